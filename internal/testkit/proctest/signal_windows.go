package proctest

import "syscall"

// FreezeSignal and WakeSignal are never sent on Windows.
const FreezeSignal, WakeSignal = syscall.Signal(0), syscall.Signal(0)
