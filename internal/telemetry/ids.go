package telemetry

import (
	"context"
	"encoding/binary"
	"encoding/hex"

	"github.com/cespare/xxhash/v2"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"example.com/bcestream/event"
)

// spanRef identifies a span.
type spanRef struct {
	Trace trace.TraceID
	Span  trace.SpanID
}

func (p spanRef) context(sampled bool, state string) trace.SpanContext {
	parsed, _ := trace.ParseTraceState(state) // One that cannot be read is left out.
	return trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: p.Trace, SpanID: p.Span, TraceFlags: trace.TraceFlags(0).WithSampled(sampled), TraceState: parsed, Remote: true,
	})
}

func (p spanRef) traceparent(sampled bool) string {
	b := []byte("00-00000000000000000000000000000000-0000000000000000-00")
	hex.Encode(b[3:], p.Trace[:])
	hex.Encode(b[36:], p.Span[:])
	if sampled {
		b[54] = '1'
	}
	return string(b)
}

// parseTraceparent reads a header that the event package has validated.
func parseTraceparent(t event.Trace) (p spanRef, sampled, ok bool) {
	if len(t.Parent) < 55 {
		return p, false, false
	}
	var flags [1]byte
	_, errTrace := hex.Decode(p.Trace[:], []byte(t.Parent[3:35]))
	_, errSpan := hex.Decode(p.Span[:], []byte(t.Parent[36:52]))
	_, errFlags := hex.Decode(flags[:], []byte(t.Parent[53:55]))
	return p, flags[0]&1 == 1, errTrace == nil && errSpan == nil && errFlags == nil
}

// lotRoot returns the root span of a lot's own trace. It follows from the names
// alone, so every process and every restart finds the same one.
func lotRoot(prefix uint64, lot string) (p spanRef) {
	name := xxhash.Sum64String(lot)
	high, low := spanID(prefix, name, 1), spanID(prefix, name, 2)
	copy(p.Trace[:8], high[:])
	copy(p.Trace[8:], low[:])
	p.Span = spanID(prefix, name, 3)
	return p
}

func spanID(a, b, c uint64) (id trace.SpanID) {
	var buf [24]byte
	binary.BigEndian.PutUint64(buf[0:], a)
	binary.BigEndian.PutUint64(buf[8:], b)
	binary.BigEndian.PutUint64(buf[16:], c)
	binary.BigEndian.PutUint64(id[:], xxhash.Sum64(buf[:])|1) // never all zeros
	return id
}

// IDs makes a tracer provider use the ids that this package has chosen.
var IDs sdktrace.IDGenerator = chosenIDs{}

type chosenIDs struct{}

func withSpanRef(ctx context.Context, p spanRef) context.Context {
	return context.WithValue(ctx, chosenIDs{}, p)
}

func (chosenIDs) NewIDs(ctx context.Context) (trace.TraceID, trace.SpanID) {
	p, _ := ctx.Value(chosenIDs{}).(spanRef)
	return p.Trace, p.Span
}

func (c chosenIDs) NewSpanID(ctx context.Context, _ trace.TraceID) trace.SpanID {
	_, id := c.NewIDs(ctx)
	return id
}
