package faultsim

import (
	"context"
	"slices"
	"strconv"
	"sync"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// Output is the output of a bus in memory. It checks nothing and drops no
// repeat: whatever a sink writes is stored.
type Output struct {
	fenced bool
	// stored is told of each message of ours, and of the one before it.
	stored func(partition int, m pipeline.Message, before uint64)

	mu         sync.Mutex
	partitions []*partition
	session    int            // a write fails if this has changed since the sink's last Tail
	ledgers    map[int]string // by shard
}

type partition struct {
	id       string
	first    uint64
	messages []pipeline.Message    // a foreign one has no stamp
	top      map[int]pipeline.Mark // by shard
}

// NewStream returns an output like a JetStream stream: one partition, which
// refuses a write if anything was stored since the writer last looked.
func NewStream() *Output {
	o := NewTopic(1)
	o.fenced = true
	return o
}

// NewTopic returns an output like a Kafka topic, which refuses nothing.
func NewTopic(partitions int) *Output {
	o := &Output{ledgers: map[int]string{}}
	o.AddPartitions(partitions)
	return o
}

// AddPartitions grows a topic by so many.
func (o *Output) AddPartitions(n int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.session++
	for range n {
		o.partitions = append(o.partitions, &partition{id: "first", top: map[int]pipeline.Mark{}})
	}
}

// ForgetLedgers drops what the shards have recorded beside a topic.
func (o *Output) ForgetLedgers() {
	o.mu.Lock()
	defer o.mu.Unlock()
	clear(o.ledgers)
}

func (p *partition) end() uint64 { return p.first + uint64(len(p.messages)) }

func (p *partition) add(m pipeline.Message) {
	p.messages = append(p.messages, m)
	if m.Stamp.Number > p.top[m.Stamp.Shard].Stamp.Number {
		p.top[m.Stamp.Shard] = pipeline.Mark{Next: p.end(), Stamp: m.Stamp}
	}
}

func (p *partition) refill(first uint64, messages []pipeline.Message) {
	p.first, p.messages, p.top = first, nil, map[int]pipeline.Mark{}
	for _, m := range messages {
		p.add(m)
	}
}

// Messages returns what the shards have stored, partition by partition.
func (o *Output) Messages() (all []pipeline.Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, p := range o.partitions {
		all = append(all, p.messages...)
	}
	return slices.DeleteFunc(all, func(m pipeline.Message) bool { return m.Stamp.Number == 0 })
}

// Decisions returns a copy of each partition as a log that has ended.
func (o *Output) Decisions(context.Context) (partitions []pipeline.Source, _ error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, p := range o.partitions {
		log := &Log{extent: pipeline.Extent{Name: "the output", ID: p.id, First: p.first, End: p.first}, ended: true}
		for _, m := range p.messages {
			log.appendWith([]event.Header{{Key: pipeline.StampHeader, Value: m.Stamp.String()}}, string(m.Body))
		}
		partitions = append(partitions, log)
	}
	return partitions, nil
}

// WriteForeign stores a message that no shard wrote.
func (o *Output) WriteForeign(partition int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.partitions[partition].add(pipeline.Message{})
}

// LoseEnd restarts the broker after a power cut. It takes messages off a
// partition's end for as long as lose says so, and returns how many.
func (o *Output) LoseEnd(partition int, lose func(pipeline.Message) bool) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	p := o.partitions[partition]
	had, keep := len(p.messages), len(p.messages)
	for keep > 0 && lose(p.messages[keep-1]) {
		keep--
	}
	p.refill(p.first, p.messages[:keep])
	o.session++
	return had - keep
}

// Purge empties a partition, which keeps its offsets.
func (o *Output) Purge(partition int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	p := o.partitions[partition]
	p.refill(p.end(), nil)
}

// Recreate deletes the output and creates it again.
func (o *Output) Recreate() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.session++
	for _, p := range o.partitions {
		p.id = "again-" + strconv.Itoa(o.session)
		p.refill(0, nil)
	}
}

// Sink returns a new connection for one shard.
func (o *Output) Sink(shard int) pipeline.Sink {
	if o.fenced {
		return &sink{output: o, shard: shard}
	}
	return struct {
		*sink
		ledger
	}{&sink{output: o, shard: shard}, ledger{o, shard}}
}

// ledger is a pipeline.Ledger.
type ledger struct {
	output *Output
	shard  int
}

func (l ledger) LoadLedger(context.Context) (string, error) {
	l.output.mu.Lock()
	defer l.output.mu.Unlock()
	return l.output.ledgers[l.shard], nil
}

func (l ledger) StoreLedger(_ context.Context, text string) error {
	l.output.mu.Lock()
	defer l.output.mu.Unlock()
	l.output.ledgers[l.shard] = text
	return nil
}

type sink struct {
	output  *Output
	shard   int
	session int
	marks   []pipeline.Mark // never changed in place
	expect  uint64          // the end of a fenced output
}

func (s *sink) Tail(_ context.Context, known []pipeline.Mark) ([]pipeline.Mark, error) {
	o := s.output
	o.mu.Lock()
	defer o.mu.Unlock()
	s.session, s.expect, s.marks = o.session, o.partitions[0].end(), make([]pipeline.Mark, len(o.partitions))
	for i, p := range o.partitions {
		s.marks[i] = p.top[s.shard]
		s.marks[i].Log = p.id
		if i < len(known) && known[i].Stamp.Number > s.marks[i].Stamp.Number && (known[i].Log != p.id || known[i].Next <= p.first) {
			s.marks[i] = known[i]
		}
		s.marks[i].First = p.first
	}
	return slices.Clone(s.marks), nil
}

func (s *sink) Publish(_ context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	o := s.output
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case s.session != o.session || s.marks == nil:
		return nil, errConnection
	case o.fenced && s.expect != o.partitions[0].end():
		return nil, pipeline.ErrConflict
	}
	s.marks = slices.Clone(s.marks)
	for _, m := range messages {
		i := pipeline.Partition(m.Lot, len(o.partitions))
		p := o.partitions[i]
		if o.stored != nil {
			o.stored(i, m, p.top[s.shard].Stamp.Number)
		}
		p.add(m)
		if s.expect = p.end(); m.Stamp.Number > s.marks[i].Stamp.Number {
			s.marks[i] = pipeline.Mark{Log: p.id, Next: p.end(), Stamp: m.Stamp, First: p.first}
		}
	}
	return slices.Clone(s.marks), nil
}
