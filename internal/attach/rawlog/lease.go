package rawlog

import (
	"context"
	"sync"
	"time"

	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// One instance reads a queue at a time: the one that holds a lease, and renews it while it
// can read. An instance looks at the lease, not at its connection, to learn that it was
// replaced, so two never evict each other from the broker in a loop. A frozen reader may
// wake up with messages in hand, and the conditional append keeps those out of the log.
//
// The lease has no offset, so its field Next carries the reader's state (connecting or
// reading) to the standbys.
const (
	leaseTime  = 3 * time.Second
	leaseRenew = time.Second
	leasePoll  = 200 * time.Millisecond
)

// Run copies whenever it is this instance's turn, until ctx ends.
func (c *Copier) Run(ctx context.Context) {
	c.raw = Open(c.Bus, c.Bridge.Name)
	lease := &pipeline.Lease{Bookmark: c.Bus.Bookmark("reader/" + c.Bridge.Name), Instance: c.Instance, Grace: leaseTime}
	for rest := time.Duration(0); retry.Sleep(ctx, rest); {
		before := lease.Seen()
		turn, err := lease.Contend(ctx)
		if seen := lease.Seen(); turn != nil {
			err = c.hold(ctx, turn, lease)
		} else if seen != before && seen.Owner == before.Owner && seen.Next == reading {
			c.succeed() // Another instance has just renewed the lease, and reads.
		}
		if rest = leasePoll; err != nil && ctx.Err() == nil {
			rest = c.fail(err)
		}
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if seen, err := lease.Bookmark.Load(ctx); err == nil && seen.Owner == c.Instance {
		_ = lease.Bookmark.Store(ctx, pipeline.Progress{Beat: seen.Beat}) // Otherwise the lease expires.
	}
}

// hold copies until the lease is lost or cannot be renewed.
func (c *Copier) hold(ctx, turn context.Context, lease *pipeline.Lease) (err error) {
	var copying sync.WaitGroup
	defer copying.Wait()
	defer lease.Release()
	c.state.Store(connecting)
	copying.Go(func() { c.copyAll(turn) })
	for err == nil && retry.Sleep(turn, leaseRenew) {
		err = c.renew(ctx, lease)
	}
	if owner := lease.Seen().Owner; owner != c.Instance {
		c.Log.Info("another instance reads now", "instance", owner)
	}
	return err
}

// renew lets the lease run out while reading fails, since another instance may be
// able to reach the broker.
func (c *Copier) renew(ctx context.Context, lease *pipeline.Lease) error {
	ctx, cancel := context.WithTimeout(ctx, leaseTime)
	defer cancel()
	turn, err := lease.Contend(ctx)
	if state := c.state.Load(); turn != nil && state != failing {
		return lease.Renew(ctx, pipeline.Progress{Next: uint64(state)})
	}
	return err
}
