package telemetry

import (
	"testing"
	"time"

	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// BenchmarkAnEventWithoutTracing is the worst case: an event that is committed and published alone.
func BenchmarkAnEventWithoutTracing(b *testing.B) {
	telemetry, err := New(Config{Meter: sdkmetric.NewMeterProvider(sdkmetric.WithReader(sdkmetric.NewManualReader())).Meter("")})
	if err != nil {
		b.Fatal(err)
	}
	r, e := telemetry.Partition(0), &event.Event{Type: event.ChipArrived, Lot: "L"}
	d, entries := &lot.Decision{Decision: event.Decision{Type: event.TestRequested, Lot: "L"}}, []checkpoint.Entry{{Type: event.TestRequested}}
	b.ReportAllocs()
	for b.Loop() {
		now := time.Now()
		r.Begin(e, lot.Origin{Seen: now}, 0, 0)
		r.Received("", nil, nil)
		r.Decided(d, 1, &entries[0])
		r.End()
		r.Committed(time.Millisecond, 1)
		r.Publishing(1, now, nil)
		r.Published(entries)
	}
}
