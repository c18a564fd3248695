package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// leaseTimer is the wait of the timer for leases. Each lease has an end of its own, so
// this only sets the timer's tick, to a tenth of it.
const leaseTimer = 2 * time.Second

func sweepLeases(ctx context.Context, t *timer) (time.Duration, error) {
	return 0, t.expire(ctx, checkpoint.Leased, t.wait, func(test *lot.OpenTest) (time.Time, bool) { return test.LeaseEnd, test.Jig != "" })
}

func sweepUnclaimed(ctx context.Context, t *timer) (time.Duration, error) {
	return 0, t.expire(ctx, checkpoint.Unclaimed, 0, func(test *lot.OpenTest) (time.Time, bool) { return test.Since, test.Jig == "" })
}

// expire sends test.expired for each test whose time in an order lies back by more than the
// shard's wait, less ahead. timeOf returns false for a test that is not in that order.
func (t *timer) expire(ctx context.Context, order checkpoint.Order, ahead time.Duration, timeOf func(*lot.OpenTest) (time.Time, bool)) error {
	view := t.store.View()
	defer view.Close()
	for shard, wait := range t.waits {
		before := time.Now().Add(ahead - wait)
		err := view.InOrder(order, shard, before, func(_ time.Time, id string, l *lot.Lot) (bool, error) {
			tests, err := l.OpenTests()
			for _, test := range tests {
				if at, ok := timeOf(&test); ok && at.Before(before) {
					t.send(ctx, event.Event{Type: event.TestExpired, Lot: id, Test: test.Test, Attempt: test.Attempt, Jig: test.Jig})
				}
			}
			return t.sendErr == nil, cmp.Or(err, ctx.Err())
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// catchUp returns once every home shard that this instance is to follow has committed
// all that its log held at the call.
func (s *service) catchUp(ctx context.Context) error {
	var group errgroup.Group
	var err error
	for partition := range s.store.Shards() {
		s.mu.Lock()
		shard, running := s.running[partitionName(partition)]
		assigned := s.assignment != nil
		s.mu.Unlock()
		if running {
			group.Go(func() error { return shard.CatchUp(ctx) })
		} else if !assigned || s.cfg.Standby || s.owns(partition) {
			err = fmt.Errorf("shard %d has not started", partition)
		}
	}
	return errors.Join(err, group.Wait())
}
