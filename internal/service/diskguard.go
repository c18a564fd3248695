package service

import (
	"context"
	"sync/atomic"
	"time"
)

// diskGuard lets the service return when its disk has failed or hung. A write to such
// a disk never returns: if it did, the write would pass for synced, and its decisions
// would be published. So the goroutines that use the store are left behind, and the
// store stays open. That is as safe as a crash: only what was synced has been published.
type diskGuard struct {
	failed chan error
	parts  atomic.Pointer[parts] // nil until they are open
}

// guardDisk returns what work returns, or else the first failure of the disk.
func guardDisk(ctx context.Context, work func(context.Context, *diskGuard) error) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	guard, done := &diskGuard{failed: make(chan error)}, make(chan error, 1)
	go func() { done <- work(ctx, guard) }()
	select {
	case err = <-done:
		return err
	case err = <-guard.failed:
	}
	cancel()
	// Leaving the bus lets a standby take over. The embedded broker may hang on the same disk.
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		if p := guard.parts.Load(); p != nil {
			_ = p.closeBus() // The disk's failure is the error to tell.
		}
	}()
	closedBefore(closed, time.After(abandonAfter))
	return err
}

// halt reports a failure of the disk, and never returns.
func (g *diskGuard) halt(err error) {
	g.failed <- err
	select {}
}
