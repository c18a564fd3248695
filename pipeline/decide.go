package pipeline

import (
	"cmp"
	"context"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// decide is the step of a home shard: it judges each event of a record in turn.
// A batch can end inside a record, even inside an event, so the cursor counts
// the events done.
func (in *intake) decide(ctx context.Context, record *Record) error {
	cursor := in.state.Cursor
	done := cursor.Item
	cursor.Partial, cursor.Item = true, 0
	trace := event.TraceOf(record.Headers)
	for item := range event.Decode(record.Value, record.Headers) {
		if cursor.Item >= done {
			if cursor.Item > done {
				if err := in.commitIfFull(ctx); err != nil {
					return err
				}
			}
			at := lot.Origin{Offset: record.Offset, Time: record.Time, Seen: in.now, Trace: trace}
			if trace.Parent == "" {
				at.Trace = item.Event.Trace
			}
			in.options.Recorder.Begin(&item.Event, at, cursor.Digest, cursor.Item)
			if err := in.judge(ctx, &item, at); err != nil {
				return err
			}
			in.options.Recorder.End()
		}
		cursor.Item++
	}
	if cursor.Item == 0 {
		in.options.Recorder.Skipped()
	}
	cursor.Partial, cursor.Item = false, 0
	return nil
}

func (in *intake) judge(ctx context.Context, item *event.Item, at lot.Origin) error {
	in.events++
	e := &item.Event
	switch {
	case item.Rejection != nil:
		in.reject(item.Rejection, at)
	case Partition(e.Lot, in.options.Shards) != in.options.Index:
		in.body = event.AppendEvent(in.body[:0], e)
		in.enqueueForward(&checkpoint.Entry{Lot: e.Lot, Type: e.Type, Headers: at.Trace.Headers(), Body: in.body})
	case e.Type == event.MessageRefused:
		in.notifyRejected(e.Refusal, at)
	default:
		return in.apply(ctx, item, at)
	}
	return nil
}

// apply hands an event to its lot, and sees it through. A lot that is busy at
// the outset was left so by a restart in the middle of this very event.
func (in *intake) apply(ctx context.Context, item *event.Item, at lot.Origin) error {
	l, err := in.state.Lot(item.Event.Lot)
	if err != nil {
		return err
	}
	if !l.Busy() {
		var rejection *event.Rejection
		known := l.Opened()
		if in.decisions, rejection, err = l.Apply(&item.Event, at, in.decisions[:0]); err != nil {
			return err
		} else if rejection != nil {
			rejection.Payload = item.Raw
			in.reject(rejection, at)
		} else {
			live := in.publisher.active.Load() && at.Offset >= in.publisher.others.Load()
			in.options.Recorder.Applied(item.Event.Lot, l, in.decisions, !known && l.Opened(), live)
		}
		in.emitAll(at)
	}
	return in.finish(ctx, item.Event.Lot, l, at)
}

// finish lets a lot end its work, in as many batches as that takes.
func (in *intake) finish(ctx context.Context, id string, l *lot.Lot, at lot.Origin) (err error) {
	for l.Busy() {
		if err := in.commitIfFull(ctx); err != nil {
			return err
		}
		if l, err = in.state.Lot(id); err != nil {
			return err
		}
		if in.decisions, err = l.Continue(at, in.decisions[:0]); err != nil {
			return err
		}
		in.emitAll(at)
	}
	return nil
}

func (in *intake) emitAll(at lot.Origin) {
	for i := range in.decisions {
		in.emit(&in.decisions[i], at)
	}
}

func (in *intake) reject(r *event.Rejection, at lot.Origin) {
	r.Partition, r.Position = in.options.Index, at.Offset
	in.notifyRejected(r, at)
}

func (in *intake) notifyRejected(r *event.Rejection, at lot.Origin) {
	in.rejected++
	in.state.Reject(r, cmp.Or(at.Time, at.Seen))
	in.emit(&lot.Decision{Decision: event.Decision{Type: event.EventRejected, Lot: r.Lot, Rejection: r}}, at)
}

// emit puts a decision in the outbox, in its final bytes.
func (in *intake) emit(d *lot.Decision, at lot.Origin) {
	in.body = event.AppendDecision(in.body[:0], &d.Decision, event.Envelope{
		Source: in.source, Time: at.Time, Shard: in.options.Index, Number: in.state.Decided + 1,
	})
	entry := checkpoint.Entry{Lot: d.Lot, Type: d.Type, Headers: at.Trace.Headers(), Body: in.body}
	in.options.Recorder.Decided(d, in.state.Decided+1, &entry)
	in.state.Decisions.Add(&entry)
}
