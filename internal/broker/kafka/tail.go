package kafka

import (
	"context"
	"errors"
	"fmt"

	"github.com/segmentio/kafka-go"

	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

func (s *sink) Tail(ctx context.Context, known []pipeline.Mark) ([]pipeline.Mark, error) {
	var err error
	// The first pass may do no more than show that the metadata was out of date.
	for range 3 {
		var x *index
		if x, err = s.output.current(ctx); err != nil {
			return nil, err
		}
		if err = s.tail(ctx, x, known); err == nil {
			return s.marks(), nil
		}
		if !errors.Is(err, errLeadersChanging) && !wire.Moved(err) && !wire.Is(err, kafka.OffsetOutOfRange) {
			break
		}
		// The other shards need the index while one partition is without a leader.
		if !wire.Is(err, kafka.LeaderNotAvailable) {
			s.output.discard(x)
		}
	}
	return nil, err
}

func (s *sink) tail(ctx context.Context, x *index, known []pipeline.Mark) error {
	given := make([]position, len(x.topic.Leaders))
	for p := range min(len(known), len(given)) {
		given[p] = positionOf(known[p])
	}
	positions, reads := make([]position, len(given)), make([]partitionRead, len(given))
	for p := range positions {
		positions[p], reads[p].err = s.startOf(ctx, x, p, given[p])
		reads[p].from, reads[p].settle = positions[p].searched, s.inDoubt || s.unread[p] != nil
	}
	if err := x.readToEnd(ctx, reads); err != nil {
		return err
	}
	unread, err := s.leaveUnread(ctx, x, given, reads)
	if err != nil {
		return err
	}
	if !x.validFor(x.topic) {
		return fmt.Errorf("topic %s: %w", x.topic.Name, errLeadersChanging)
	}
	for p := range positions {
		if unread[p] != nil {
			positions[p] = given[p]
			continue
		}
		best, to := x.lookup(p, s.shard)
		floor := positions[p].stamp.Number
		if h := s.holes[p]; h != nil {
			h.reported, floor = true, max(floor, h.top)
		}
		if best.stamp.Number > floor {
			positions[p].stampAt = best
		}
		positions[p].searchedTo(to)
		s.everRead[p] = true
	}
	s.index, s.positions, s.unread, s.inDoubt = x, positions, unread, false
	return nil
}

// startOf returns the position from which to search a partition for newer stamps.
func (s *sink) startOf(ctx context.Context, x *index, p int, pos position) (_ position, err error) {
	h := s.holes[p]
	if h != nil && h.log != x.topic.ID.String() {
		delete(s.holes, p)
	} else if h != nil && !h.reported {
		pos.stampAt, err = s.highestRemaining(ctx, x.topic, p, pos, h.from)
		pos.log, pos.searched = h.log, h.to
		return pos, err
	}
	if x != s.index || pos != s.positions[p] || s.unread[p] != nil {
		return s.verify(ctx, x.topic, p, pos)
	}
	return pos, nil
}

// leaveUnread returns the partitions that could not be read, if Tail may report
// their known marks and so let the lots in the others go on. Otherwise it fails.
//
// Publish writes nothing to an unread partition, so nothing is written there twice
// or after a loss. But the shard also takes the highest stamp of all partitions as
// proof that it has read the same input as the last publisher. So a partition may
// stay unread only if none of this shard's lots belongs there, or if its mark is
// what this sink itself last found there.
func (s *sink) leaveUnread(ctx context.Context, x *index, given []position, reads []partitionRead) (unread map[int]error, _ error) {
	for p, r := range reads {
		if r.err == nil {
			continue
		}
		current := s.everRead[p] && p < len(s.positions) && given[p] == s.positions[p]
		if wire.Is(r.err, kafka.OffsetOutOfRange) || len(unread) == len(reads)-1 || !current && s.hasLotsIn(p, len(reads)) {
			return nil, r.err
		}
		if unread == nil {
			unread = map[int]error{}
		}
		unread[p] = r.err
	}
	if unread == nil {
		return nil, nil
	}
	// The partitions may only have moved, or the topic may be gone.
	if now, err := s.output.current(ctx); err != nil {
		return nil, err
	} else if now != x {
		return nil, fmt.Errorf("topic %s: %w", x.topic.Name, errLeadersChanging)
	}
	return unread, nil
}

// hasLotsIn reports whether any lot of this shard can belong in partition p of n.
// A lot's shard and its partition are remainders of the same hash.
func (s *sink) hasLotsIn(p, n int) bool {
	if s.output.Shards == nil || s.output.Shards() == 0 {
		return true
	}
	gcd := s.output.Shards()
	for n != 0 {
		gcd, n = n, gcd%n
	}
	return p%gcd == s.shard%gcd
}
