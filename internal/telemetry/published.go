package telemetry

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
)

// Published follows the broker's acknowledgement of decisions.
func (r *Recorder) Published(entries []checkpoint.Entry) {
	if r == nil {
		return
	}
	ctx, now := context.Background(), time.Now()
	var types typeCounts
	for i := range entries {
		e := &entries[i]
		types.add(e.Type)
		if n, ok := parseDeferred(e.Note); ok {
			r.latency.Record(ctx, now.Sub(n.seen).Seconds())
			if n.saved > 0 {
				r.saved.Add(ctx, int64(n.saved))
			}
			r.emitIfTracing(n.spans, now)
		}
		r.logDecision(e)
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
			r.emitIfTracing(n.spans, time.Now())
		}
	}
}

// Tracing may have been on only in the process that committed the spans.
func (r *Recorder) emitIfTracing(spans []span, now time.Time) {
	if r.Tracer != nil {
		r.emit(spans, now)
	}
}

// Quiet deals with the spans of committed events that caused no message. Those
// before offset from were another publisher's to emit. The rest are emitted if
// this one is active, and otherwise wait.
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

// logDecision logs how lots end and what needs a person, with the trace to look in.
func (r *Recorder) logDecision(e *checkpoint.Entry) {
	level := slog.LevelWarn
	switch e.Type {
	case event.ChipCertified, event.LotGraded:
		level = slog.LevelInfo
	case event.LotFailed, event.CertificateRevoked, event.ResultDisputed, event.TestOverdue, event.EventRejected:
	default:
		return
	}
	d, err := event.ParseDecision(e.Body)
	if err != nil {
		return
	}
	if d.Rejection != nil {
		d.Reason, d.Detail = d.Rejection.Reason, d.Rejection.Detail
		r.rejected.Add(context.Background(), 1, label("reason", d.Reason))
	}
	var attributes []slog.Attr
	if level == slog.LevelWarn {
		allowed, dropped := r.warnings.allow()
		if !allowed {
			return
		} else if dropped > 0 {
			attributes = append(attributes, slog.Int("warnings_not_logged", dropped))
		}
	}
	for _, a := range [...][2]string{{"lot", d.Lot}, {"chip", d.Chip}, {"a", d.A}, {"b", d.B}, {"reason", string(d.Reason)}, {"detail", d.Detail}} {
		if a[1] != "" {
			attributes = append(attributes, slog.String(a[0], a[1]))
		}
	}
	if p, _, ok := parseTraceparent(event.TraceOf(e.Headers)); ok {
		attributes = append(attributes, slog.String("trace_id", p.Trace.String()), slog.String("span_id", p.Span.String()))
	}
	r.Log.LogAttrs(context.Background(), level, string(e.Type), attributes...)
}

const warningsPerSecond = 10

// rateLimit keeps a flood of bad events from becoming a flood of log lines.
type rateLimit struct {
	mu            sync.Mutex
	second        int64
	used, dropped int
}

// allow reports whether a line may be logged, and how many were not since the last.
func (b *rateLimit) allow() (allowed bool, dropped int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if now := time.Now().Unix(); now != b.second {
		b.second, b.used = now, 0
	}
	if b.used++; b.used > warningsPerSecond {
		b.dropped++
		return false, 0
	}
	dropped, b.dropped = b.dropped, 0
	return true, dropped
}
