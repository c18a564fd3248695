package e2e

import (
	"cmp"
	"flag"
	"log/slog"
	"math/rand/v2"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

var (
	full       = flag.Bool("full", false, "run the crash tests at full size")
	seed       = flag.Uint64("seed", 0, "chooses the lots and the moments of the faults (default: a new one for each test)")
	failovers  = flag.Int("failovers", 0, "failovers on each bus (default: one of each kind)")
	kafkaNodes = flag.Int("kafka", 0, "nodes of Apache Kafka to start, 1 or 3 (default: an in-process broker)")
)

func TestMain(m *testing.M) { proctest.Main(m) }

// newDice returns a test's random numbers, and says how to get the same again.
func newDice(t *testing.T) *rand.Rand {
	t.Helper()
	chosen := cmp.Or(*seed, rand.Uint64())
	t.Logf("-seed %d", chosen)
	return rand.New(rand.NewPCG(chosen, 0))
}

// scaled picks a size by the -full flag.
func scaled(small, large int) int {
	if *full {
		return large
	}
	return small
}

// openBus connects as a client, which creates nothing.
func openBus(t *testing.T, url string) broker.Bus {
	t.Helper()
	cfg := config.Default()
	cfg.Bus.URL, cfg.Create = url, false
	b, err := dial.Bus(cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { b.Close() })
	return b
}

func arrival(lot, chip string, size int) event.Event {
	return event.Event{Type: event.ChipArrived, Lot: lot, Chip: chip, Settings: event.Settings{Size: event.Some(size)}}
}

// appendEvents adds events to the input. They may get there more than once.
func appendEvents(t *testing.T, b broker.Bus, events ...event.Event) {
	t.Helper()
	var messages []pipeline.Message
	for _, e := range events {
		messages = append(messages, pipeline.Message{Lot: e.Lot, Type: e.Type, Body: event.AppendEvent(nil, &e)})
	}
	proctest.Eventually(t, func() error {
		if _, err := b.Prepare(t.Context(), 0); err != nil {
			return err
		}
		return b.Append(t.Context(), messages)
	})
}

// judge fails the test if a decision on the bus is lost, changed or reordered.
func judge(t *testing.T, url string) proctest.Verdict {
	t.Helper()
	verdict := proctest.Judge(t, openBus(t, url))
	t.Logf("judged: %d events gave %v, with %d repeats", verdict.Events, verdict.Messages, verdict.Repeats)
	if len(verdict.Messages) == 0 {
		t.Fatal("the output is empty")
	}
	return verdict
}

// judgeExactlyOnce also fails the test if a decision is repeated.
func judgeExactlyOnce(t *testing.T, url string) proctest.Verdict {
	t.Helper()
	verdict := judge(t, url)
	if verdict.Repeats > 0 {
		t.Errorf("%d decisions were repeated", verdict.Repeats)
	}
	return verdict
}
