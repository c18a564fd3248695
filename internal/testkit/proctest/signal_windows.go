package proctest

import "syscall"

// These are never sent: Signal skips the test.
const freezeSignal, wakeSignal = syscall.Signal(0), syscall.Signal(0)
