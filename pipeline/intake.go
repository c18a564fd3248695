package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/retry"
)

const (
	pausePoll = 20 * time.Millisecond
	// A commit takes at most so many deliveries. The more it takes of a backlog,
	// the more events share each write of a lot.
	maxDeliveries = 8
)

// errStopped unwinds intake from the middle of a batch. What was not committed
// is read again at the next start.
var errStopped = errors.New("stopped")

// intake applies records to the shard's state and commits them.
type intake struct {
	*Shard
	paused *retry.Outage
	// makeRoom returns once more may be taken in.
	makeRoom func(context.Context) error

	source           string    // of the CloudEvents
	now              time.Time // when the batch in hand arrived
	events, rejected int

	// Scratch space.
	decisions []lot.Decision
	body      []byte
}

func newIntake(s *Shard) *intake {
	in := &intake{Shard: s, paused: s.newOutage("intake is paused"), source: "/streamer/" + s.options.Prefix}
	in.makeRoom = in.waitForRoom
	return in
}

// run commits whatever has arrived, with no linger: one event on an idle line
// commits at once, and a backlog shares its sync.
func (in *intake) run(ctx context.Context, deliveries <-chan delivery) error {
	for d := range deliveries {
		err := in.makeRoom(ctx)
		if err == nil {
			err = in.take(ctx, d)
		}
		for n := 1; n < maxDeliveries && len(deliveries) > 0 && err == nil; n++ {
			err = in.take(ctx, <-deliveries)
		}
		if err == nil {
			err = in.commit()
		}
		if errors.Is(err, errStopped) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (in *intake) take(ctx context.Context, d delivery) error {
	cursor := in.state.Cursor
	in.now = time.Now()
	cursor.Begun, cursor.Log = true, d.log
	if d.restart {
		cursor.Records = 0
		cursor.Restart = checkpoint.Restart{Count: cursor.Restart.Count + 1, Next: d.Next, Forwarded: cursor.Forwarded, Untold: true}
	}
	cursor.Restart.Untold = in.duty != nil && in.duty.mustRewind(cursor)
	for i := range d.Records {
		record := &d.Records[i]
		if !cursor.Partial {
			cursor.Records++
			cursor.Last, cursor.Next, cursor.Hash = record.Offset, record.Offset+1, hashRecord(record)
			cursor.Digest = mix(cursor.Digest, cursor.Hash, 0)
		}
		var err error
		if in.options.Mapper != nil {
			err = in.forward(record)
		} else {
			err = in.decide(ctx, record)
		}
		if err == nil {
			err = in.commitIfFull(ctx)
		}
		if err != nil {
			return err
		}
	}
	cursor.Next = d.Next
	return nil
}

// forward is the step of a shard with a Mapper.
func (in *intake) forward(record *Record) error {
	messages, err := in.options.Mapper.Map(*record, in.state)
	for i, m := range messages {
		at := lot.Origin{Offset: record.Offset, Seen: in.now, Trace: event.TraceOf(m.Headers)}
		in.options.Recorder.Begin(&event.Event{Lot: m.Lot, Type: m.Type}, at, in.state.Digest, i)
		in.enqueueForward(&checkpoint.Entry{Lot: m.Lot, Type: m.Type, Headers: m.Headers, Body: m.Body})
	}
	return err
}

func (in *intake) enqueueForward(entry *checkpoint.Entry) {
	in.options.Recorder.Forwarding(in.state.Forwarded+1, entry)
	in.state.Forwards.Add(entry)
}

func (in *intake) commitIfFull(ctx context.Context) error {
	if !in.state.Full() {
		return nil
	}
	if err := in.commit(); err != nil {
		return err
	}
	return in.makeRoom(ctx)
}

// commit syncs the batch, and only then lets the senders see it.
func (in *intake) commit() error {
	before := in.durable.Load()
	if *before == *in.state.Cursor && !before.Partial && !before.Recovering {
		return nil
	}
	began := time.Now()
	if err := in.state.Commit(); err != nil {
		return err
	}
	took := time.Since(began)
	in.markDurable()
	if in.state.Decided > before.Decided {
		in.publisher.wake.send()
	}
	if in.state.Forwarded > before.Forwarded {
		in.forwarder.wake.send()
	}
	in.options.Recorder.Committed(took)
	return nil
}

func (in *intake) waitForRoom(ctx context.Context) error {
	for ctx.Err() == nil {
		err := in.noRoom()
		if err == nil {
			in.paused.Clear()
			return nil
		}
		in.paused.Fail(err)
		retry.Sleep(ctx, pausePoll)
	}
	return errStopped
}

func (in *intake) noRoom() error {
	if in.options.Hold != nil {
		if err := in.options.Hold(); err != nil {
			return err
		}
	}
	var n uint64
	if in.forwarder != nil {
		n = in.forwarder.waiting()
	}
	if in.publisher != nil && !in.publisher.starved.Load() {
		n += in.publisher.waiting()
	}
	if n >= in.options.MaxOutbox {
		return fmt.Errorf("the outbox is full: %d messages wait for the bus", n)
	}
	return nil
}
