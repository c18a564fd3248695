package kafka

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/segmentio/kafka-go"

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

	reading chan struct{} // held by the one who fetches
	settled bool          // under reading: writes begun before this index have been seen

	mu    sync.Mutex
	spans []span // by partition
}

// span covers the offsets from..to-1. It covers nothing while best is nil.
type span struct {
	from, to int64
	best     map[int]stampAt // by shard
}

// stampAt is a stamp, and the offset after its message.
type stampAt struct {
	stamp pipeline.Stamp
	next  int64
}

func newIndex(client *wire.Client, t *wire.Topic) *index {
	return &index{
		client: client, topic: t, losses: client.ConnectionLosses(),
		reading: make(chan struct{}, 1), spans: make([]span, len(t.Leaders)),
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

// readToEnd makes each partition's span reach from starts[p] to the end. With
// settle, that is the end of what has been written, acknowledged or not: a write
// that timed out, or whose process died, may be on its way to the replicas.
func (x *index) readToEnd(ctx context.Context, starts []int64, settle bool) error {
	select {
	case x.reading <- struct{}{}:
		defer func() { <-x.reading }()
	case <-ctx.Done():
		return ctx.Err()
	}
	x.mu.Lock()
	for p, start := range starts {
		s := &x.spans[p]
		if s.best == nil {
			*s = span{from: start, to: start, best: map[int]stampAt{}}
		} else if start < s.from {
			s.from, s.to = start, start
		}
	}
	x.mu.Unlock()

	if settle || !x.settled {
		for p := range starts {
			if err := x.client.AwaitReplication(ctx, x.topic, p); err != nil {
				return err
			}
		}
		x.settled = true
	}
	// Each partition is read to its end as first reported, or a busy one would never be done.
	goals := map[int]int64{}
	for asked := []wire.Position(nil); ; {
		var behind []wire.Position
		for p := range starts {
			_, to := x.lookup(p, 0)
			if goal, heard := goals[p]; !heard || to < goal {
				behind = append(behind, wire.Position{Partition: p, Offset: to})
			}
		}
		if len(behind) == 0 {
			return nil
		} else if slices.Equal(behind, asked) {
			return fmt.Errorf("%s: the broker gives nothing at offset %d, although the log goes on",
				x.topic.Describe(behind[0].Partition), behind[0].Offset)
		}
		asked = behind
		fetched, err := x.client.Peek(ctx, x.topic, behind...)
		if err != nil {
			return err
		}
		for i := range fetched {
			f := &fetched[i]
			if _, heard := goals[f.Partition]; !heard && f.Err == nil {
				goals[f.Partition] = f.Replicated
			}
			if err := x.addFetched(ctx, f); err != nil {
				return err
			}
		}
	}
}

func (x *index) addFetched(ctx context.Context, f *wire.Fetched) error {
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
