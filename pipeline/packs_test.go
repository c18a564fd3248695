package pipeline_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/client/submit"
	"example.com/bcestream/internal/decode/provenance"
	"example.com/bcestream/pipeline"
)

// appendPacks adds arrivals, of which the lot rejects all but the first. Each has
// its number as its trace's parent and as the position of its origin.
func appendPacks(l *line, events int) {
	messages := make([]pipeline.Message, events)
	for i := range messages {
		messages[i] = pipeline.Message{
			Body:    fmt.Appendf(nil, `{"type":"chip.arrived","lot":"L","chip":"x%d","size":%d}`, i, 1000+i),
			Headers: append(traceNumber(i).Headers(), provenance.Origin{Bridge: "b", Position: uint64(i)}.Header()),
		}
	}
	packer := submit.Packer{Input: l, Limit: func(context.Context) int { return 1 << 20 }}
	if err := packer.Append(l.t.Context(), messages); err != nil || len(l.in.Records()) > 1+events/50 {
		l.t.Fatalf("%d records, %v", len(l.in.Records()), err)
	}
}

func traceNumber(n int) event.Trace {
	return event.Trace{Parent: fmt.Sprintf("00-%032x-%016x-01", 1, n+1)}
}

func TestEachEventOfAPackHasItsOwnRejectionOriginAndTrace(t *testing.T) {
	for rules, readsPacks := range map[string]bool{"2": false, "3": true} {
		onALine(t, func(t *testing.T, l *line) {
			l.mark(rules)
			appendPacks(l, 350)
			decisions := decideCalmly(t, l.in, 1)
			if len(decisions) != 349 {
				t.Fatalf("rules %s: %d decisions", rules, len(decisions))
			}
			for i, m := range decisions {
				d, err := event.ParseDecision(m.Body)
				if err != nil || d.Rejection == nil {
					t.Fatalf("%s: %v", m.Body, err)
				}
				hasOrigin := d.Rejection.Bridge == "b" && d.Rejection.Position == uint64(i+1)
				if hasTrace := event.TraceOf(m.Headers) == traceNumber(i+1); hasOrigin != readsPacks || hasTrace != readsPacks {
					t.Fatalf("rules %s: %v %s", rules, m.Headers, m.Body)
				}
			}
			if inside := decideInPieces(t, rand.New(rand.NewPCG(1, 0)), l.in, 1, 3); inside == 0 {
				t.Error("no stop fell inside a pack")
			}
		})
	}
}
