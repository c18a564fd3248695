package telemetry

import (
	"strings"
	"testing"

	"go.opentelemetry.io/otel/metric/noop"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

func TestWhichDecisionsCarryATraceContext(t *testing.T) {
	const unsampled = "00-5c1e0a7d9b3f42e68a10c4d27f9e3b61-71d3a09c4e5b2f86-00"
	for _, c := range []struct {
		ratio         float64
		brought, ends string
	}{{1, "", "-01"}, {0, "", "none"}, {1, unsampled, "-00"}, {0, unsampled[:54] + "1", "-01"}} {
		telemetry, err := New(Config{
			Tracer: sdktrace.NewTracerProvider().Tracer(""), Sampler: sdktrace.ParentBased(sdktrace.TraceIDRatioBased(c.ratio)), Meter: noop.Meter{},
		})
		if err != nil {
			t.Fatal(err)
		}
		r, entry := telemetry.Partition(0), checkpoint.Entry{Lot: "L"}
		r.Begin(&event.Event{Type: event.ChipArrived, Lot: "L"}, lot.Origin{}, 0, 0)
		r.Begin(&event.Event{Type: event.ChipArrived, Lot: "L"}, lot.Origin{Trace: event.Trace{Parent: c.brought}}, 1, 0)
		r.Decided(&lot.Decision{Decision: event.Decision{Type: event.TestRequested, Lot: "L"}}, 1, &entry)
		got := "none"
		if len(entry.Headers) > 0 {
			got = event.TraceOf(entry.Headers).Parent
		}
		if !strings.HasSuffix(got, c.ends) || !strings.HasPrefix(got, c.brought[:min(len(c.brought), 36)]) {
			t.Errorf("sampling %v of lots, an event with %q gives %q", c.ratio, c.brought, got)
		}
	}
}
