package e2e

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/twmb/franz-go/pkg/kgo"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// site is a broker whose logs a test can tamper with. A log is "in" or "out".
type site struct {
	t           *testing.T
	url, prefix string
	inputName   string // as errors give it

	delete, purge func(log string)
	writeForeign  func()
	// On Kafka these are set only by onEachOwnSite.
	stop, start func()
	save        func() (rewind func())
}

const siteShards = 2

// onEachSite runs a test on NATS and on the suite's Kafka.
func onEachSite(t *testing.T, test func(*testing.T, *site)) {
	share(t)
	t.Run("nats", func(t *testing.T) { share(t); test(t, natsSite(t)) })
	t.Run("kafka", func(t *testing.T) { share(t); test(t, kafkaSite(t, kafkatest.Start(t))) })
}

// onEachOwnSite is for a test that stops the broker.
func onEachOwnSite(t *testing.T, test func(*testing.T, *site)) {
	share(t)
	t.Run("nats", func(t *testing.T) { share(t); test(t, natsSite(t)) })
	t.Run("kafka", func(t *testing.T) {
		share(t)
		own := kafkatest.StartOwn(t)
		s := kafkaSite(t, own.Broker)
		s.stop, s.start, s.save = own.Kill, own.Start, own.Save
		test(t, s)
	})
}

func natsSite(t *testing.T) *site {
	server := natstest.Start(t)
	js := natstest.Connect(t, server.URL)
	stream := func(log string) string { return "CHIPS_" + strings.ToUpper(log) }
	return &site{
		t: t, url: server.URL, prefix: "chips", inputName: "CHIPS_IN", stop: server.Stop, start: server.Restart, save: server.Save,
		delete: func(log string) { must(t, js.DeleteStream(t.Context(), stream(log))) },
		purge: func(log string) {
			var s jetstream.Stream
			proctest.Eventually(t, func() (err error) { s, err = js.Stream(t.Context(), stream(log)); return err })
			must(t, s.Purge(t.Context()))
		},
		writeForeign: func() { natstest.Put(t, js, &nats.Msg{Subject: "chips.out.note.x", Data: []byte("hello")}) },
	}
}

func kafkaSite(t *testing.T, k *kafkatest.Broker) *site {
	return &site{
		t: t, url: k.URL(), prefix: k.Prefix, inputName: k.In(),
		delete: func(log string) { k.DeleteTopic(k.Prefix + "." + log) },
		purge: func(log string) {
			for partition := range siteShards {
				k.DeleteRecords(k.Prefix+"."+log, partition, -1)
			}
		},
		writeForeign: func() {
			for partition := range int32(siteShards) {
				note := &kgo.Record{Topic: k.Out(), Partition: partition, Value: []byte("hello")}
				must(t, k.Client(kafkatest.Manual()).ProduceSync(t.Context(), note).FirstErr())
			}
		},
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s *site) onKafka() bool { return strings.HasPrefix(s.url, "kafka") }

// options gives a service a new data folder.
func (s *site) options(env ...string) proctest.Options {
	env = append(slices.Clone(env), "STREAMER_PREFIX="+s.prefix)
	if s.onKafka() {
		env = append(env, fmt.Sprint("STREAMER_SHARDS=", siteShards))
	}
	return proctest.Options{Bus: s.url, Data: s.t.TempDir(), Env: env}
}

// command runs another command with a service's settings.
func (s *site) command(o proctest.Options, args ...string) *proctest.Process {
	env := append(slices.Clone(o.Env), "STREAMER_DATA="+o.Data, "STREAMER_BUS="+o.Bus)
	return proctest.Command{Path: o.Path, Args: args, Env: env}.Start(s.t)
}

// client connects anew, and creates the logs if they are missing.
func (s *site) client() broker.Bus {
	cfg := config.Default()
	cfg.Bus.URL, cfg.Prefix = s.url, s.prefix
	if s.onKafka() {
		cfg.Shards = siteShards
	}
	b, err := dial.Bus(cfg, slog.New(slog.DiscardHandler))
	must(s.t, err)
	s.t.Cleanup(func() { b.Close() })
	return b
}

func (s *site) send(events ...[]event.Event) {
	s.t.Helper()
	appendEvents(s.t, s.client(), slices.Concat(events...)...)
}

// await waits until the output holds a decision of this type for each lot, and
// returns all the streamer's messages there.
func (s *site) await(typ event.Type, lots ...string) (output []pipeline.Record) {
	s.t.Helper()
	b := s.client()
	proctest.Eventually(s.t, func() error {
		if _, err := b.Prepare(s.t.Context(), 0); err != nil {
			return err
		}
		partitions, err := b.Decisions(s.t.Context())
		if err != nil {
			return err
		}
		output = nil
		for _, partition := range partitions {
			records, err := proctest.ReadAll(s.t.Context(), partition)
			if err != nil {
				return err
			}
			output = append(output, slices.DeleteFunc(records, func(r pipeline.Record) bool { return string(r.Value) == "hello" })...)
		}
		for _, lot := range lots {
			if !slices.ContainsFunc(decisionsOf(s.t, output, lot), func(d event.Decision) bool { return d.Type == typ }) {
				return fmt.Errorf("no %s for lot %s among %d messages", typ, lot, len(output))
			}
		}
		return nil
	})
	return output
}

func decisionsOf(t *testing.T, output []pipeline.Record, lot string) (decisions []event.Decision) {
	t.Helper()
	for _, r := range output {
		d, err := event.ParseDecision(r.Value)
		must(t, err)
		if d.Lot == lot {
			decisions = append(decisions, d)
		}
	}
	return decisions
}

// story gives a lot's decisions as "1 test.requested, 2 lot.failed history_lost".
func story(t *testing.T, output []pipeline.Record, lot string) string {
	t.Helper()
	var steps []string
	for _, d := range decisionsOf(t, output, lot) {
		steps = append(steps, strings.TrimSpace(fmt.Sprint(d.Seq, " ", d.Type, " ", d.Reason)))
	}
	return strings.Join(steps, ", ")
}

func expectStory(t *testing.T, output []pipeline.Record, lot, want string) {
	t.Helper()
	if got := story(t, output, lot); got != want {
		t.Errorf("lot %s:\n got %s\nwant %s", lot, got, want)
	}
}

// begin is the start of a lot of three, up to its first test.
func begin(lot string) []event.Event {
	return []event.Event{arrival(lot, "x1", 3), arrival(lot, "x2", 3)}
}

// end is the result that certifies a lot that begin began.
func end(lot string) []event.Event {
	return []event.Event{{Type: event.TestCompleted, Lot: lot, A: "x1", B: "x2", ASays: event.Good, BSays: event.Good}}
}

const (
	certifiedStory = "1 test.requested, 2 chip.certified"
	lostStory      = "1 test.requested, 2 test.cancelled, 3 lot.failed history_lost"
)
