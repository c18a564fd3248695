package faultsim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

var errConnection = errors.New("the connection to the broker was lost")

// Log is a pipeline.Source in memory, with the accidents that befall real logs.
type Log struct {
	// Limit, if not nil, gives the most records in the next batch.
	Limit func() int

	mu      sync.Mutex
	extent  pipeline.Extent
	records []pipeline.Record
	absent  bool
	ended   bool
	session int // a reader fails once this has changed
	changed chan struct{}
}

// NewLog returns an empty log. A dense one is like a JetStream stream: it begins
// at 1, and its readers pass over deleted records without a word. The other kind
// is like a Kafka partition.
func NewLog(name string, dense bool) *Log {
	l := &Log{extent: pipeline.Extent{Name: name, ID: "first", Dense: dense}}
	if dense {
		l.extent.Origin, l.extent.First, l.extent.End = 1, 1, 1
	}
	return l
}

func (l *Log) change(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

// Append adds one record for each value.
func (l *Log) Append(values ...string) { l.appendWith(nil, values...) }

func (l *Log) appendWith(headers []event.Header, values ...string) {
	l.change(func() {
		for _, v := range values {
			l.records = append(l.records, pipeline.Record{Offset: l.extent.End, Time: time.Now(), Headers: headers, Value: []byte(v)})
			l.extent.End++
		}
	})
}

// Skip uses up an offset, as a transaction marker does.
func (l *Log) Skip() { l.change(func() { l.extent.End++ }) }

// Finish makes readers return io.EOF at the end, instead of waiting.
func (l *Log) Finish() { l.change(func() { l.ended = true }) }

// Expire drops the records before an offset.
func (l *Log) Expire(first uint64) {
	l.change(func() { l.records, l.extent.First = l.records[l.index(first):], first })
}

// Drop deletes one record.
func (l *Log) Drop(offset uint64) {
	l.change(func() { l.records = slices.Concat(l.records[:l.index(offset)], l.records[l.index(offset+1):]) })
}

// Rewind loses the records from an offset on, as a power cut at the broker does.
func (l *Log) Rewind(end uint64) {
	l.change(func() { l.records, l.extent.End, l.session = slices.Clone(l.records[:l.index(end)]), end, l.session+1 })
}

// SetAbsent makes the broker deny the log, or find it again.
func (l *Log) SetAbsent(absent bool) { l.change(func() { l.absent, l.session = absent, l.session+1 }) }

// Recreate replaces the log by an empty one of the same name.
func (l *Log) Recreate() {
	l.change(func() {
		l.records, l.absent, l.session = nil, false, l.session+1
		l.extent.ID, l.extent.First, l.extent.End = fmt.Sprint("again-", l.session), l.extent.Origin, l.extent.Origin
	})
}

// Copy returns a log that holds what this one holds now.
func (l *Log) Copy() *Log {
	l.mu.Lock()
	defer l.mu.Unlock()
	return &Log{extent: l.extent, records: slices.Clip(l.records)}
}

// End returns the offset of the next record.
func (l *Log) End() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.extent.End
}

// Values returns the records' values.
func (l *Log) Values() (values []string) {
	for _, r := range l.Copy().records {
		values = append(values, string(r.Value))
	}
	return values
}

// Records returns what the log holds.
func (l *Log) Records() []pipeline.Record { return l.Copy().records }

func (l *Log) index(offset uint64) int {
	i, _ := slices.BinarySearchFunc(l.records, offset, func(r pipeline.Record, o uint64) int { return cmp.Compare(r.Offset, o) })
	return i
}

// Extent implements pipeline.Source.
func (l *Log) Extent(context.Context) (pipeline.Extent, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.absent {
		return pipeline.Extent{}, fmt.Errorf("%s %w", l.extent.Name, pipeline.ErrNoLog)
	}
	return l.extent, nil
}

// Open implements pipeline.Source.
func (l *Log) Open(_ context.Context, offset uint64) (pipeline.Reader, error) {
	return l.open(offset), nil
}

func (l *Log) open(offset uint64) *reader {
	l.mu.Lock()
	defer l.mu.Unlock()
	return &reader{log: l, next: offset, session: l.session}
}

type reader struct {
	log     *Log
	next    uint64
	session int
}

func (r *reader) Close() error { return nil }

func (r *reader) Read(ctx context.Context) (pipeline.Batch, error) {
	for {
		batch, changed, err := r.try()
		if changed == nil {
			return batch, err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return batch, ctx.Err()
		}
	}
}

// try reads, or returns a channel to wait on.
func (r *reader) try() (batch pipeline.Batch, changed <-chan struct{}, err error) {
	l := r.log
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case r.session != l.session || l.absent || !l.extent.Dense && r.next < l.extent.First:
		return batch, nil, errConnection
	case r.next >= l.extent.End && l.ended:
		return batch, nil, io.EOF
	case r.next >= l.extent.End:
		if l.changed == nil {
			l.changed = make(chan struct{})
		}
		return batch, l.changed, nil
	}
	limit, records := pipeline.MaxBatchRecords, l.records[l.index(r.next):]
	if l.Limit != nil {
		limit = l.Limit()
	}
	if r.next = l.extent.End; len(records) > limit {
		records, r.next = records[:limit], records[limit-1].Offset+1
	}
	return pipeline.Batch{Records: slices.Clone(records), Next: r.next, End: l.extent.End}, nil, nil
}

// Input is the home logs of all shards, as a pipeline.Appender.
type Input []*Log

// Append implements pipeline.Appender.
func (in Input) Append(_ context.Context, messages []pipeline.Message) error {
	for _, m := range messages {
		in[pipeline.Partition(m.Lot, len(in))].appendWith(m.Headers, string(m.Body))
	}
	return nil
}

// Bookmark is a pipeline.Bookmark in memory.
type Bookmark struct {
	mu       sync.Mutex
	progress pipeline.Progress
}

// Load implements pipeline.Bookmark.
func (b *Bookmark) Load(context.Context) (pipeline.Progress, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.progress, nil
}

// Store implements pipeline.Bookmark.
func (b *Bookmark) Store(_ context.Context, p pipeline.Progress) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.progress = p
	return nil
}
