package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/segmentio/kafka-go"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

// contentType tells a CloudEvents consumer that the value is a whole event.
var contentType = event.Header{Key: "content-type", Value: "application/cloudevents+json"}

var errUnsteady = errors.New("its brokers keep changing")

// Output is a topic to which shards publish. It is safe for concurrent use.
type Output struct {
	Client *wire.Client
	Topic  string
	// Create, unless nil, is called when the topic is missing.
	Create func(context.Context) (*wire.Topic, error)

	mu    sync.Mutex
	index *index
}

// Sink returns a shard's sink.
func (o *Output) Sink(shard int) pipeline.Sink {
	return &sink{output: o, client: o.Client, shard: shard, holes: map[int]*hole{}}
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
	if o.index == nil || !o.index.holdsFor(t) {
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

	index   *index  // under which places were confirmed
	places  []place // by partition
	holes   map[int]*hole
	inDoubt bool // a write may or may not have been stored
}

// hole is where a write landed in a partition that had just lost its end. Its
// stamps are the highest there, yet earlier messages are missing, so they do
// not count until the shard has published its way up to them again.
type hole struct {
	log      string
	from, to int64  // the offsets of the write
	top      uint64 // its highest number
	reported bool
}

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
		if !errors.Is(err, errUnsteady) && !wire.Moved(err) && !wire.Is(err, kafka.OffsetOutOfRange) {
			break
		}
		s.output.discard(x)
	}
	return nil, err
}

func (s *sink) tail(ctx context.Context, x *index, known []pipeline.Mark) error {
	places := make([]place, len(x.topic.Leaders))
	starts := make([]int64, len(places))
	for p := range places {
		pl, h := &places[p], s.holes[p]
		if p < len(known) {
			*pl = placeOf(known[p])
		}
		if h != nil && h.log != x.topic.ID.String() {
			delete(s.holes, p)
			h = nil
		}
		var err error
		if h != nil && !h.reported {
			pl.sighting, err = s.whatIsLeft(ctx, x.topic, p, *pl, h.from)
			pl.log, pl.searched = h.log, h.to
		} else if x != s.index || *pl != s.places[p] {
			*pl, err = s.confirm(ctx, x.topic, p, *pl)
		}
		if err != nil {
			return err
		}
		starts[p] = pl.searched
	}
	if err := x.cover(ctx, starts, s.inDoubt); err != nil {
		return err
	}
	if !x.holdsFor(x.topic) {
		return fmt.Errorf("topic %s: %w", x.topic.Name, errUnsteady)
	}
	for p := range places {
		best, to := x.lookup(p, s.shard)
		floor := places[p].stamp.Number
		if h := s.holes[p]; h != nil {
			h.reported, floor = true, max(floor, h.top)
		}
		if best.stamp.Number > floor {
			places[p].sighting = best
		}
		places[p].searchedTo(to)
	}
	s.index, s.places, s.inDoubt = x, places, false
	return nil
}

func (s *sink) marks() []pipeline.Mark {
	marks := make([]pipeline.Mark, len(s.places))
	for p, pl := range s.places {
		marks[p] = pl.mark()
	}
	return marks
}

func (s *sink) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	if err := s.stillCurrent(ctx); err != nil {
		return nil, err
	}
	shares, stamps := s.share(messages)
	stored, err := s.client.Extend(ctx, s.index.topic, shares)
	for p, batches := range stored {
		if lost := s.note(p, batches, stamps[p]); lost != nil {
			err = lost
		}
	}
	if err != nil {
		s.inDoubt = true
		return nil, err
	}
	return s.marks(), nil
}

// note moves a partition's place past the batches that it acknowledged. It fails
// if one landed at an offset that was already taken.
func (s *sink) note(partition int, batches []wire.Stored, stamps []pipeline.Stamp) error {
	x, pl := s.index, &s.places[partition]
	end := func(b wire.Stored) sighting { return sighting{stamps[b.To-1], b.Offset + int64(b.To-b.From)} }
	for _, b := range batches {
		if b.Offset < max(pl.next, pl.searched) {
			last := end(batches[len(batches)-1])
			s.holes[partition] = &hole{log: pl.log, from: b.Offset, to: last.next, top: last.stamp.Number}
			s.output.discard(x)
			return fmt.Errorf("%s has lost messages from its end, or was created again", x.topic.Describe(partition))
		}
		written := end(b)
		x.add(partition, b.Offset, written.next, written)
		if written.stamp.Number > pl.stamp.Number {
			pl.sighting = written
		}
	}
	// A higher stamp, from another instance, is for Tail to report.
	if best, to := x.lookup(partition, s.shard); best.stamp.Number <= pl.stamp.Number {
		pl.searchedTo(to)
	}
	return nil
}

// stillCurrent makes sure that nothing is written behind a loss, if a broker
// has restarted or a leader changed since the last Tail.
func (s *sink) stillCurrent(ctx context.Context) error {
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

// share returns each partition's messages and their stamps.
func (s *sink) share(messages []pipeline.Message) ([][]wire.Message, [][]pipeline.Stamp) {
	n := len(s.places)
	shares, stamps := make([][]wire.Message, n), make([][]pipeline.Stamp, n)
	headers := make([]event.Header, 0, 2*len(messages))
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
		if i == 0 { // As a rule, all go to the shard's own partition.
			shares[p], stamps[p] = make([]wire.Message, 0, len(messages)), make([]pipeline.Stamp, 0, len(messages))
		}
		shares[p] = append(shares[p], wire.Message{Key: m.Lot, Headers: headers[start:], Value: m.Body})
		stamps[p] = append(stamps[p], m.Stamp)
	}
	return shares, stamps
}
