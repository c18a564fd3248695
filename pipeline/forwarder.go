package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
)

// forwarder moves messages from the outbox to the Appender, in order and at least
// once. It drops a message only when the Appender has acknowledged it, or when the
// bookmark shows that another instance has sent it.
type forwarder struct {
	outbox    *outbox
	durable   *watermark
	ownership *ownership
	appender  Appender
	recorder  *telemetry.Recorder
	outage    *retry.Outage
	// limit is the most messages for the next Append. A failed Append is repeated
	// whole, so the limit then starts again from one. Otherwise one message that is
	// always refused would have its neighbours repeated for ever.
	limit, maxLimit int
}

func newForwarder(o ForwardingOptions, b *bookmarker) (*forwarder, error) {
	out, limit := b.outbox, cmp.Or(o.AppendLimit, MaxPublish)
	saved, err := out.Note()
	if saved != nil {
		acked, err := strconv.ParseUint(string(saved), 10, 64)
		if err != nil || acked > out.committed.Load() {
			return nil, fmt.Errorf("%w: the forwarder's progress reads %q", checkpoint.ErrCorrupt, saved)
		}
		out.acked.Store(acked)
	}
	return &forwarder{
		outbox: out, durable: b.durable, ownership: &b.ownership, appender: o.Appender, recorder: o.Recorder,
		outage: retry.New(o.Log, "cannot forward"), limit: limit, maxLimit: limit,
	}, err
}

func (f *forwarder) step(ctx context.Context) (time.Duration, error) {
	// The lease must be read before the bookmark. A new turn follows a fresh load
	// of the bookmark, and with an older bookmark we would repeat the last owner's work.
	cursor, turn := f.durable.Load(), f.ownership.lease.turn.Load()
	acked, last, sent := f.outbox.acked.Load(), cursor.Forwarded, f.ownership.sentBefore(cursor)
	// The bookmark says nothing of a log that was given up, so whoever holds
	// messages from one sends them, with or without the lease.
	orphans := acked < cursor.Restart.Forwarded
	if orphans {
		last, sent = cursor.Restart.Forwarded, 0
	}
	entries, err := f.outbox.Read(acked+1, min(last, acked+MaxPublish))
	if err != nil {
		return 0, err
	}
	if n := countLeading(entries, func(e *checkpoint.Entry) bool { return e.Cause < sent }); n > 0 {
		return 0, f.acknowledge(entries[n-1].Number)
	}
	if maySend := turn != nil || orphans || !f.ownership.shared(); len(entries) == 0 || !maySend {
		f.outage.Clear()
		return idlePoll, nil
	}

	if turn != nil {
		ctx = turn.ctx
	}
	entries = entries[:min(len(entries), f.limit)]
	messages := make([]Message, len(entries))
	for i, e := range entries {
		messages[i] = Message{Lot: e.Lot, Type: e.Type, Headers: e.Headers, Body: e.Body}
	}
	if err := f.appender.Append(ctx, messages); ctx.Err() != nil && err != nil {
		return 0, nil
	} else if err != nil {
		f.limit = 1
		return 0, transient{err}
	}
	f.limit = min(2*f.limit, f.maxLimit)
	f.outage.Clear()
	f.recorder.Forwarded(entries)
	return 0, f.acknowledge(entries[len(entries)-1].Number)
}

// acknowledge drops the messages up to a number from the outbox.
func (f *forwarder) acknowledge(through uint64) error {
	return f.outbox.Settle(strconv.AppendUint(nil, through, 10), f.outbox.acked.Swap(through), through)
}
