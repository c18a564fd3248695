package rawlog

import (
	"context"
	"sync"
	"time"

	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// One instance reads a queue at a time: the one that a bookmark names. It renews that
// lease while it can read, and another takes a lease that has stood still for leaseTime.
// An instance looks at the lease, not at its connection, to learn that it was replaced,
// so two never evict each other from the broker in a loop.
//
// The lease is no lock. A frozen reader may wake up with messages in hand, and it is
// the conditional append that keeps those out of the log.
const (
	leaseTime  = 3 * time.Second
	leaseRenew = time.Second
	leasePoll  = 200 * time.Millisecond
)

// Run copies whenever it is this instance's turn, until ctx ends.
func (c *Copier) Run(ctx context.Context) {
	c.raw = Open(c.Bus, c.Bridge.Name)
	lease := c.Bus.Bookmark("reader/" + c.Bridge.Name)
	for c.acquire(ctx, lease) {
		c.hold(ctx, lease)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if seen, err := lease.Load(ctx); err == nil && seen.Owner == c.Instance {
		_ = lease.Store(ctx, pipeline.Progress{Beat: seen.Beat}) // Otherwise the lease expires.
	}
}

// acquire waits for the lease, and reports false if ctx ends first.
func (c *Copier) acquire(ctx context.Context, lease pipeline.Bookmark) bool {
	var last pipeline.Progress
	changed := time.Now()
	for rest := time.Duration(0); retry.Sleep(ctx, rest); {
		seen, err := lease.Load(ctx)
		switch rest = leasePoll; {
		case err != nil:
		case seen.Owner == c.Instance:
			return true
		case seen.Owner == "" || seen == last && time.Since(changed) >= leaseTime:
			// The last writer wins, so a claim holds only if the next look still finds it.
			err = lease.Store(ctx, pipeline.Progress{Owner: c.Instance, Beat: seen.Beat + 1})
		case seen != last:
			if seen.Owner == last.Owner && seen.Next == reading {
				c.succeed()
			}
			last, changed = seen, time.Now()
		}
		if err != nil && ctx.Err() == nil {
			rest, changed = c.fail(err), time.Now()
		}
	}
	return false
}

// hold copies until the lease is lost or cannot be renewed.
func (c *Copier) hold(ctx context.Context, lease pipeline.Bookmark) {
	var copying sync.WaitGroup
	defer copying.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	c.state.Store(connecting)
	copying.Go(func() { c.copyAll(ctx) })
	for held := true; held && retry.Sleep(ctx, leaseRenew); {
		var err error
		if held, err = c.renew(ctx, lease); err != nil && ctx.Err() == nil {
			c.fail(err)
		}
	}
}

// renew lets the lease run out while reading fails, since another instance may be
// able to reach the broker. A lease has no offset, so its field Next carries this reader's
// state (connecting or reading) to the standbys.
func (c *Copier) renew(ctx context.Context, lease pipeline.Bookmark) (held bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, leaseTime)
	defer cancel()
	seen, err := lease.Load(ctx)
	if err != nil {
		return false, err
	} else if seen.Owner != c.Instance {
		c.Log.Info("another instance reads now", "instance", seen.Owner)
		return false, nil
	}
	if state := c.state.Load(); state != failing {
		err = lease.Store(ctx, pipeline.Progress{Owner: c.Instance, Beat: seen.Beat + 1, Next: uint64(state)})
	}
	return err == nil, err
}
