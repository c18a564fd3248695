//go:build unix

package proctest

import "syscall"

// FreezeSignal suspends a process, and WakeSignal undoes that.
const FreezeSignal, WakeSignal = syscall.SIGSTOP, syscall.SIGCONT
