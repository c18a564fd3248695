package kafka

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/semaphore"

	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

// maxShards bounds the index, whatever stamps a stranger may write.
const maxShards = 1 << 16

// index holds every shard's highest stamp in a span of each partition of the
// output. A process's shards share it, so each message is read once, and not at
// all if the process wrote it.
//
// The index must never hold a stamp that the output has lost, or a shard would
// skip that message. A partition loses its end only when its leader restarts or
// changes, so an index is dropped at any new leader epoch or broken connection.
type index struct {
	client *wire.Client
	topic  *wire.Topic
	losses uint64

	reading *semaphore.Weighted // held by the one who fetches
	settled []bool              // by partition, under reading: writes begun before this index have been seen

	mu    sync.Mutex
	spans []span // by partition
}

// span covers the offsets from..to-1. It covers nothing while best is nil.
type span struct {
	from, to int64
	best     map[int]stampAt // by shard
	// first is where the partition began when it was last fetched.
	first int64
}

// stampAt is a stamp, and the offset after its message.
type stampAt struct {
	stamp pipeline.Stamp
	next  int64
}

func newIndex(client *wire.Client, t *wire.Topic) *index {
	return &index{
		client: client, topic: t, losses: client.ConnectionLosses(),
		reading: semaphore.NewWeighted(1), spans: make([]span, len(t.Leaders)), settled: make([]bool, len(t.Leaders)),
	}
}

func (x *index) validFor(t *wire.Topic) bool {
	return x.losses == x.client.ConnectionLosses() && x.topic.ID == t.ID && slices.Equal(x.topic.Leaders, t.Leaders)
}

// lookup returns a shard's highest stamp in a partition, and the span's end.
func (x *index) lookup(partition, shard int) (stampAt, int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	s := &x.spans[partition]
	return s.best[shard], s.to
}

func (x *index) first(partition int) int64 {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.spans[partition].first
}

// add takes in the highest stamps of the offsets from..to-1, if they adjoin the span.
func (x *index) add(partition int, from, to int64, seen ...stampAt) {
	x.mu.Lock()
	defer x.mu.Unlock()
	s := &x.spans[partition]
	if s.best == nil || from > s.to {
		return
	}
	s.to = max(s.to, to)
	for _, one := range seen {
		if one.stamp.Shard < maxShards && one.stamp.Number > s.best[one.stamp.Shard].stamp.Number {
			s.best[one.stamp.Shard] = one
		}
	}
}

// partitionRead is what a sink wants read of one partition, and why that failed.
type partitionRead struct {
	from int64
	// settle asks for the end of what has been written, acknowledged or not: a write
	// that timed out, or whose process died, may be on its way to the replicas.
	settle bool
	err    error
}

// readToEnd makes each partition's span reach from reads[p].from to the end, or
// sets reads[p].err. It leaves out those whose err is set already.
func (x *index) readToEnd(ctx context.Context, reads []partitionRead) error {
	if err := x.reading.Acquire(ctx, 1); err != nil {
		return err
	}
	defer x.reading.Release(1)
	for p := range reads {
		r := &reads[p]
		if r.err == nil && (r.settle || !x.settled[p]) {
			r.err = x.client.AwaitReplication(ctx, x.topic, p)
			x.settled[p] = r.err == nil
		}
		if r.err == nil {
			x.reachBack(p, r.from)
		}
	}
	// Each partition is read to its end as first reported, or a busy one would never be done.
	goals := map[int]int64{}
	for asked := []wire.Position(nil); ; {
		var behind []wire.Position
		for p := range reads {
			_, to := x.lookup(p, 0)
			if goal, heard := goals[p]; reads[p].err == nil && (!heard || to < goal) {
				behind = append(behind, wire.Position{Partition: p, Offset: to})
			}
		}
		if slices.Equal(behind, asked) || len(behind) == 0 {
			for _, at := range behind {
				reads[at.Partition].err = wire.GivesNothing(x.topic, at.Partition, at.Offset)
			}
			return ctx.Err()
		}
		asked = behind
		for _, f := range x.client.Peek(ctx, x.topic, behind...) {
			if _, heard := goals[f.Partition]; !heard && f.Err == nil {
				goals[f.Partition] = f.Replicated
			}
			reads[f.Partition].err = x.addFetched(ctx, &f)
		}
	}
}

// reachBack makes a partition's span begin at from or before.
func (x *index) reachBack(partition int, from int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if s := &x.spans[partition]; s.best == nil {
		*s = span{from: from, to: from, best: map[int]stampAt{}}
	} else if from < s.from {
		s.from, s.to = from, from
	}
}

func (x *index) addFetched(ctx context.Context, f *wire.Fetched) error {
	if f.Err == nil {
		x.mu.Lock()
		x.spans[f.Partition].first = max(f.First, 0)
		x.mu.Unlock()
	}
	from := f.Records.Next
	if wire.Is(f.Err, kafka.OffsetOutOfRange) {
		first, err := x.client.Offset(ctx, x.topic, f.Partition, wire.First)
		if err != nil {
			return err
		}
		if first > from { // purged or expired
			x.add(f.Partition, from, first)
			return nil
		}
	}
	var seen []stampAt // the highest of each run of one shard's messages
	if err := visitStamps(f, math.MaxInt64, func(found stampAt) {
		if last := len(seen) - 1; last < 0 || seen[last].stamp.Shard != found.stamp.Shard {
			seen = append(seen, found)
		} else if found.stamp.Number > seen[last].stamp.Number {
			seen[last] = found
		}
	}); err != nil {
		return err
	}
	x.add(f.Partition, from, f.Records.Next, seen...)
	return nil
}
