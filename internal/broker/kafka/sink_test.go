package kafka_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	kafkabroker "example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/pipeline"
)

// newSink returns the sink of a process of its own.
func newSink(t testing.TB, b *kafkatest.Broker, shard int) pipeline.Sink {
	return (&kafkabroker.Output{Client: connect(t, b), Topic: b.Out()}).Sink(shard)
}

// numbered returns a shard's messages from..to, all for one lot.
func numbered(shard int, lot string, from, to uint64) (messages []pipeline.Message) {
	for n := from; n <= to; n++ {
		stamp := pipeline.Stamp{Shard: shard, Shards: 4, Number: n, Cause: n, Digest: 7 * n}
		messages = append(messages, pipeline.Message{Lot: lot, Stamp: stamp, Body: fmt.Append(nil, n)})
	}
	return messages
}

// lotIn returns a lot that belongs in one of n partitions.
func lotIn(partition, n int) string {
	for i := 0; ; i++ {
		if lot := fmt.Sprint("L", i); pipeline.Partition(lot, n) == partition {
			return lot
		}
	}
}

func publish(t testing.TB, s pipeline.Sink, messages ...[]pipeline.Message) []pipeline.Mark {
	t.Helper()
	marks, err := s.Publish(patient(t), slices.Concat(messages...))
	if err != nil {
		t.Fatal(err)
	}
	return marks
}

func wantTail(t *testing.T, s pipeline.Sink, known []pipeline.Mark, want ...uint64) []pipeline.Mark {
	t.Helper()
	marks, err := s.Tail(patient(t), known)
	var got []uint64
	for _, m := range marks {
		got = append(got, m.Stamp.Number)
	}
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("the tail is %v with error %v, want %v", got, err, want)
	}
	return marks
}

func TestPartitionIsMurmur2(t *testing.T) {
	java := kgo.StickyKeyPartitioner(nil).ForTopic("")
	for i := range 3000 {
		lot, n := strings.Repeat("é\xff", i%3)+rand.Text()[:1+i%20], 1+i%13
		all := make([]int, n)
		for p := range all {
			all[p] = p
		}
		franz := java.Partition(&kgo.Record{Key: []byte(lot)}, n)
		segment := kafka.Murmur2Balancer{}.Balance(kafka.Message{Key: []byte(lot)}, all...)
		if got := pipeline.Partition(lot, n); got != franz || got != segment {
			t.Fatalf("lot %q among %d: %d, but franz-go says %d and kafka-go %d", lot, n, got, franz, segment)
		}
	}
}

func TestAnotherClientReadsWhatIsPublished(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 3)
	lot := lotIn(2, 3)
	publish(t, newSink(t, b, 1), numbered(1, lot, 1, 1), numbered(1, "", 2, 2))
	var got []string
	for _, r := range b.Consume(b.Out(), 2) {
		got = append(got, fmt.Sprintf("%d %s %v %s %s", r.Partition, r.Key, r.Key == nil, r.Value, r.Headers))
	}
	slices.Sort(got)
	want := []string{
		"0  false 2 [{content-type application/cloudevents+json} {streamer-stamp 1/4/2/2/e}]",
		"2 " + lot + " false 1 [{content-type application/cloudevents+json} {streamer-stamp 1/4/1/1/7}]",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTailLooksBehindOthersAndRepeats(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 3)
	first, second := lotIn(0, 3), lotIn(1, 3)
	owner, zombie, standby := newSink(t, b, 0), newSink(t, b, 0), newSink(t, b, 0)
	seen := wantTail(t, standby, wantTail(t, zombie, nil, 0, 0, 0), 0, 0, 0)
	old := publish(t, owner, numbered(0, first, 1, 5))
	publish(t, owner, numbered(0, second, 6, 7), numbered(0, first, 8, 9))
	publish(t, zombie, numbered(0, first, 1, 3))
	publish(t, newSink(t, b, 1), numbered(1, first, 1, 900))
	// A stranger's open transaction must not hide what follows it.
	b.Begin(kafkatest.Manual()).Send(&kgo.Record{Topic: b.Out(), Partition: 1, Value: []byte("foreign")})
	publish(t, owner, numbered(0, second, 10, 10))

	wantTail(t, standby, seen, 9, 10, 0)
	wantTail(t, newSink(t, b, 0), nil, 9, 10, 0)
	wantTail(t, newSink(t, b, 0), old, 9, 10, 0)
}

// The second shard of a process needs an earlier span than the first did.
func TestShardsShareAnOutput(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 1)
	publish(t, newSink(t, b, 1), numbered(1, "L", 1, 3))
	late := publish(t, newSink(t, b, 0), numbered(0, "L", 1, 8))

	output := &kafkabroker.Output{Client: connect(t, b), Topic: b.Out()}
	sinks := []pipeline.Sink{output.Sink(0), output.Sink(1)}
	marks := [][]pipeline.Mark{wantTail(t, sinks[0], late, 8), wantTail(t, sinks[1], nil, 3)}
	var both sync.WaitGroup
	for shard, s := range sinks {
		both.Go(func() {
			for n := uint64(10); n <= 60; n++ {
				marks[shard] = must(s.Tail(t.Context(), must(s.Publish(t.Context(), numbered(shard, "L", n, n)))))
			}
		})
	}
	both.Wait()
	for shard, s := range sinks {
		wantTail(t, s, marks[shard], 60)
		wantTail(t, newSink(t, b, shard), marks[shard], 60)
	}
}

func TestARestartDoesNotReadOthersHistoryAgain(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t)
	b.CreateTopic(b.Out(), 1)
	busy := newSink(t, b, 1)
	for n := uint64(0); n < 10_000; n += 1000 {
		publish(t, busy, numbered(1, "L", n+1, n+1000))
	}
	known := wantTail(t, newSink(t, b, 0), nil, 0)

	offsets := make(chan int64, 100)
	b.Fake.ControlKey(kmsg.Fetch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		offsets <- req.(*kmsg.FetchRequest).Topics[0].Partitions[0].FetchOffset
		return nil, nil, false
	})
	restarted := newSink(t, b, 0)
	wantTail(t, restarted, wantTail(t, restarted, known, 0), 0)
	if first, second := <-offsets, <-offsets; first != 8192 || second != 10_000 || len(offsets) > 0 {
		t.Errorf("fetched from %d, %d and %d more", first, second, len(offsets))
	}
}

func TestTheKnownStampOutlivesItsMessage(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*kafkatest.Broker){
		"purged": func(b *kafkatest.Broker) {
			b.Producer().Send(texts(b.Out(), "foreign")...)
			b.DeleteRecords(b.Out(), 0, -1)
		},
		"created again": func(b *kafkatest.Broker) {
			b.DeleteTopic(b.Out())
			b.CreateTopic(b.Out(), 1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := kafkatest.Start(t)
			b.CreateTopic(b.Out(), 1)
			s := newSink(t, b, 0)
			known := publish(t, s, numbered(0, "L", 1, 5))
			change(b)
			restarted := wantTail(t, newSink(t, b, 0), known, 5)
			wantTail(t, s, known, 5)
			publish(t, s, numbered(0, "L", 6, 6))
			wantTail(t, newSink(t, b, 0), restarted, 6)
		})
	}
}

func TestTailSaysWhereEachPartitionBegins(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 3)
	publish(t, newSink(t, b, 0), numbered(0, lotIn(0, 3), 1, 2), numbered(0, lotIn(1, 3), 3, 4))
	b.DeleteRecords(b.Out(), 0, 2)
	s := newSink(t, b, 0)
	for _, marks := range [][]pipeline.Mark{wantTail(t, s, nil, 0, 4, 0), publish(t, s, numbered(0, lotIn(1, 3), 5, 5))} {
		if marks[0].First != 2 || marks[1].First != 0 || marks[2].First != 0 {
			t.Errorf("only the first partition has dropped messages, but the marks are %+v", marks)
		}
	}
}

func TestAMarkThatTheLogDoesNotBearOutIsALoss(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 1)
	known := publish(t, newSink(t, b, 0), numbered(0, "L", 1, 3))
	// As if two more had been acknowledged before a power cut.
	known[0].Next, known[0].Stamp = 5, numbered(0, "L", 5, 5)[0].Stamp
	wantTail(t, newSink(t, b, 0), known, 3)
	publish(t, newSink(t, b, 1), numbered(1, "L", 1, 9))
	wantTail(t, newSink(t, b, 0), known, 3)
}

func TestAWriteBehindALossDoesNotHideIt(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t)
	b.CreateTopic(b.Out(), 1)
	s := newSink(t, b, 0)
	publish(t, s, numbered(0, "L", 1, 3))
	b.Fake.ControlKey(kmsg.Produce.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		res := req.ResponseKind().(*kmsg.ProduceResponse) // acknowledges, and stores nothing
		res.Topics = []kmsg.ProduceResponseTopic{{Topic: b.Out(), Partitions: []kmsg.ProduceResponseTopicPartition{{BaseOffset: 3}}}}
		return res, nil, true
	})
	known := publish(t, s, numbered(0, "L", 4, 6))

	if _, err := s.Publish(patient(t), numbered(0, "L", 7, 8)); err == nil || !strings.Contains(err.Error(), "lost messages") {
		t.Fatalf("got error %v", err)
	}
	wantTail(t, s, wantTail(t, s, known, 3), 3)
	wantTail(t, s, publish(t, s, numbered(0, "L", 4, 5)), 5)
	wantTail(t, s, publish(t, s, numbered(0, "L", 6, 9)), 9)
}

// Such a write would hide a lost end for good, if the process died right after it.
func TestNothingIsWrittenToALeaderThatRestartedUnseen(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t)
	b.CreateTopic(b.Out(), 1)
	s := newSink(t, b, 0)
	known := wantTail(t, s, nil, 0)
	// However long the test takes, the sink learns only the old epoch.
	req := kmsg.NewPtrMetadataRequest()
	req.Topics = []kmsg.MetadataRequestTopic{{Topic: new(b.Out())}}
	old := kafkatest.Request[*kmsg.MetadataResponse](b, req)
	var stale atomic.Bool
	stale.Store(true)
	b.Fake.ControlKey(kmsg.Metadata.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		b.Fake.KeepControl()
		res := *old
		res.Version = req.GetVersion()
		return &res, nil, stale.Load()
	})
	if err := b.Fake.MoveTopicPartition(b.Out(), 0, b.Fake.LeaderFor(b.Out(), 0)); err != nil { // a new epoch
		t.Fatal(err)
	}
	if _, err := s.Publish(patient(t), numbered(0, "L", 1, 3)); !wire.Moved(err) {
		t.Fatalf("got error %v", err)
	}
	stale.Store(false)
	wantTail(t, s, known, 0)
	wantTail(t, s, publish(t, s, numbered(0, "L", 1, 3)), 3)
}

func TestBatchesFitTheTopicsLimit(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 1, "max.message.bytes=20000")
	messages := numbered(0, "L", 1, pipeline.MaxPublish)
	for i := range messages {
		messages[i].Body = []byte(strings.Repeat(rand.Text(), 50))
	}
	messages[500].Body = []byte(strings.Repeat("fits only compressed", 5000))
	s := newSink(t, b, 0)
	known := publish(t, s, messages)
	got := b.Consume(b.Out(), len(messages))
	if !slices.EqualFunc(got, messages, func(r *kgo.Record, m pipeline.Message) bool { return string(r.Value) == string(m.Body) }) {
		t.Errorf("the %d records are not the messages", len(got))
	}

	messages = numbered(0, "L", 1001, 1003)
	messages[1].Body = make([]byte, 30_000)
	rand.Read(messages[1].Body)
	if _, err := s.Publish(patient(t), messages); err == nil || !strings.Contains(err.Error(), "max.message.bytes") {
		t.Errorf("got error %v", err)
	}
	wantTail(t, s, known, 1001)
}

func BenchmarkPublish(b *testing.B) {
	for _, n := range []uint64{1, pipeline.MaxPublish} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			broker := kafkatest.Start(b)
			broker.CreateTopic(broker.Out(), 1)
			s, messages := newSink(b, broker, 0), numbered(0, "L1", 1, n)
			for i := range messages {
				messages[i].Body = make([]byte, 250)
			}
			publish(b, s, messages)
			b.ReportAllocs()
			for b.Loop() {
				must(s.Publish(context.Background(), messages))
			}
			b.ReportMetric(float64(int(n)*b.N)/b.Elapsed().Seconds(), "messages/s")
		})
	}
}

// Another shard's Tail may read past a write whose later batches are still to be noted.
func TestAWriteInManyBatchesIsNoLoss(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t)
	b.CreateTopic(b.Out(), 1, "max.message.bytes=5000")
	output := &kafkabroker.Output{Client: connect(t, b), Topic: b.Out()}
	s, other := output.Sink(0), output.Sink(1)
	for n := uint64(0); n < 4000; n += 1000 {
		publish(t, s, numbered(0, "L", n+1, n+1000))
	}
	known := wantTail(t, other, nil, 0)
	b.Fake.ControlKey(kmsg.Produce.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		b.Fake.SleepControl(func() { known = must(other.Tail(t.Context(), known)) })
		return nil, nil, false
	})
	wantTail(t, s, publish(t, s, numbered(0, "L", 4001, 5000)), 5000)
}

// Apache Kafka refuses a null key there, and every later decision would wait.
func TestACompactedOutputTakesANoticeWithoutALot(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 1, "cleanup.policy=compact")
	publish(t, newSink(t, b, 0), numbered(0, "", 1, 1))
	if r := b.Consume(b.Out(), 1)[0]; r.Key == nil {
		t.Error("the key is null")
	}
}

func TestAWriteThatKeepsFailingLeadsToAnotherBrokersMetadata(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t, kfake.NumBrokers(2))
	b.CreateTopic(b.Out(), 1)
	s := newSink(t, b, 0)
	var asked sync.Map
	b.Fake.ControlKey(kmsg.Metadata.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		asked.Store(b.Fake.CurrentNode(), true)
		return nil, nil, false
	})
	b.Fake.ControlKey(kmsg.Produce.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		b.Fake.KeepControl()
		return produced(req, b.Out(), int16(kafka.RequestTimedOut), 0), nil, true
	})
	for range 20 {
		if _, err := s.Publish(patient(t), numbered(0, "L", 1, 1)); err == nil {
			t.Fatal("the write succeeds")
		}
	}
	for node := range int32(2) {
		if _, ok := asked.Load(node); !ok {
			t.Errorf("broker %d was never asked", node)
		}
	}
}

func produced(req kmsg.Request, topic string, code int16, throttle int32) kmsg.Response {
	res := req.ResponseKind().(*kmsg.ProduceResponse)
	res.ThrottleMillis = throttle
	res.Topics = []kmsg.ProduceResponseTopic{{Topic: topic, Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: code}}}}
	return res
}

func TestAThrottledWriteWaitsAndKeepsItsAcknowledgement(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t)
	b.CreateTopic(b.Out(), 1)
	const throttle = 300
	b.Fake.ControlKey(kmsg.Produce.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		return produced(req, b.Out(), 0, throttle), nil, true
	})
	began := time.Now()
	marks := publish(t, newSink(t, b, 0), numbered(0, "L", 1, 1))
	if took := time.Since(began); took < throttle*time.Millisecond || marks[0].Stamp.Number != 1 {
		t.Errorf("after %v the marks are %+v", took, marks)
	}
}

func TestATailThatCannotBeReadIsAnError(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t)
	b.CreateTopic(b.Out(), 1)
	publish(t, newSink(t, b, 0), numbered(0, "L", 1, 3))
	b.Fake.ControlKey(kmsg.Fetch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		b.Fake.KeepControl()
		topic, res := req.(*kmsg.FetchRequest).Topics[0], req.ResponseKind().(*kmsg.FetchResponse)
		res.Topics = []kmsg.FetchResponseTopic{{
			Topic: topic.Topic, TopicID: topic.TopicID, Partitions: []kmsg.FetchResponseTopicPartition{{HighWatermark: 3, LastStableOffset: 3}},
		}}
		return res, nil, true
	})
	if _, err := newSink(t, b, 0).Tail(patient(t), nil); err == nil || !strings.Contains(err.Error(), "gives nothing at offset 0") {
		t.Errorf("got %v", err)
	}
}
