package pipeline

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/pack"
	"example.com/bcestream/internal/decode/provenance"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/lot/jig"
)

// decider is what a home shard does with a record. What it puts in the batch must be
// deterministic: the same log gives the same bytes, wherever the batches end.
type decider struct {
	*batch
	index, shards int
	source        string // of the CloudEvents
	// live says whether this process is the first to publish for the record at an
	// offset. Only that process counts the record in metrics, so none counts twice.
	live func(offset uint64) bool
	// published is the newest stamp in the output, or nil until that has been read.
	published *atomic.Pointer[Stamp]
	sleep     func(context.Context, time.Duration) bool

	events, rejected int
	headers          []event.Header // of the record in hand

	// Scratch space.
	made []lot.Decision
	body []byte
}

// process handles each event of a record in turn. A batch can end inside a
// record, even inside an event, so the cursor counts the events done, and a
// restart skips those.
func (d *decider) process(ctx context.Context, record *Record, seen time.Time) error {
	cursor := d.state.Cursor
	if rules := readMarker(cursor, record); rules != 0 {
		return d.marker(ctx, rules)
	}
	if !cursor.Partial {
		d.receipts.begin(record.Headers)
		cursor.Rejections = 0
	}
	done, resumed := cursor.Item, cursor.Partial
	cursor.Partial, cursor.Item = true, 0
	trace := event.TraceOf(record.Headers)
	d.headers = record.Headers
	var packed *pack.Reader
	if ruleset.Has(cursor.Rules, ruleset.Packs) {
		packed = pack.Open(record.Headers)
	}
	for item := range cursor.Rules.Decode(record.Value, record.Headers) {
		if packed != nil { // Each event has its own trace, origin and caller.
			d.headers = packed.Next()
			if trace = event.TraceOf(d.headers); !resumed {
				d.receipts.begin(d.headers)
			}
		}
		if cursor.Item >= done {
			if cursor.Item > done {
				if err := d.commitIfFull(ctx); err != nil {
					return err
				}
			}
			if err := d.decodeUnderLotRules(&item, record.Headers); err != nil {
				return err
			}
			at := lot.Origin{Offset: record.Offset, Time: record.Time, Seen: seen, Trace: trace, Rules: cursor.Rules}
			if trace.Parent == "" {
				at.Trace = item.Event.Trace
			}
			d.recorder.Begin(&item.Event, at, cursor.Digest, cursor.Item)
			d.recorder.Received("", d.headers, item.Raw)
			if err := d.route(ctx, &item, at); err != nil {
				return err
			}
			d.recorder.End()
		}
		if cursor.Item++; packed != nil {
			d.receipts.end(1)
		}
	}
	if cursor.Item == 0 && namedRules(record, RulesHeader, 0) == 0 { // A marker is no stray message.
		d.recorder.Skipped()
	}
	if excess := provenance.Excess(cursor.Rejections); excess != nil {
		excess.Partition, excess.Position = d.index, record.Offset
		d.publishRejection(excess, lot.Origin{Offset: record.Offset, Time: record.Time, Seen: seen, Trace: trace, Rules: cursor.Rules})
		d.receipts.unpublished(cursor.Rejections - provenance.MaxRejections - 1)
	}
	d.receipts.end(cursor.Item)
	cursor.Partial, cursor.Item, cursor.Rejections = false, 0, 0
	return nil
}

// newestStamp waits until the output has been read, and returns this shard's newest stamp there.
func (d *decider) newestStamp(ctx context.Context) (Stamp, error) {
	for d.published.Load() == nil {
		if !d.sleep(ctx, 5*time.Millisecond) {
			return Stamp{}, errStopped
		}
	}
	return *d.published.Load(), nil
}

// marker handles a marker of newer rules.
func (d *decider) marker(ctx context.Context, rules event.Rules) error {
	published, err := d.newestStamp(ctx)
	if err != nil {
		return err
	}
	if err := followMarker(d.state.Cursor, rules, published); err != nil {
		return err
	}
	if d.state.Rules != rules {
		d.log.Warn("skipping a marker of the rules, as the release that published the output did", "position", d.state.Last)
	} else if d.state.Records > 1 {
		d.log.Info("new lots follow newer rules from here on; lots opened earlier keep theirs", "rules", int(rules), "position", d.state.Last)
	}
	return nil
}

// route rejects an event, forwards it to its home shard, or applies it here.
func (d *decider) route(ctx context.Context, item *event.Item, at lot.Origin) error {
	d.events++
	e := &item.Event
	switch {
	case item.Rejection != nil:
		d.reject(item.Rejection, at)
	case Partition(e.Lot, d.shards) != d.index:
		d.body = d.state.Rules.AppendForwarded(d.body[:0], item, d.headers)
		headers := at.Trace.Headers()
		if origin, ok := d.bridgedFrom(); ok {
			headers = append(headers, origin.Header())
		}
		d.forward(&checkpoint.Entry{Lot: e.Lot, Type: e.Type, Headers: headers, Body: d.body})
	case e.Type == event.MessageRefused:
		d.notifyRejected(e.Refusal, at)
	default:
		return d.apply(ctx, item, at)
	}
	return nil
}

// apply hands an event to its lot, and sees it through. A lot that is busy at
// the outset was left so by a restart in the middle of this very event.
func (d *decider) apply(ctx context.Context, item *event.Item, at lot.Origin) error {
	l, err := d.state.Lot(item.Event.Lot)
	if err != nil {
		return err
	}
	if !l.Busy() {
		var rejection *event.Rejection
		known := l.Opened()
		if d.made, rejection, err = l.Apply(&item.Event, at, d.made[:0]); err != nil {
			return err
		} else if rejection != nil {
			rejection.Payload = item.Raw
			d.reject(rejection, at)
		} else {
			live := d.live(at.Offset)
			d.recorder.Applied(item.Event.Lot, l, d.made, !known && l.Opened(), live)
			if report, ok := jig.ReportOf(&item.Event, at, l, live); ok {
				if err := d.state.CountJig(&report); err != nil {
					return err
				}
			}
		}
		d.emitAll(at)
	}
	return d.finish(ctx, item.Event.Lot, l, at)
}

// finish lets a lot end its work, in as many batches as that takes.
func (d *decider) finish(ctx context.Context, id string, l *lot.Lot, at lot.Origin) (err error) {
	for l.Busy() {
		if err := d.commitIfFull(ctx); err != nil {
			return err
		}
		if l, err = d.state.Lot(id); err != nil {
			return err
		}
		if d.made, err = l.Continue(at, d.made[:0]); err != nil {
			return err
		}
		d.emitAll(at)
	}
	return nil
}

func (d *decider) emitAll(at lot.Origin) {
	for i := range d.made {
		d.emit(&d.made[i], at)
	}
}

func (d *decider) reject(r *event.Rejection, at lot.Origin) {
	r.Partition, r.Position = d.index, at.Offset
	if origin, ok := d.bridgedFrom(); ok {
		origin.Attribute(r)
	}
	d.notifyRejected(r, at)
}

// bridgedFrom says where a bridge read the record in hand. Rules 1 never ask.
func (d *decider) bridgedFrom() (provenance.Origin, bool) {
	if !ruleset.Has(d.state.Rules, ruleset.Provenance) {
		return provenance.Origin{}, false
	}
	return provenance.Find(d.headers)
}

// notifyRejected counts a rejection, and publishes it unless its record has had too many.
func (d *decider) notifyRejected(r *event.Rejection, at lot.Origin) {
	if d.rejected++; ruleset.Has(d.state.Rules, ruleset.CapRejections) {
		d.state.Rejections++
	}
	if d.state.Rejections <= provenance.MaxRejections {
		d.publishRejection(r, at)
	}
}

func (d *decider) publishRejection(r *event.Rejection, at lot.Origin) {
	d.state.Reject(r, cmp.Or(at.Time, at.Seen))
	d.emit(&lot.Decision{Decision: event.Decision{Type: event.EventRejected, Lot: r.Lot, Rejection: r}}, at)
}

// emit puts a decision in the outbox, in its final bytes.
func (d *decider) emit(decision *lot.Decision, at lot.Origin) {
	d.body = event.AppendDecision(d.body[:0], &decision.Decision, event.Envelope{
		Source: d.source, Time: at.Time, Shard: d.index, Number: d.state.Decided + 1,
	})
	entry := checkpoint.Entry{Lot: decision.Lot, Type: decision.Type, Headers: at.Trace.Headers(), Body: d.body}
	d.recorder.Decided(decision, d.state.Decided+1, &entry)
	d.receipts.decided(&decision.Decision, d.body)
	d.state.Decisions.Add(&entry)
}
