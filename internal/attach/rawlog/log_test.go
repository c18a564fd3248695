package rawlog

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

var quiet = slog.New(slog.DiscardHandler)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openBus(t *testing.T, cfg config.Config) broker.Bus {
	bus, err := dial.Bus(cfg, quiet)
	must(t, err)
	t.Cleanup(func() { bus.Close() })
	proctest.Eventually(t, func() error { _, err := bus.Prepare(t.Context(), 0); return err })
	return bus
}

func natsBus(t *testing.T) broker.Bus {
	cfg := config.Default()
	cfg.Bus.URL = natstest.Start(t).URL
	return openBus(t, cfg)
}

func onEachBus(t *testing.T, test func(*testing.T, broker.Bus)) {
	t.Parallel()
	t.Run("nats", func(t *testing.T) { t.Parallel(); test(t, natsBus(t)) })
	t.Run("kafka", func(t *testing.T) { t.Parallel(); test(t, openBus(t, kafkatest.Start(t).Config())) })
}

// contents lists the bodies in a log, with "gap" for each gap.
func contents(t *testing.T, l Log) string {
	records, err := proctest.ReadAll(t.Context(), l)
	must(t, err)
	var bodies []string
	for _, r := range records {
		if len(r.Headers) > 0 && r.Headers[0].Key == gapHeader {
			r.Value = []byte("gap")
		}
		bodies = append(bodies, string(r.Value))
	}
	return strings.Join(bodies, " ")
}

func TestACopyReadsAsTheMessageWasSent(t *testing.T) {
	onEachBus(t, func(t *testing.T, bus broker.Bus) {
		l := Open(bus, "line1")
		odd := []event.Header{{Key: "z: y", Value: " a\r\nb&c=d "}, {Key: "Nats-Rollup", Value: "all"}, {Key: "z: y", Value: ""}}
		var positions []uint64
		for _, m := range []broker.SiteMessage{
			{Topic: "a b/ü.*", Headers: append(odd, event.Header{Key: "Streamer-Gap", Value: "forged"}), Body: []byte("\x00\xff")},
			{Topic: "t", Body: bytes.Repeat([]byte("x"), MaxBytes-1)},
			{Topic: "t", Body: bytes.Repeat([]byte("x"), MaxBytes)},
			{Topic: "t", Headers: []event.Header{{Key: "h", Value: strings.Repeat("%", 30_000)}}},
		} {
			position, err := l.Store(t.Context(), m) // The first creates the log.
			must(t, err)
			positions = append(positions, position)
		}
		got, err := proctest.ReadAll(t.Context(), l)
		must(t, err)
		if r := got[0]; r.Topic != "a b/ü.*" || !slices.Equal(r.Headers, odd) || string(r.Value) != "\x00\xff" {
			t.Errorf("got %+v", r)
		}
		for i, r := range got {
			if refused := len(r.Value) > event.MaxMessageBytes; r.Offset != positions[i] || refused != (i >= 2) {
				t.Errorf("message %d: at %d, not %d, with %d bytes", i, r.Offset, positions[i], len(r.Value))
			}
		}
		if len(got) != 4 || len(got[1].Value) != MaxBytes-1 {
			t.Errorf("%d messages; the largest that fits has %d bytes", len(got), len(got[1].Value))
		}
	})
}

func TestAWriterThatIsBehindIsFencedOff(t *testing.T) {
	onEachBus(t, func(t *testing.T, bus broker.Bus) {
		l := Open(bus, "line1")
		must(t, l.Prepare(t.Context()))
		write := func(at uint64, bodies ...string) (uint64, error) {
			var messages []broker.SiteMessage
			for _, body := range bodies {
				messages = append(messages, encode(broker.SiteMessage{Body: []byte(body)}))
			}
			return l.Append(t.Context(), messages, &at)
		}
		before, err := l.Extent(t.Context())
		must(t, err)
		if next, err := write(before.End, "scan", "start"); err != nil || next != before.End+2 {
			t.Fatal(next, err)
		}
		if _, err := write(before.End, "scan", "stale", "stale"); !errors.Is(err, pipeline.ErrConflict) {
			t.Fatalf("a stale write gave %v", err)
		}
		after, err := l.Extent(t.Context())
		must(t, err)
		_, err = write(after.End, "next")
		must(t, err)
		if got := contents(t, l); got != "scan start next" {
			t.Errorf("the log holds %s", got)
		}
	})
}
