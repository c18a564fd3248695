package kafka

import (
	"context"
	"fmt"
	"time"

	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

// pollTime is how long a broker holds a fetch that finds nothing. It answers at
// once when a record arrives.
const pollTime = 2 * time.Second

// Source is one partition of a topic, read committed.
type Source struct {
	Client    *wire.Client
	Topic     string
	Partition int
}

// Extent implements pipeline.Source. Its End is the high watermark.
func (s Source) Extent(ctx context.Context) (pipeline.Extent, error) {
	t, err := s.Client.Refresh(ctx, s.Topic)
	if err != nil {
		return pipeline.Extent{}, err
	}
	first, end, err := s.Client.Range(ctx, t, s.Partition)
	if err != nil {
		return pipeline.Extent{}, err
	}
	return pipeline.Extent{
		Name: t.Describe(s.Partition), ID: t.ID.String(),
		First: uint64(first), End: uint64(end), Compacted: s.Client.MayBeCompacted(ctx, s.Topic),
	}, nil
}

// Open implements pipeline.Source. Reading fails if the offset has expired,
// since in a log with gaps nothing else would show that records were skipped.
func (s Source) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	t, err := s.Client.Refresh(ctx, s.Topic)
	if err != nil {
		return nil, err
	}
	follower, err := s.Client.Follow(ctx, t, s.Partition)
	if err != nil {
		return nil, err
	}
	r := &reader{follower: follower, reported: -1}
	r.fetched.Records.Next = int64(offset)
	return r, nil
}

type reader struct {
	follower *wire.Follower
	fetched  wire.Fetched
	reported int64 // the high watermark when Read last returned
}

// Read gives the last stable offset as the End, so that records behind an open
// transaction do not count as lag. When some arrive, it returns an empty batch.
func (r *reader) Read(ctx context.Context) (pipeline.Batch, error) {
	start := r.fetched.Records.Next
	for wait := time.Duration(0); ; wait = pollTime {
		f := &r.fetched
		records := r.take()
		if err := f.Records.Err(); err != nil {
			return pipeline.Batch{}, err
		}
		if next := f.Records.Next; next > start || f.Stable < f.Replicated && f.Replicated != r.reported {
			r.reported = f.Replicated
			return pipeline.Batch{Records: records, Next: uint64(next), End: uint64(max(f.Stable, next))}, nil
		}
		if r.reported >= 0 {
			wait = pollTime
		}
		fetched, err := r.follower.Fetch(ctx, start, wait)
		if err != nil {
			return pipeline.Batch{}, fmt.Errorf("reading from offset %d: %w", start, err)
		}
		r.fetched = fetched
	}
}

// take returns as much of the last fetch as fits in a batch.
func (r *reader) take() (records []pipeline.Record) {
	var record pipeline.Record
	for size := 0; len(records) < pipeline.MaxBatchRecords && size < pipeline.MaxBatchBytes && r.fetched.Records.Read(&record); {
		if records == nil {
			records = make([]pipeline.Record, 0, min(max(r.fetched.Stable-int64(record.Offset), 1), pipeline.MaxBatchRecords))
		}
		records = append(records, record)
		size += len(record.Key) + len(record.Value)
		for _, h := range record.Headers {
			const headerOverhead = 32
			size += len(h.Key) + len(h.Value) + headerOverhead
		}
	}
	return records
}

func (r *reader) Close() error {
	r.follower.Close()
	return nil
}
