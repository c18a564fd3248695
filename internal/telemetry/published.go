package telemetry

import (
	"cmp"
	"context"
	"time"

	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
)

// Publishing measures one attempt to publish so many decisions.
func (r *Recorder) Publishing(messages int, began time.Time, err error) {
	if r != nil {
		r.measureSend(r.publish, messages, began, err)
	}
}

// Appending measures one attempt to forward so many events.
func (r *Recorder) Appending(messages int, began time.Time, err error) {
	if r != nil {
		r.measureSend(r.forward, messages, began, err)
	}
}

// Published follows the broker's acknowledgement of decisions.
func (r *Recorder) Published(entries []checkpoint.Entry) {
	if r == nil {
		return
	}
	ctx, now := context.Background(), time.Now()
	types := typeCounts{}
	for i := range entries {
		e := &entries[i]
		types[e.Type]++
		n, ok := parseDeferred(e.Note)
		if ok {
			r.latency.Record(ctx, now.Sub(n.seen).Seconds())
			if n.saved > 0 {
				r.saved.Add(ctx, int64(n.saved))
			}
			// The send span comes last. What the body says anyway is not stored with it.
			if last := len(n.spans) - 1; last >= 0 && n.spans[last].Kind == trace.SpanKindProducer {
				n.spans[last].text(semconv.MessagingMessageIDKey, n.spans[last].describeCloudEvent(nil, e.Body))
			}
			r.emit(n.spans, now)
		}
		if len(n.fields) > 0 && n.fields[0].key == purposeField {
			r.confirmations.Add(ctx, 1, label(purposeField, n.fields[0].value))
			continue
		}
		// Parsing costs time, so the frequent decisions are left out.
		if _, logged := logLevel(e.Type); !logged && n.fields == nil {
			continue
		}
		if d, err := event.ParseDecision(e.Body); err == nil {
			if d.Rejection != nil {
				d.Reason, d.Detail = d.Rejection.Reason, d.Rejection.Detail
			}
			r.count(&d)
			r.logDecision(&d, n.fields, e.Headers)
		}
	}
	types.flush(r.decisions)
}

// Forwarded follows the broker's acknowledgement of forwarded events.
func (r *Recorder) Forwarded(entries []checkpoint.Entry) {
	if r == nil {
		return
	}
	r.forwarded.Add(context.Background(), int64(len(entries)))
	for i := range entries {
		if n, ok := parseDeferred(entries[i].Note); ok {
			r.emit(n.spans, time.Now())
		}
	}
}

// Quiet deals with the spans of committed events that caused no message. It drops
// the spans of events before offset from, which another instance has emitted. It emits
// the rest if this instance is active, and otherwise keeps them.
func (r *Recorder) Quiet(from uint64, active bool) {
	if r == nil || r.Tracer == nil {
		return
	}
	r.mu.Lock()
	for len(r.quiet) > 0 && r.quiet[0].offset < from {
		r.quiet = r.quiet[1:]
	}
	var due []quietEvent
	if active {
		due, r.quiet = r.quiet, nil
	}
	r.mu.Unlock()
	for _, q := range due {
		r.emit(q.spans, time.Now())
	}
}

// count measures what only a decision's body tells.
func (t *Telemetry) count(d *event.Decision) {
	ctx := context.Background()
	switch {
	case d.Type == event.EventRejected:
		t.rejected.Add(ctx, 1, label("reason", d.Reason))
	case d.Type == event.ChipCertified:
		t.certificates.Add(ctx, 1, label("basis", basis(d.Risk)))
		t.contradictions.Add(ctx, int64(d.Contradicted), beforeCertificate)
		if d.Confirmed == event.Some(false) {
			t.unconfirmed.Add(ctx, 1)
		}
	case d.Type == event.CertificateRevoked:
		t.revocations.Add(ctx, 1, label("reason", cmp.Or(d.Reason, noReason)))
	case d.Type == event.ResultContradicted:
		t.contradictions.Add(ctx, 1, afterCertificate)
	case d.CrossCheck && !isRetry(d):
		t.crossChecks.Add(ctx, 1)
	}
}
