//go:build unix

package main

import "syscall"

const freezeSignal, wakeSignal = syscall.SIGSTOP, syscall.SIGCONT
