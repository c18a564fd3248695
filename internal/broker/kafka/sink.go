package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

// contentType tells a CloudEvents consumer that the value is a whole event.
var contentType = event.Header{Key: "content-type", Value: "application/cloudevents+json"}

var errLeadersChanging = errors.New("its brokers keep changing")

// Output is a topic to which shards publish. It is safe for concurrent use.
type Output struct {
	Client *wire.Client
	Topic  string
	// Create, unless nil, is called when the topic is missing.
	Create func(context.Context) (*wire.Topic, error)
	// Shards, unless nil, returns the number of shards, or zero if it is not known.
	Shards func() int

	mu    sync.Mutex
	index *index
}

// Sink returns a shard's sink.
func (o *Output) Sink(shard int) pipeline.Sink {
	return &sink{output: o, client: o.Client, shard: shard, holes: map[int]*hole{}, everRead: map[int]bool{}}
}

// current returns the index for the topic as it is now.
func (o *Output) current(ctx context.Context) (*index, error) {
	t, err := o.Client.Topic(ctx, o.Topic)
	if errors.Is(err, pipeline.ErrNoLog) && o.Create != nil {
		t, err = o.Create(ctx)
	}
	if err != nil {
		return nil, err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.index == nil || !o.index.validFor(t) {
		o.index = newIndex(o.Client, t)
	}
	return o.index, nil
}

func (o *Output) discard(x *index) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.index == x {
		o.index = nil
	}
}

type sink struct {
	output *Output
	client *wire.Client
	shard  int

	index     *index     // under which positions were confirmed
	positions []position // by partition
	holes     map[int]*hole
	unread    map[int]error // the partitions that the last Tail left as they were, and why
	everRead  map[int]bool
	inDoubt   bool // a write may or may not have been stored

	// Scratch space of byPartition.
	records [][]wire.Message
	stamps  [][]pipeline.Stamp
	headers []event.Header
}

// hole is where a write landed in a partition that had just lost its end. Its
// stamps are the highest there, yet earlier messages are missing. Tail must not
// report them until the shard has published up to them again, or the missing
// messages would count as sent.
type hole struct {
	log      string
	from, to int64  // the offsets of the write
	top      uint64 // its highest number
	reported bool
}

func (s *sink) marks() []pipeline.Mark {
	marks := make([]pipeline.Mark, len(s.positions))
	for p, pos := range s.positions {
		marks[p] = pos.mark()
		marks[p].First = uint64(s.index.first(p))
	}
	return marks
}

func (s *sink) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	if err := s.checkUnchanged(ctx); err != nil {
		return nil, err
	}
	records, stamps := s.byPartition(messages)
	var heldBack error
	for p, cause := range s.unread {
		if len(records[p]) > 0 {
			records[p], heldBack = nil, cause
		}
	}
	stored, err := s.client.ProduceFenced(ctx, s.index.topic, records)
	err = cmp.Or(err, heldBack)
	for p, batches := range stored {
		if lost := s.recordAcks(p, batches, stamps[p]); lost != nil {
			err = lost
		}
	}
	if err != nil {
		s.inDoubt = true
		return nil, err
	}
	return s.marks(), nil
}

// recordAcks moves a partition's position past the batches that it acknowledged. It fails
// if one landed at an offset that was already taken.
func (s *sink) recordAcks(partition int, batches []wire.Stored, stamps []pipeline.Stamp) error {
	x, pos := s.index, &s.positions[partition]
	end := func(b wire.Stored) stampAt { return stampAt{stamps[b.To-1], b.Offset + int64(b.To-b.From)} }
	for _, b := range batches {
		if b.Offset < max(pos.next, pos.searched) {
			last := end(batches[len(batches)-1])
			s.holes[partition] = &hole{log: pos.log, from: b.Offset, to: last.next, top: last.stamp.Number}
			s.output.discard(x)
			return fmt.Errorf("%s has lost messages from its end, or was created again", x.topic.Describe(partition))
		}
		written := end(b)
		x.add(partition, b.Offset, written.next, written)
		if written.stamp.Number > pos.stamp.Number {
			pos.stampAt = written
		}
	}
	// A higher stamp, from another instance, is for Tail to report.
	if best, to := x.lookup(partition, s.shard); best.stamp.Number <= pos.stamp.Number {
		pos.searchedTo(to)
	}
	return nil
}

// checkUnchanged fails if the output has changed since the last Tail, which a
// restart or a new leader can cause. A write after lost messages would hide the loss.
func (s *sink) checkUnchanged(ctx context.Context) error {
	x, err := s.output.current(ctx)
	if err != nil || x == s.index {
		return err
	}
	before := s.marks()
	after, err := s.Tail(ctx, before)
	if err != nil || len(before) == 0 {
		return err
	}
	if !slices.EqualFunc(before, after, func(a, b pipeline.Mark) bool { return a.Stamp == b.Stamp }) {
		return fmt.Errorf("topic %s has changed since its end was read", x.topic.Name)
	}
	return nil
}

// byPartition returns each partition's messages and their stamps, valid until its next call.
func (s *sink) byPartition(messages []pipeline.Message) ([][]wire.Message, [][]pipeline.Stamp) {
	n := len(s.positions)
	if len(s.records) != n {
		s.records, s.stamps = make([][]wire.Message, n), make([][]pipeline.Stamp, n)
	}
	records, stamps, headers := s.records, s.stamps, s.headers[:0]
	for p := range n {
		clear(records[p])
		records[p], stamps[p] = records[p][:0], stamps[p][:0]
	}
	for i := range messages {
		m, start := &messages[i], len(headers)
		headers = append(headers, m.Headers...)
		if !slices.ContainsFunc(m.Headers, func(h event.Header) bool { return strings.EqualFold(h.Key, contentType.Key) }) {
			headers = append(headers, contentType)
		}
		if m.Stamp.Number > 0 {
			headers = append(headers, event.Header{Key: pipeline.StampHeader, Value: m.Stamp.String()})
		}
		p := pipeline.Partition(m.Lot, n)
		records[p] = append(records[p], wire.Message{Key: m.Lot, Headers: headers[start:], Value: m.Body})
		stamps[p] = append(stamps[p], m.Stamp)
	}
	s.headers = headers
	return records, stamps
}
