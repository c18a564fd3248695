//go:build unix

package proctest

import "syscall"

const freezeSignal, wakeSignal = syscall.SIGSTOP, syscall.SIGCONT
