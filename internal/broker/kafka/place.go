package kafka

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

// place is a Mark taken apart: a shard's highest stamp in a partition, and how
// far the partition has been searched for a higher one. Without the latter,
// every start would read all that other shards had ever published.
type place struct {
	log      string // the topic id
	sighting        // next is zero for a stamp that this log never held
	searched int64
}

func placeOf(m pipeline.Mark) place {
	pl := place{sighting: sighting{m.Stamp, int64(m.Next)}, searched: int64(m.Next)}
	var searched string
	pl.log, searched, _ = strings.Cut(m.Log, "@")
	if n, err := strconv.ParseUint(searched, 10, 63); err == nil {
		pl.searched = int64(n)
	}
	return pl
}

func (pl place) mark() pipeline.Mark {
	m := pipeline.Mark{Log: pl.log, Next: uint64(pl.next), Stamp: pl.stamp}
	if pl.searched != pl.next {
		m.Log += "@" + strconv.FormatInt(pl.searched, 10)
	}
	return m
}

// searchedTo moves the search on. Beyond the stamp it goes in strides, so that
// the mark, which is stored when it changes, does not follow others' traffic.
func (pl *place) searchedTo(offset int64) {
	const stride = 4096
	pl.searched = max(pl.searched, min(offset, pl.next), offset-offset%stride)
}

// confirm holds a place from an earlier time against the partition as it is now.
func (s *sink) confirm(ctx context.Context, t *wire.Topic, partition int, pl place) (place, error) {
	id := t.ID.String()
	if pl.log != id && pl.log != "" && id != "" {
		return place{log: id, sighting: sighting{stamp: pl.stamp}}, nil
	}
	if pl.log = id; pl.next == 0 && pl.searched == 0 {
		return pl, nil
	}
	first, end, err := s.client.Range(ctx, t, partition)
	if err != nil {
		return pl, err
	}
	if pl.searched > end {
		pl.searched = pl.next
	}
	if pl.next <= first { // purged or expired
		return pl, nil
	}
	if pl.next <= end {
		intact := true // also if compaction has taken the message
		err := scan(ctx, s.client, t, partition, pl.next-1, pl.next, func(found sighting) { intact = found.stamp == pl.stamp })
		if err != nil || intact {
			return pl, err
		}
	}
	left, err := s.whatIsLeft(ctx, t, partition, pl, end)
	return place{log: id, sighting: left, searched: end}, err
}

// whatIsLeft searches a partition that no longer holds the stamp it had for the
// shard's highest before end. It goes backwards, one step further than it must,
// and a step is longer than the repeats that a failover leaves.
func (s *sink) whatIsLeft(ctx context.Context, t *wire.Topic, partition int, had place, end int64) (best sighting, err error) {
	const step = 64 * pipeline.MaxPublish
	first, err := s.client.Offset(ctx, t, partition, wire.First)
	for extra := 1; err == nil && end > first && extra >= 0; end -= step {
		err = scan(ctx, s.client, t, partition, max(first, end-step), end, func(found sighting) {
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
func scan(ctx context.Context, c *wire.Client, t *wire.Topic, partition int, from, to int64, visit func(sighting)) error {
	for from < to {
		fetched, err := c.Peek(ctx, t, wire.Position{Partition: partition, Offset: from})
		if err != nil {
			return err
		}
		f := &fetched[0]
		if err := visitStamps(f, to, visit); err != nil || f.Records.Next == from {
			return err
		}
		from = f.Records.Next
	}
	return nil
}

// visitStamps is scan within one fetch.
func visitStamps(f *wire.Fetched, to int64, visit func(sighting)) error {
	var record pipeline.Record
	for f.Err == nil && f.Records.Read(&record) && int64(record.Offset) < to {
		stamp, _ := pipeline.FindStamp(record.Headers)
		visit(sighting{stamp, int64(record.Offset) + 1})
	}
	return cmp.Or(f.Err, f.Records.Err())
}

// StampedShards returns the number of shards in the newest stamps of an output,
// or zero if it finds none near the end.
func StampedShards(ctx context.Context, c *wire.Client, t *wire.Topic) (shards int, err error) {
	for p := 0; p < len(t.Leaders) && shards == 0 && err == nil; p++ {
		var first, end int64
		if first, end, err = c.Range(ctx, t, p); err != nil {
			break
		}
		err = scan(ctx, c, t, p, max(first, end-pipeline.MaxPublish), end, func(found sighting) {
			if found.stamp.Number > 0 {
				shards = found.stamp.Shards
			}
		})
	}
	return shards, err
}
