package kafka

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// lotOf returns a lot that belongs in partition p of n.
func lotOf(p, n int) string {
	for i := 0; ; i++ {
		if lot := fmt.Sprint("L", i); pipeline.Partition(lot, n) == p {
			return lot
		}
	}
}

func decision(shard, shards int, number uint64, lot string) pipeline.Message {
	return pipeline.Message{Lot: lot, Stamp: pipeline.Stamp{Shard: shard, Shards: shards, Number: number}}
}

func unavailable(k *kafkatest.Broker, partition int32) *kfake.FaultHandle {
	return k.Fake.Fault(kfake.Fault{
		Keys:  []kmsg.Key{kmsg.Produce, kmsg.Fetch, kmsg.ListOffsets},
		Topic: k.Out(), Partitions: []int32{partition}, Err: kerr.LeaderNotAvailable, Count: -1,
	})
}

func TestAnUnavailablePartitionHoldsUpOnlyItsOwnShard(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t)
	prepared(t, withShards(k, 2))
	unavailable(k, 1)
	b := prepared(t, k.Config())
	sink := b.Output(0)
	_, err := sink.Tail(patient(t), nil)
	check(t, err)
	if marks, err := sink.Publish(patient(t), []pipeline.Message{decision(0, 2, 1, lotOf(0, 2))}); err != nil || marks[0].Stamp.Number != 1 {
		t.Errorf("got %+v, %v", marks, err)
	}
	// The other shard's stamps are out of sight, so it cannot know where it stands.
	_, err = b.Output(1).Tail(patient(t), nil)
	wantWords(t, err, "partition 1: it has no leader")
}

func TestAShardsOtherLotsGoOnPastAnUnavailablePartition(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t)
	k.CreateTopic(k.Out(), 2)
	sink, rival := prepared(t, k.Config()).Output(0), prepared(t, k.Config()).Output(0)
	known := must(sink.Tail(patient(t), nil))
	batch := []pipeline.Message{decision(0, 1, 1, lotOf(1, 2)), decision(0, 1, 2, lotOf(0, 2))}
	must(rival.Publish(patient(t), batch[:1]))

	fault := unavailable(k, 1)
	known, err := sink.Tail(patient(t), known)
	check(t, err)
	fault.Remove() // It is back, but unread, so a write there could repeat a message.
	_, err = sink.Publish(patient(t), batch)
	wantWords(t, err, "partition 1: it has no leader")
	if ends := k.Ends(k.Out()); !slices.Equal(ends, []int64{1, 1}) {
		t.Errorf("the partitions end at %v", ends)
	}
	if marks := must(sink.Tail(patient(t), known)); marks[0].Stamp.Number != 2 || marks[1].Stamp.Number != 1 {
		t.Errorf("got %+v", marks)
	}
}

// silence makes one node of a fake take requests and answer none. Each is reported on heard.
func silence(k *kafkatest.Broker, node int32) (heard chan kmsg.Key) {
	heard = make(chan kmsg.Key, 1000)
	k.Fake.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		k.Fake.KeepControl()
		silent := k.Fake.CurrentNode() == node
		if silent && len(heard) < cap(heard) {
			heard <- kmsg.Key(req.Key())
		}
		return nil, nil, silent
	})
	return heard
}

func TestASilentLeaderIsGivenUpOnceItIsReplaced(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t, kfake.NumBrokers(2))
	b := prepared(t, k.Config())
	event := []pipeline.Message{{Lot: "L"}}
	check(t, k.Fake.MoveTopicPartition(k.In(), 0, 0)) // the seed, which is also asked for metadata
	proctest.Eventually(t, func() error { return b.Append(patient(t), event) })
	reader := must(b.Input(0).Open(patient(t), must(b.Input(0).Extent(patient(t))).End))
	defer reader.Close()

	heard, failures := silence(k, 0), make(chan error, 2)
	go func() { failures <- b.Append(patient(t), event) }()
	go func() {
		_, err := reader.Read(patient(t))
		failures <- err
	}()
	for waiting := 0; waiting < 2; {
		if key := <-heard; key == kmsg.Produce || key == kmsg.Fetch {
			waiting++
		}
	}
	check(t, k.Fake.MoveTopicPartition(k.In(), 0, 1))
	for range 2 {
		wantWords(t, <-failures, "another has taken its place")
	}
	check(t, b.Append(patient(t), event))
}

func TestOneBrokersUnknownTopicIsNotBelieved(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t, kfake.NumBrokers(3))
	prepared(t, k.Config())
	k.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Metadata}, Nodes: []int32{0}, Topic: k.In(), Err: kerr.UnknownTopicOrPartition, Count: -1})
	_, err := open(t, k.Config()).Prepare(patient(t), 1)
	check(t, err)

	// Nor if the others cannot be asked.
	var othersAreDown atomic.Bool
	othersAreDown.Store(true)
	k.Fake.ControlKey(kmsg.Metadata.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		k.Fake.KeepControl()
		return nil, errors.New("hang up"), othersAreDown.Load() && k.Fake.CurrentNode() != 0
	})
	if _, err := open(t, k.Config()).Input(0).Extent(patient(t)); err == nil || errors.Is(err, pipeline.ErrNoLog) {
		t.Errorf("got %v", err)
	}
	othersAreDown.Store(false)

	check(t, k.Fake.DeleteTopic(k.In()))
	if _, err := open(t, k.Config()).Input(0).Extent(patient(t)); !errors.Is(err, pipeline.ErrNoLog) {
		t.Errorf("a topic that all deny gives %v", err)
	}
}

func TestALostHeartbeatIsSentAgain(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t)
	a := run(t, prepared(t, k.Config()), "a")
	settled(t, 1, a)
	owning := a.now.Load()
	var beats atomic.Int32
	k.Fake.ControlKey(kmsg.Heartbeat.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		k.Fake.KeepControl()
		// The client itself repeats a request once, if an idle connection was closed.
		return nil, errors.New("hang up"), beats.Add(1) <= 2
	})
	proctest.Until(t, "heartbeats get through again", func() bool { return beats.Load() > 3 })
	if now := a.now.Load(); now != owning {
		t.Errorf("the assignment has changed meanwhile, and is %+v", now)
	}
}
