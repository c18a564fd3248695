package kafka

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/pipeline"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func open(t *testing.T, cfg config.Config) *kafkaBus {
	b := must(Open(cfg, slog.New(slog.DiscardHandler)))
	t.Cleanup(func() { b.Close() })
	return b.(*kafkaBus)
}

func prepared(t *testing.T, cfg config.Config) *kafkaBus {
	t.Helper()
	b := open(t, cfg)
	_, err := b.Prepare(patient(t), 0)
	check(t, err)
	return b
}

func withShards(k *kafkatest.Broker, shards int) config.Config {
	cfg := k.Config()
	cfg.Shards = shards
	return cfg
}

// described joins the findings of one severity.
func described(findings []broker.Finding, severity broker.Severity) (text string) {
	for _, f := range findings {
		if f.Severity == severity {
			text += f.What + ": " + f.Remedy + "\n"
		}
	}
	return text
}

func wantWords(t *testing.T, got any, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(fmt.Sprint(got), word) {
			t.Errorf("%q is missing from: %v", word, got)
		}
	}
}

func TestPrepareCreatesTopicsFitForReplay(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	layout := must(open(t, withShards(k, 3)).Prepare(patient(t), 0))
	if layout.Shards != 3 || len(layout.Warnings) > 0 || k.Partitions(k.In()) != 3 || k.Partitions(k.Out()) != 3 {
		t.Errorf("got %+v, with %d and %d partitions", layout, k.Partitions(k.In()), k.Partitions(k.Out()))
	}
}

func TestPrepareWarnsOfWhatDefeatsReplay(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	k.CreateTopic(k.In(), 2, "cleanup.policy=compact,delete", "retention.ms=3600000", "retention.bytes=5000000")
	k.CreateTopic(k.Out(), 1, "cleanup.policy=compact")
	layout := must(open(t, k.Config()).Prepare(patient(t), 0))
	wantWords(t, described(layout.Warnings, broker.Warning), "compacted", "1h0m0s", "5000000 bytes", "producers' timestamps", k.Out()+" is compacted")
}

func TestPrepareWaitsForLateTopics(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	cfg := k.Config()
	cfg.Create = false
	b := open(t, cfg)
	for _, topic := range []string{k.In(), k.Out()} {
		_, err := b.Prepare(patient(t), 0)
		if !errors.Is(err, pipeline.ErrNoLog) || errors.Is(err, broker.ErrUnusable) {
			t.Fatalf("got error %v", err)
		}
		wantWords(t, err, topic)
		k.CreateTopic(topic, 2)
	}
	if layout := must(b.Prepare(patient(t), 0)); layout.Shards != 2 {
		t.Errorf("got %+v", layout)
	}
}

func TestTheNumberOfShardsOutlivesAddedPartitions(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	first := prepared(t, withShards(k, 2))
	k.AddPartitions(k.In(), 5)
	agrees := func() {
		t.Helper()
		if layout := must(open(t, k.Config()).Prepare(patient(t), 0)); layout.Shards != 2 {
			t.Errorf("an instance with an empty folder has %d shards", layout.Shards)
		}
	}
	agrees()
	_, stored := open(t, k.Config()).Prepare(patient(t), 5)
	_, set := open(t, withShards(k, 5)).Prepare(patient(t), 0)
	if !errors.Is(stored, broker.ErrUnusable) || !errors.Is(set, broker.ErrUnusable) {
		t.Errorf("instances that disagree got %v and %v", stored, set)
	}

	must(first.Output(1).Publish(patient(t), []pipeline.Message{{Lot: "L", Stamp: pipeline.Stamp{Shard: 1, Shards: 2, Number: 1}}}))
	check(t, first.metadata.store(patient(t), first.shardsGroup(), "")) // as if expired
	agrees()

	var events []pipeline.Message
	for i := range 3 * pipeline.MaxPublish {
		events = append(events, pipeline.Message{Lot: fmt.Sprint("L", i%50), Body: fmt.Appendf(nil, "%01500d", i)})
	}
	check(t, first.Append(patient(t), events))
	last := map[string]string{}
	for _, r := range k.Consume(k.In(), len(events)) {
		lot := string(r.Key)
		if int(r.Partition) != pipeline.Partition(lot, 2) || string(r.Value) <= last[lot] {
			t.Fatalf("lot %s is out of place or order at partition %d, offset %d", lot, r.Partition, r.Offset)
		}
		last[lot] = string(r.Value)
	}
}

func TestMoreShardsThanPartitions(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	k.CreateTopic(k.In(), 2)
	if _, err := open(t, withShards(k, 3)).Prepare(patient(t), 0); !errors.Is(err, broker.ErrUnusable) {
		t.Errorf("got error %v", err)
	}
}

func TestBookmarksKeepAnyText(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	writer, reader := prepared(t, k.Config()), prepared(t, k.Config())
	names := []string{"", "shards", "a b", "a+b", "é\x00/\xff", strings.Repeat("x", 40_000), strings.Repeat("x", 40_001)}
	progress := func(i int) pipeline.Progress {
		return pipeline.Progress{Log: "a&b=\xff", Next: 1<<63 + uint64(i), Owner: "é %", Beat: uint64(i)}
	}
	for i, name := range names {
		if got := must(reader.Bookmark(name).Load(patient(t))); got != (pipeline.Progress{}) {
			t.Errorf("bookmark %d begins as %+v", i, got)
		}
		check(t, writer.Bookmark(name).Store(patient(t), progress(i)))
	}
	for i, name := range names {
		if got := must(reader.Bookmark(name).Load(patient(t))); got != progress(i) {
			t.Errorf("bookmark %d is %+v", i, got)
		}
	}
}

func TestOnlyBookmarksThatStandStillAreRenewed(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t)
	b := prepared(t, k.Config())
	for beat, name := range []string{"idle", "busy"} {
		check(t, b.Bookmark(name).Store(patient(t), pipeline.Progress{Beat: uint64(beat)}))
	}
	check(t, b.metadata.renew(patient(t)))
	check(t, b.Bookmark("busy").Store(patient(t), pipeline.Progress{Beat: 9}))

	commits := make(chan string, 10)
	k.Fake.ControlKey(kmsg.OffsetCommit.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		commits <- strings.TrimPrefix(req.(*kmsg.OffsetCommitRequest).Group, k.Prefix)
		return nil, nil, false
	})
	check(t, b.metadata.renew(patient(t)))
	var got []string
	for len(commits) > 0 {
		got = append(got, <-commits)
	}
	if slices.Sort(got); !slices.Equal(got, []string{".streamer-shards", ".streamer.idle"}) {
		t.Errorf("renewed %q", got)
	}
}

func TestCheckChangesNothing(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	b := open(t, k.Config())
	findings := b.Check(patient(t))
	wantWords(t, described(findings, broker.OK), k.In()+" will be created", k.Out()+" will be created")
	if described(findings, broker.Problem) != "" || k.Partitions(k.In())+k.Partitions(k.Out()) != 0 {
		t.Errorf("found %v, or made a topic", findings)
	}

	k.CreateTopic(k.In(), 2)
	findings = b.Check(patient(t))
	wantWords(t, described(findings, broker.OK), "home shards: 2")
	wantWords(t, described(findings, broker.Warning), "retention.ms=-1")
	if note := must(b.metadata.load(patient(t), b.shardsGroup())); note != "" {
		t.Errorf("it recorded %q", note)
	}
}
