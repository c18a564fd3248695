apiVersion: v2
name: streamer
description: BCE Streamer names a certainly good chip in each lot of a test line.
type: application
version: 1.0.0
kubeVersion: ">=1.25.0-0"
