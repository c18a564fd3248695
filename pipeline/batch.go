package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
)

const pausePoll = 20 * time.Millisecond

// errStopped unwinds intake from the middle of a batch. What was not committed
// is read again at the next start.
var errStopped = errors.New("stopped")

// batch is a shard's state with the changes since the last commit. The lots, the
// cursor and both outboxes are committed in one synced write, so after a crash
// they agree. Only the intake's goroutine changes it.
type batch struct {
	state               *checkpoint.Shard
	durable             watermark
	deliveries          int                           // begun since the last commit
	raised              atomic.Pointer[chan struct{}] // is closed once durable has been raised again
	decisions, forwards *outbox
	recorder            *telemetry.Recorder
	receipts            *collector // may be nil
	log                 *slog.Logger

	// makeRoom returns once there is no backpressure.
	makeRoom  func(context.Context) error
	hold      func() error // may be nil
	maxOutbox uint64
	// publisherBlocked is true while the publisher may send nothing. Pausing intake could
	// not empty the outbox then, so waiting decisions do not count towards maxOutbox.
	publisherBlocked func() bool
	paused           *retry.Outage
}

func newBatch(o Runtime, state *checkpoint.Shard) *batch {
	b := &batch{
		state: state, decisions: newOutbox(state.Decisions), forwards: newOutbox(state.Forwards), recorder: o.Recorder,
		log: o.Log, hold: o.Hold, maxOutbox: cmp.Or(o.MaxOutbox, 250_000), paused: retry.New(o.Log, "intake is paused"),
	}
	b.makeRoom = b.waitForRoom
	b.raiseWatermark()
	return b
}

func (b *batch) forward(entry *checkpoint.Entry) {
	b.recorder.Forwarding(b.state.Forwarded+1, entry)
	b.state.Forwards.Add(entry)
}

func (b *batch) commitIfFull(ctx context.Context) error {
	if !b.state.Full() {
		return nil
	}
	if err := b.commit(); err != nil {
		return err
	}
	return b.makeRoom(ctx)
}

// commit syncs the batch, and only then lets the senders see it.
func (b *batch) commit() error {
	b.deliveries = 0
	// Inside a record or a recovery, lots can change while the cursor stands still.
	before := b.durable.Load()
	if *before == *b.state.Cursor && !before.Partial && !before.Recovering {
		return nil
	}
	began := time.Now()
	if err := b.state.Commit(); err != nil {
		return err
	}
	took := time.Since(began)
	b.raiseWatermark()
	if b.state.Decided > before.Decided {
		b.decisions.wakeSender()
	}
	if b.state.Forwarded > before.Forwarded {
		b.forwards.wakeSender()
	}
	b.receipts.committed()
	b.recorder.Committed(took, b.state.Records-min(before.Records, b.state.Records))
	return nil
}

// raiseWatermark sets the outboxes' counts first, so that no sender can
// acknowledge a message that they do not include.
func (b *batch) raiseWatermark() {
	b.decisions.committed.Store(b.state.Decided)
	b.forwards.committed.Store(b.state.Forwarded)
	b.durable.Store(new(*b.state.Cursor))
	if raised := b.raised.Swap(new(make(chan struct{}))); raised != nil {
		close(*raised)
	}
}

func (b *batch) waitForRoom(ctx context.Context) error {
	for ctx.Err() == nil {
		err := b.backpressure()
		if err == nil {
			b.paused.Clear()
			return nil
		}
		b.paused.Fail(err)
		retry.Sleep(ctx, pausePoll)
	}
	return errStopped
}

// backpressure returns the reason to take nothing more in for now, or nil.
func (b *batch) backpressure() error {
	if b.hold != nil {
		if err := b.hold(); err != nil {
			return err
		}
	}
	n := b.decisions.waiting()
	if n > 0 && b.publisherBlocked() {
		n = 0
	}
	if n += b.forwards.waiting(); n >= b.maxOutbox {
		return fmt.Errorf("the outbox is full: %d messages wait for the bus", n)
	}
	return nil
}
