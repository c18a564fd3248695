package pipeline

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
)

// forwarder moves messages from the outbox to the Appender, at least once. Off
// duty it drops those that the bookmark shows as sent by another instance.
type forwarder struct {
	*Shard
	outage *retry.Outage
	wake   signal
	acked  atomic.Uint64
	// limit is the most for the next Append. A failed one is repeated whole, so it
	// starts again from one, lest a refused message bring its neighbours for ever.
	limit int
}

func newForwarder(s *Shard) (*forwarder, error) {
	f := &forwarder{Shard: s, outage: s.newOutage("cannot forward"), wake: newSignal(), limit: s.options.AppendLimit}
	note, err := s.state.Forwards.Note()
	if err != nil || note == nil {
		return f, err
	}
	acked, err := strconv.ParseUint(string(note), 10, 64)
	if err != nil || acked > s.state.Forwarded {
		return nil, fmt.Errorf("%w: the forwarder's note reads %q", checkpoint.ErrCorrupt, note)
	}
	f.acked.Store(acked)
	return f, nil
}

func (f *forwarder) active() bool { return f.duty == nil || f.duty.term.load() != nil }

func (f *forwarder) waiting() uint64 {
	acked := f.acked.Load() // First, since it never passes the durable number.
	return f.durable.Load().Forwarded - acked
}

// reached returns the offset before which every record has been forwarded.
func (f *forwarder) reached(cursor *checkpoint.Cursor) (uint64, error) {
	for {
		acked := f.acked.Load()
		if acked >= cursor.Forwarded {
			return cursor.Done(), nil
		}
		if acked < cursor.Restart.Forwarded {
			return cursor.Restart.Next, nil
		}
		next, err := f.state.Forwards.Read(acked+1, acked+1)
		if err == nil {
			return min(next[0].Cause, cursor.Done()), nil
		} else if f.acked.Load() == acked {
			return 0, err
		}
		// The entry was sent and dropped while we looked for it.
	}
}

func (f *forwarder) step(ctx context.Context) (time.Duration, error) {
	// The term is read before the bookmark, which a new term has just loaded.
	var term *term
	var sent uint64
	cursor := f.durable.Load()
	if f.duty != nil {
		term = f.duty.term.load()
		sent = f.duty.sentBefore(cursor)
	}
	acked := f.acked.Load()
	last := cursor.Forwarded
	// The bookmark says nothing of a log that was given up, so whoever holds
	// messages from one sends them, on duty or not.
	orphans := acked < cursor.Restart.Forwarded
	if orphans {
		last, sent = cursor.Restart.Forwarded, 0
	}
	entries, err := f.state.Forwards.Read(acked+1, min(last, acked+MaxPublish))
	if err != nil {
		return 0, err
	}
	n := slices.IndexFunc(entries, func(e checkpoint.Entry) bool { return e.Cause >= sent })
	switch {
	case n < 0 && len(entries) > 0:
		return 0, f.settle(acked, entries[len(entries)-1].Number)
	case n > 0:
		return 0, f.settle(acked, entries[n-1].Number)
	case n < 0 || f.duty != nil && term == nil && !orphans:
		f.outage.Clear()
		return idlePoll, nil
	}

	if term != nil {
		ctx = term.ctx
	}
	entries = entries[:min(len(entries), f.limit)]
	messages := make([]Message, len(entries))
	for i, e := range entries {
		messages[i] = Message{Lot: e.Lot, Type: e.Type, Headers: e.Headers, Body: e.Body}
	}
	if err := f.options.Appender.Append(ctx, messages); ctx.Err() != nil && err != nil {
		return 0, nil
	} else if err != nil {
		f.limit = 1
		return 0, transient{err}
	}
	f.limit = min(2*f.limit, f.options.AppendLimit)
	f.outage.Clear()
	f.options.Recorder.Forwarded(entries)
	return 0, f.settle(acked, entries[len(entries)-1].Number)
}

func (f *forwarder) settle(after, through uint64) error {
	f.acked.Store(through)
	return f.state.Forwards.Settle(strconv.AppendUint(nil, through, 10), after, through)
}
