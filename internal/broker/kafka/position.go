package kafka

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

// position is a Mark taken apart: a shard's highest stamp in a partition, and how
// far the partition has been searched for a higher one. Without the latter,
// every start would read all that other shards had ever published.
type position struct {
	log      string // the topic id
	stampAt         // next is zero for a stamp that this log never held
	searched int64
}

func positionOf(m pipeline.Mark) position {
	pos := position{stampAt: stampAt{m.Stamp, int64(m.Next)}, searched: int64(m.Next)}
	var searched string
	pos.log, searched, _ = strings.Cut(m.Log, "@")
	if n, err := strconv.ParseUint(searched, 10, 63); err == nil {
		pos.searched = int64(n)
	}
	return pos
}

func (pos position) mark() pipeline.Mark {
	m := pipeline.Mark{Log: pos.log, Next: uint64(pos.next), Stamp: pos.stamp}
	if pos.searched != pos.next {
		m.Log += "@" + strconv.FormatInt(pos.searched, 10)
	}
	return m
}

// searchedTo records how far the search has come. Beyond the stamp it rounds down,
// so that other shards' traffic does not cause a checkpoint write for each message.
func (pos *position) searchedTo(offset int64) {
	const stride = 4096
	pos.searched = max(pos.searched, min(offset, pos.next), offset-offset%stride)
}

// verify checks a stored position against the partition as it is now, and corrects it.
func (s *sink) verify(ctx context.Context, t *wire.Topic, partition int, pos position) (position, error) {
	id := t.ID.String()
	if pos.log != id && pos.log != "" && id != "" {
		return position{log: id, stampAt: stampAt{stamp: pos.stamp}}, nil
	}
	if pos.log = id; pos.next == 0 && pos.searched == 0 {
		return pos, nil
	}
	first, end, err := s.client.Range(ctx, t, partition)
	if err != nil {
		return pos, err
	}
	if pos.searched > end {
		pos.searched = pos.next
	}
	if pos.next <= first { // purged or expired
		return pos, nil
	}
	if pos.next <= end {
		intact := true // also if compaction has taken the message
		err := scan(ctx, s.client, t, partition, pos.next-1, pos.next, func(found stampAt) { intact = found.stamp == pos.stamp })
		if err != nil || intact {
			return pos, err
		}
	}
	left, err := s.highestRemaining(ctx, t, partition, pos, end)
	return position{log: id, stampAt: left, searched: end}, err
}

// highestRemaining returns the shard's highest stamp before end, in a partition
// that has lost the one it had. It reads backwards, and one step past the first
// stamp that it finds, since that may be a failover's repeat of an older message.
func (s *sink) highestRemaining(ctx context.Context, t *wire.Topic, partition int, had position, end int64) (best stampAt, err error) {
	const step = 64 * pipeline.MaxPublish
	first, err := s.client.Offset(ctx, t, partition, wire.First)
	for extra := 1; err == nil && end > first && extra >= 0; end -= step {
		err = scan(ctx, s.client, t, partition, max(first, end-step), end, func(found stampAt) {
			if found.stamp.Shard == s.shard && found.stamp.Number > best.stamp.Number {
				best = found
			}
		})
		if best.next > 0 {
			extra--
		}
	}
	if best.next == 0 && had.log == "" {
		// Without topic ids, a log with none of our messages is taken for a new one.
		best.stamp = had.stamp
	}
	return best, err
}

// scan visits the records at the offsets from..to-1. One without a stamp is
// visited with the zero Stamp.
func scan(ctx context.Context, c *wire.Client, t *wire.Topic, partition int, from, to int64, visit func(stampAt)) error {
	for from < to {
		f := &c.Peek(ctx, t, wire.Position{Partition: partition, Offset: from})[0]
		if err := visitStamps(f, to, visit); err != nil {
			return err
		} else if f.Records.Next == from { // To stop here would pass for "no such stamp".
			return wire.GivesNothing(t, partition, from)
		}
		from = f.Records.Next
	}
	return nil
}

// visitStamps is scan within one fetch.
func visitStamps(f *wire.Fetched, to int64, visit func(stampAt)) error {
	var record pipeline.Record
	for f.Err == nil && f.Records.Read(&record) && int64(record.Offset) < to {
		stamp, _ := pipeline.FindStamp(record.Headers)
		visit(stampAt{stamp, int64(record.Offset) + 1})
	}
	return cmp.Or(f.Err, f.Records.Err())
}
