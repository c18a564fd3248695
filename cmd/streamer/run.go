package main

import (
	"context"

	"example.com/bcestream/internal/service"
)

type runCommand struct {
	servingFlags `embed:""`
}

func (runCommand) Help() string {
	return `Reads chip and test events from the bus, and publishes test requests and certificates.
It can be killed at any moment. SIGTERM or Ctrl-C drains it first.

Examples:

    streamer run                                 # with an embedded NATS server
    streamer run --bus nats://127.0.0.1:4222
    streamer run --bus kafka://127.0.0.1:9092 --data /var/lib/streamer
    streamer run --config streamer.yaml`
}

func (c runCommand) Run(ctx context.Context) error {
	cfg, err := c.load()
	if err != nil {
		return err
	}
	err = service.Run(ctx, cfg, version, newLogger(cfg.Log))
	if service.BadSettings(err) {
		return usageError(err)
	}
	return err
}
