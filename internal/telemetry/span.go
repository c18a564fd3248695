package telemetry

import (
	"context"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
)

// span describes a span that is yet to be emitted.
type span struct {
	Name             string
	Kind             trace.SpanKind
	At, Parent, Link spanRef
	State            string
	// Start and End are in Unix microseconds. A zero End is the time of emitting.
	Start, End int64
	Error      string
	Attributes []attribute.KeyValue // texts, integers, and the two chances
}

// text sets an attribute, unless the value is empty.
func (s *span) text(key attribute.Key, value string) {
	if value != "" {
		s.set(key.String(value))
	}
}

func (s *span) number(key attribute.Key, value int) { s.set(key.Int(value)) }

// count sets an attribute, unless the value is zero.
func (s *span) count(key attribute.Key, value int) {
	if value != 0 {
		s.number(key, value)
	}
}

func (s *span) set(a attribute.KeyValue) {
	if i := slices.IndexFunc(s.Attributes, func(old attribute.KeyValue) bool { return old.Key == a.Key }); i >= 0 {
		s.Attributes[i] = a
		return
	}
	const usual = 12
	s.Attributes = append(slices.Grow(s.Attributes, max(0, usual-len(s.Attributes))), a)
}

func (t *Telemetry) emit(spans []span, now time.Time) {
	if t.Tracer == nil {
		return // Tracing was on only in the process that committed the spans.
	}
	for i := range spans {
		s := &spans[i]
		options := []trace.SpanStartOption{
			trace.WithSpanKind(s.Kind), trace.WithTimestamp(time.UnixMicro(s.Start)), trace.WithAttributes(s.Attributes...),
		}
		if s.Link != (spanRef{}) {
			options = append(options, trace.WithLinks(trace.Link{SpanContext: s.Link.context(true, "")}))
		}
		ctx := trace.ContextWithSpanContext(withSpanRef(context.Background(), s.At), s.Parent.context(true, s.State))
		_, live := t.Tracer.Start(ctx, s.Name, options...)
		if s.Error != "" {
			live.SetStatus(codes.Error, s.Error)
		}
		end := now
		if s.End != 0 {
			end = time.UnixMicro(s.End)
		}
		live.End(trace.WithTimestamp(end))
	}
}
