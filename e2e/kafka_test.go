package e2e

import (
	"context"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/sim/line"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// foreignBus appends through franz-go, with a partitioner that is not ours.
type foreignBus struct {
	broker.Bus
	client *kgo.Client
}

func (f foreignBus) Append(ctx context.Context, messages []pipeline.Message) error {
	records := make([]*kgo.Record, len(messages))
	for i, m := range messages {
		records[i] = &kgo.Record{Key: []byte(m.Lot), Value: m.Body}
	}
	return f.client.ProduceSync(ctx, records...).FirstErr()
}

// foreignRun is a line of lots of 101 chips, fed by a foreign producer.
type foreignRun struct {
	*line.Line
	done chan struct{}

	summary line.Summary
	err     error
}

func startForeignRun(t *testing.T, b *testBroker, partitioner kgo.Opt, lots, atOnce int) *foreignRun {
	t.Helper()
	client := b.kafka.Client(partitioner, kgo.DefaultProduceTopic(b.kafka.In()))
	r := &foreignRun{Line: connectLine(t, foreignBus{openBus(t, b.url), client}), done: make(chan struct{})}
	plan := line.Plan{
		Lots: lots, AtOnce: atOnce, Settings: event.Settings{Size: event.Some(101)},
		Yield: 0.8, Liar: sim.Colluding, Seed: 1, Patience: proctest.Patience,
		TestTime: time.Duration(scaled(10, 0)) * time.Millisecond, // so that a small line outlasts the faults
	}
	go func() {
		defer close(r.done)
		r.summary, r.err = r.Run(t.Context(), plan, func(line.Summary) {})
	}()
	t.Cleanup(func() { <-r.done })
	return r
}

// await waits for so many decisions, of which more must be to come.
func (r *foreignRun) await(t *testing.T, decisions int64) {
	t.Helper()
	for r.Traffic().Decisions < decisions {
		select {
		case <-r.done:
			t.Fatalf("the line ended before decision %d: %v", decisions, r.err)
		case <-time.After(time.Millisecond):
		}
	}
}

func (r *foreignRun) finish(t *testing.T) {
	t.Helper()
	if <-r.done; r.err != nil {
		t.Fatal(r.err)
	}
	t.Logf("\n%s", r.summary)
}

func TestKafkaForeignPartitionerThroughKillsAndABrokerRestart(t *testing.T) {
	share(t)
	lots, kills := scaled(30, 500), scaled(3, 10)
	b := startKafka(t)
	service := b.serve(t)
	run := startForeignRun(t, b, kafkatest.Foreign(), lots, scaled(10, 50))
	// A lot takes at least 50 tests, so these steps end before the line does.
	step := int64(lots * 50 / (kills + 2))

	for kill := range int64(kills) {
		run.await(t, (kill+1)*step)
		service.Kill()
		killed := time.Now()
		service.Restart()
		run.await(t, run.Traffic().Decisions+int64(lots/2))
		t.Logf("kill %d: deciding again after %s", kill+1, time.Since(killed).Round(time.Millisecond))
	}
	run.await(t, int64(kills+1)*step)
	if n := run.Traffic().Repeats; n > 0 {
		t.Errorf("the kills caused %d repeats", n)
	}
	b.stop(0)
	b.start(0)
	run.finish(t)

	verdict := judge(t, b.url)
	if n := verdict.Messages[event.ChipCertified]; n != lots {
		t.Errorf("%d certificates for %d lots", n, lots)
	}
	if records := sum(b.kafka.Ends(b.kafka.In())); records < int64(verdict.Events)*5/4 {
		t.Errorf("%d records for %d events at home: hardly any was forwarded", records, verdict.Events)
	}
}

func sum(numbers []int64) (total int64) {
	for _, n := range numbers {
		total += n
	}
	return total
}

func TestKafkaAbortedResultHasNoEffect(t *testing.T) {
	share(t)
	b := startKafka(t)
	service := b.serve(t)
	record := func(e event.Event) *kgo.Record {
		return &kgo.Record{Topic: b.kafka.In(), Key: []byte(e.Lot), Value: event.AppendEvent(nil, &e)}
	}
	result := func(says event.Verdict) *kgo.Record {
		return record(event.Event{Type: event.TestCompleted, Lot: "L", A: "x1", B: "x2", ASays: says, BSays: says})
	}
	tx := b.kafka.Begin()
	tx.Send(record(arrival("L", "x1", 3)), record(arrival("L", "x2", 3)), record(arrival("L", "x3", 3)))
	tx.Commit()
	tx.Send(result(event.Good)) // would certify x1
	service.Restart()
	tx.Abort()
	tx.Send(result(event.Bad))
	tx.Send(record(event.Event{Type: event.TestCompleted, Lot: "L", A: "x3", B: "x2", ASays: event.Good, BSays: event.Good}))
	tx.Commit()

	// An independent reader, since the judge's is the service's own.
	var got []string
	for _, r := range b.kafka.Consume(b.kafka.Out(), 4) {
		d, err := event.ParseDecision(r.Value)
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, string(d.Type)+d.Chip)
	}
	if want := "[test.requested pair.discarded test.requested chip.certifiedx3]"; fmt.Sprint(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if verdict := judgeExactlyOnce(t, b.url); verdict.Messages[event.EventRejected] > 0 {
		t.Error("a transaction's marker was read as an event")
	}
}

func TestKafkaAddedPartitionsSplitNoLot(t *testing.T) {
	share(t)
	b := startKafka(t)
	service := b.serve(t)
	// These lots begin before the change and end after it.
	load := startLoad(t, b.url, b.shards)
	b.kafka.AddPartitions(b.kafka.In(), b.shards+3)
	startForeignRun(t, b, kgo.RecordPartitioner(kgo.RoundRobinPartitioner()), 8, 8).finish(t)
	service.Restart()
	load.flow()
	load.finish()

	if ends := b.kafka.Ends(b.kafka.In()); sum(ends[b.shards:]) == 0 {
		t.Errorf("nothing went to the new partitions: %v", ends)
	}
	judgeExactlyOnce(t, b.url)
}

func TestKafkaTopicsThatAppearLate(t *testing.T) {
	share(t)
	b := startKafka(t)
	service := proctest.Launch(t, b.options("STREAMER_CREATE=false"))
	service.WaitListening()
	service.Await(b.kafka.In())
	if _, ready, err := shardsOf(service); ready || err != nil {
		t.Fatalf("without topics: ready %t, %v", ready, err)
	}
	b.kafka.CreateTopic(b.kafka.In(), b.shards)
	b.kafka.CreateTopic(b.kafka.Out(), b.shards-1)
	service.WaitReady()
	proctest.Start(t, "simulate", "--bus", b.url, "--lots", "20", "--size", "21", "--grade").Expect(0, "lots certified rightly  20 ")
	judgeExactlyOnce(t, b.url)
}

func TestShutdownWithTheBrokerGone(t *testing.T) {
	onEachBus(t, 1, func(t *testing.T, b *testBroker) {
		// One instance's connections go silent, and the other's are refused.
		f := startFleet(t, b)
		f.proxies[0].Cut()
		b.kill(0)
		began := time.Now()
		for _, instance := range f.instances {
			instance.Signal(syscall.SIGTERM)
		}
		for _, instance := range f.instances {
			instance.Expect(0)
		}
		t.Logf("both ended within %s", time.Since(began).Round(time.Millisecond))

		b.start(0)
		f.instances[1].Restart()
		f.load.flow()
		f.load.finish()
		b.judge(t)
	})
}
