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
			if err := in.judge(ctx, &item, at); err != nil {
				return err
			}
		}
		cursor.Item++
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
		in.state.Forwards.Add(&checkpoint.Entry{Lot: e.Lot, Type: e.Type, Headers: at.Trace.Headers(), Body: in.body})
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
	e := &item.Event
	for {
		l, err := in.state.Lot(e.Lot)
		if err != nil {
			return err
		}
		var rejection *event.Rejection
		if l.Busy() {
			in.decisions, err = l.Continue(at, in.decisions[:0])
		} else {
			in.decisions, rejection, err = l.Apply(e, at, in.decisions[:0])
		}
		if err != nil {
			return err
		}
		if rejection != nil {
			rejection.Payload = item.Raw
			in.reject(rejection, at)
		}
		for i := range in.decisions {
			in.emit(&in.decisions[i], at)
		}
		if !l.Busy() {
			return nil
		}
		if err := in.commitIfFull(ctx); err != nil {
			return err
		}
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
	in.state.Decisions.Add(&checkpoint.Entry{Lot: d.Lot, Type: d.Type, Headers: at.Trace.Headers(), Body: in.body})
}
