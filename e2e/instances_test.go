package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

func TestALostDiskIsRebuiltFromTheBus(t *testing.T) {
	onEachBus(t, 1, func(t *testing.T, b *testBroker) {
		lost := b.serve(t)
		load := startLoad(t, b.url, b.shards)
		load.flow()
		lost.Kill()

		b.serve(t)
		load.flow()
		load.finish()
		judgeExactlyOnce(t, b.url)
	})
}

func TestALostDiskNeedsTheWholeLog(t *testing.T) {
	share(t)
	b := startNATS(t, 1)
	lost := b.serve(t)
	load := startLoad(t, b.url, 1)
	load.finish()
	before := judgeExactlyOnce(t, b.url)
	lost.Kill()
	if err := natsStream(t, b.url, "CHIPS_IN").Purge(t.Context(), jetstream.WithPurgeSequence(uint64(before.Events/2))); err != nil {
		t.Fatal(err)
	}

	published := natsStream(t, b.url, "CHIPS_OUT").CachedInfo().State.LastSeq
	proctest.Launch(t, proctest.Options{Bus: b.url}).Expect(1, "restore")
	if now := natsStream(t, b.url, "CHIPS_OUT").CachedInfo().State.LastSeq; now != published {
		t.Errorf("it published %d messages from half a log", now-published)
	}
}

func TestTimersOfTwoInstancesDoNotDouble(t *testing.T) {
	onEachBus(t, 1, func(t *testing.T, b *testBroker) {
		const lots = 8
		timers := []string{"STREAMER_OVERDUE=300ms", "STREAMER_KEEP=300ms"}
		instances := []*proctest.Service{b.serve(t, timers...), b.serve(t, timers...)}
		input := openBus(t, b.url)
		appendEvents(t, input, arrival("first", "a", 1)) // on JetStream, the first decision settles the roles
		shares := settle(t, b.shards, instances...)

		// Each round leaves a test open in some lots, and ends as many others.
		round := func(name string) {
			for n := range lots {
				open, ended := fmt.Sprint(name, "-open-", n), fmt.Sprint(name, "-ended-", n)
				appendEvents(t, input, arrival(open, "a", 3), arrival(open, "b", 3), arrival(ended, "a", 1))
			}
			proctest.Eventually(t, func() error {
				waited, archived := timerEvents(t, input, b.shards, name)
				if len(slices.Compact(waited)) < lots || len(slices.Compact(archived)) < lots {
					return fmt.Errorf("overdue %v, archived %v", waited, archived)
				}
				return nil
			})
		}
		round("both")
		instances[slices.Index(shares, slices.Max(shares))].Kill()
		round("survivor")

		if waited, archived := timerEvents(t, input, b.shards, "both"); len(waited)+len(archived) >= 4*lots {
			t.Errorf("both instances acted on every lot: overdue %v, archived %v", waited, archived)
		}
		if n := b.judge(t).Messages[event.TestOverdue]; n != 2*lots {
			t.Errorf("%d overdue notices for %d tests", n, 2*lots)
		}
	})
}

// timerEvents returns, in order, the lot of each event that a timer has appended
// for the lots whose ids begin with name.
func timerEvents(t *testing.T, b broker.Bus, shards int, name string) (waited, archived []string) {
	t.Helper()
	lots := map[event.Type][]string{}
	for shard := range shards {
		var records []pipeline.Record
		proctest.Eventually(t, func() (err error) {
			records, err = proctest.ReadAll(t.Context(), b.Input(shard))
			return err
		})
		for _, record := range records {
			for item := range event.Decode(record.Value, record.Headers) {
				if e := item.Event; strings.HasPrefix(e.Lot, name) {
					lots[e.Type] = append(lots[e.Type], e.Lot)
				}
			}
		}
	}
	return slices.Sorted(slices.Values(lots[event.TestWaited])), slices.Sorted(slices.Values(lots[event.LotArchived]))
}

func TestKafkaWithStandbyOffEachDoesItsShare(t *testing.T) {
	share(t)
	b := startKafka(t)
	instances := []*proctest.Service{b.serve(t, "STREAMER_STANDBY=false"), b.serve(t, "STREAMER_STANDBY=false")}
	load := startLoad(t, b.url, b.shards)
	settle(t, b.shards, instances...)
	load.flow()
	for _, instance := range instances {
		proctest.Eventually(t, func() error {
			shards, _, err := shardsOf(instance)
			if err == nil && len(shards) != b.shards/2 {
				err = fmt.Errorf("%s follows %+v", instance, shards)
			}
			return err
		})
	}

	// Asked about a lot, one instance has it, and the other does not call it unknown.
	appendEvents(t, openBus(t, b.url), arrival("asked", "x1", 3))
	proctest.Eventually(t, func() error {
		var answers []int
		for _, instance := range instances {
			status, _, err := instance.Get("/api/lots/asked")
			if err != nil {
				return err
			}
			answers = append(answers, status)
		}
		if slices.Sort(answers); answers[0] != http.StatusOK || answers[1] != http.StatusServiceUnavailable {
			return fmt.Errorf("the instances answer %v", answers)
		}
		return nil
	})

	instances[0].Stop()
	load.flow()
	instances[0].Restart()
	settle(t, b.shards, instances...)
	instances[1].Kill()
	load.flow()
	load.finish()
	judge(t, b.url)
}

func TestKafkaInstancesThatDisagreeOnShardsDoNotRunTogether(t *testing.T) {
	share(t)
	b := startKafka(t)
	b.serve(t)
	load := startLoad(t, b.url, b.shards)

	// By its settings, and by a folder that was first used with another count.
	other := b.options("STREAMER_SHARDS=2")
	proctest.Launch(t, other).Expect(1, "shards")
	other.Env = append(other.Env, "STREAMER_PREFIX=other")
	elsewhere := proctest.Serve(t, other)
	elsewhere.Stop()
	proctest.Launch(t, proctest.Options{Bus: b.url, Data: elsewhere.Options.Data}).Expect(1, "shards")

	load.flow()
	load.finish()
	judgeExactlyOnce(t, b.url)
}
