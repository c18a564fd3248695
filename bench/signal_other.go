//go:build !unix

package main

import "syscall"

// The benchmark builds everywhere, but runs on Linux only.
const freezeSignal, wakeSignal = syscall.Signal(0), syscall.Signal(0)
