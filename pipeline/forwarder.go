package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
)

// forwarder moves messages from the outbox to the Appender, at least once and in order
// within each lot. It drops a message only when the Appender has acknowledged it, or when
// the bookmark shows that another instance has sent it.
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

	siding  *siding
	retryAt time.Time // for the siding
	// Messages up to number late are Message.Late. While failing, so is each that comes.
	late    uint64
	failing bool
	// readingAhead is nil without ReadAhead, and once it has been false.
	readingAhead func() bool
}

func newForwarder(o ForwardingOptions, b *bookmarker) (*forwarder, error) {
	out, limit := b.outbox, cmp.Or(o.AppendLimit, MaxPublish)
	saved, err := out.Note()
	if err != nil {
		return nil, err
	}
	if saved != nil {
		acked, err := strconv.ParseUint(string(saved), 10, 64)
		if err != nil || acked > out.committed.Load() {
			return nil, fmt.Errorf("%w: the forwarder's progress reads %q", checkpoint.ErrCorrupt, saved)
		}
		out.acked.Store(acked)
	}
	siding, err := openSiding(o.Store.Undelivered(o.Name), out)
	return &forwarder{
		outbox: out, durable: b.durable, ownership: &b.ownership, appender: o.Appender, recorder: o.Recorder,
		outage: retry.New(o.Log, "cannot forward"), limit: limit, maxLimit: limit, siding: siding, late: out.committed.Load(),
	}, err
}

func (f *forwarder) step(ctx context.Context) (time.Duration, error) {
	// The lease must be read before the bookmark. A new turn follows a fresh load
	// of the bookmark, and with an older bookmark we would repeat the last owner's work.
	cursor, turn := f.durable.Load(), f.ownership.lease.turn.Load()
	acked, last, sent := f.outbox.acked.Load(), cursor.Forwarded, f.ownership.sentBefore(cursor)
	if err := f.siding.remove(func(e *checkpoint.Entry) bool { return e.Number > cursor.Restart.Forwarded && e.Cause < sent }); err != nil {
		return 0, err
	}
	// The bookmark says nothing of a log that was given up, so whoever holds
	// messages from one sends them, with or without the lease.
	orphans := acked < cursor.Restart.Forwarded
	if orphans {
		last, sent = cursor.Restart.Forwarded, 0
	}
	entries, err := f.outbox.Read(acked+1, min(last, acked+uint64(max(f.limit, MaxPublish))))
	if err != nil {
		return 0, err
	}
	if n := countLeading(entries, func(e *checkpoint.Entry) bool { return e.Cause < sent }); n > 0 {
		return 0, f.acknowledge(entries[n-1].Number)
	}
	if f.readingAhead != nil && f.readingAhead() {
		return pausePoll, nil
	}
	f.readingAhead = nil

	postponed := f.siding.entries()
	if turn != nil {
		ctx = turn.ctx
	} else if f.ownership.shared() {
		if owner := f.ownership.lease.Seen().Owner; owner != "" && owner != f.ownership.lease.Instance {
			f.late = cursor.Forwarded
		}
		postponed = postponed[:countLeading(postponed, func(e *checkpoint.Entry) bool { return e.Number <= cursor.Restart.Forwarded })]
		if !orphans {
			entries = nil
		}
	}
	entries = entries[:min(len(entries), f.limit, maxPostponed-len(f.siding.entries()))]
	switch {
	case len(postponed) > 0 && !time.Now().Before(f.retryAt):
		err = f.retry(ctx, postponed)
	case len(entries) > 0:
		err = f.forward(ctx, entries)
	case len(postponed) > 0:
		return min(idlePoll, time.Until(f.retryAt)), nil
	default:
		f.outage.Clear()
		return idlePoll, nil
	}
	if isTransient(err) && ctx.Err() != nil {
		return 0, nil
	} else if err == nil && len(f.siding.entries()) == 0 {
		f.outage.Clear()
	}
	return 0, err
}

// forward sends the next entries of the outbox. Those that cannot go yet move to the siding.
func (f *forwarder) forward(ctx context.Context, entries []checkpoint.Entry) error {
	left, cause, err := f.send(ctx, entries, f.siding.lots)
	if err != nil {
		return err
	}
	if cause != nil && len(f.siding.entries()) == 0 {
		f.retryAt = time.Now().Add(f.outage.Fail(cause))
	}
	if err := f.siding.add(left); err != nil {
		return err
	}
	return f.acknowledge(entries[len(entries)-1].Number)
}

// retry offers postponed entries again.
func (f *forwarder) retry(ctx context.Context, entries []checkpoint.Entry) error {
	var firstCause error
	var vain time.Duration // spent on calls that sent nothing
	for stuck := map[string]bool{}; len(entries) > 0; {
		some, began := entries[:min(len(entries), f.limit)], time.Now()
		left, cause, err := f.send(ctx, some, stuck)
		if err != nil {
			return err
		}
		entries, firstCause = entries[len(some):], cmp.Or(firstCause, cause)
		sent := map[uint64]bool{}
		for i := range some {
			sent[some[i].Number] = true
		}
		for i := range left {
			sent[left[i].Number], stuck[left[i].Lot] = false, true
		}
		if len(left) == len(some) {
			vain += time.Since(began)
		} else if err := f.siding.remove(func(e *checkpoint.Entry) bool { return sent[e.Number] }); err != nil {
			return err
		}
	}
	if firstCause != nil {
		// However full the siding, most of the time is left for the other lots.
		rest := f.outage.Fail(fmt.Errorf("%w (messages postponed: %d of at most %d)", firstCause, len(f.siding.entries()), maxPostponed))
		f.retryAt = time.Now().Add(max(rest, 4*vain))
	}
	return nil
}

// send gives the Appender all entries but those of the stuck lots. It returns the entries
// that have not gone, in order, and the Appender's cause if that has postponed any.
func (f *forwarder) send(ctx context.Context, entries []checkpoint.Entry, stuck map[string]bool) (left []checkpoint.Entry, cause, err error) {
	offered, messages := make([]checkpoint.Entry, 0, len(entries)), make([]Message, 0, len(entries))
	for _, e := range entries {
		if stuck[e.Lot] {
			left = append(left, e)
			continue
		}
		late := e.Number <= max(f.late, f.outbox.acked.Load())
		offered, messages = append(offered, e), append(messages, Message{Lot: e.Lot, Type: e.Type, Headers: e.Headers, Body: e.Body, Late: late})
	}
	if len(messages) == 0 {
		return left, nil, nil
	}
	began := time.Now()
	err = f.appender.Append(ctx, messages)
	f.recorder.Appending(len(messages), began, err)
	postponed, some := errors.AsType[*Postponed](err)
	if failed := err != nil && !some; failed || f.failing {
		if f.late, f.failing = f.outbox.committed.Load(), failed; failed {
			f.limit = 1
			return nil, nil, transient{err}
		}
	}
	f.limit = min(2*f.limit, f.maxLimit)
	if some {
		cause = postponed.Cause
		for _, i := range slices.Backward(postponed.Indexes) {
			left, offered = append(left, offered[i]), slices.Delete(offered, i, i+1)
		}
		slices.SortFunc(left, func(a, b checkpoint.Entry) int { return cmp.Compare(a.Number, b.Number) })
	}
	f.recorder.Forwarded(offered)
	return left, cause, nil
}

// acknowledge drops the messages up to a number from the outbox.
func (f *forwarder) acknowledge(through uint64) error {
	return f.outbox.Settle(strconv.AppendUint(nil, through, 10), f.outbox.acked.Swap(through), through)
}
