package pipeline

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
)

// How often an idle stage looks for work that nothing signals.
const idlePoll = 100 * time.Millisecond

// A stage is one goroutine of a shard that talks to the bus.
type stage struct {
	// step does a bounded piece of work and says how long to rest.
	step   func(context.Context) (rest time.Duration, err error)
	outage *retry.Outage
	wake   chan struct{} // cuts a rest short; may be nil
}

// run repeats the step until ctx ends, backing off after transient errors.
func (s stage) run(ctx context.Context) error {
	for ctx.Err() == nil {
		if rest, err := s.step(ctx); err == nil {
			retry.Wait(ctx, rest, s.wake)
		} else if !isTransient(err) {
			return err
		} else if ctx.Err() == nil {
			retry.Sleep(ctx, s.outage.Fail(err))
		}
	}
	return nil
}

// transient marks an error of the bus, which a retry may not meet again. Every
// other error stops the shard.
type transient struct{ error }

func (t transient) Unwrap() error { return t.error }

func isTransient(err error) bool {
	_, is := errors.AsType[transient](err)
	return is
}

// watermark holds the cursor of the last commit that has been synced. Pebble shows
// a batch to readers before its sync has ended, so no stage may send a message
// beyond the watermark: a power cut could otherwise take back what the bus has seen.
type watermark = atomic.Pointer[checkpoint.Cursor]

// outbox is a queue of messages that the intake commits and one stage sends.
// Messages up to number acked are on the bus or postponed, and acked never passes committed.
type outbox struct {
	*checkpoint.Queue
	committed, acked atomic.Uint64
	wake             chan struct{}
	// postponed lists the messages that have left the queue unsent, oldest first. The
	// sender adds a message here before acked passes it, and never changes a list in place.
	postponed atomic.Pointer[[]checkpoint.Entry]
}

func newOutbox(queue *checkpoint.Queue) *outbox {
	o := &outbox{Queue: queue, wake: make(chan struct{}, 1)}
	o.postponed.Store(new([]checkpoint.Entry))
	return o
}

// waiting counts the committed messages not yet known to be on the bus.
func (o *outbox) waiting() uint64 {
	acked := o.acked.Load() // First, so that it is not above the other.
	return o.committed.Load() - acked
}

// unsent counts the postponed messages too.
func (o *outbox) unsent() uint64 { return o.waiting() + uint64(len(*o.postponed.Load())) }

func (o *outbox) wakeSender() { retry.Wake(o.wake) }
