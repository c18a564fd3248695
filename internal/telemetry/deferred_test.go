package telemetry

import (
	"reflect"
	"testing"
	"time"

	"go.opentelemetry.io/otel/trace"
)

func TestDeferredTelemetryReadsAsItWasWritten(t *testing.T) {
	first := span{Name: "lot", Kind: trace.SpanKindProducer, At: lotRoot(1, "a"), Parent: lotRoot(1, "b"), Link: lotRoot(1, "c"),
		State: "k=v", Start: 1e15, End: 2e15, Error: "it failed"}
	first.text(keyLot, "replaced")
	first.text(keyLot, "L\x00é")
	first.text(keyChip, "")
	first.number(keyBound, -1)
	first.set(keyRisk.Float64(1e-6))
	want := deferred{fields: []logField{{"jig", ""}, {"reason", "\x00"}}, seen: time.UnixMicro(1e15), saved: 300, spans: []span{first, {Name: "bare"}}}
	stored := want.append(nil)
	if got, ok := parseDeferred(stored); !ok || !reflect.DeepEqual(got, want) || len(first.Attributes) != 3 {
		t.Errorf("got %+v, %t", got, ok)
	}
	for n := range stored {
		if got, ok := parseDeferred(stored[:n]); ok && (len(got.append(nil)) != n || len(got.spans) == 2) {
			t.Errorf("its first %d bytes give %+v", n, got)
		}
	}
}
