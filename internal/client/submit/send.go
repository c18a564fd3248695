package submit

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// linger is how long the output may be silent once every shard has decided on the
// last record. It only has to cover the rest of that record's decisions.
const linger = 300 * time.Millisecond

// Sender appends messages to the input as a client of the bus, and then finds what
// they caused: each decision's stamp names the offset of its cause.
type Sender struct {
	bus     broker.Bus
	header  event.Header // marks our records in the input
	inputs  []input      // by shard
	outputs []position
}

// position is where a log ended before anything was sent.
type position struct {
	source pipeline.Source
	from   uint64
}

type input struct {
	position
	sent int
	runs []run // of our records, in order
}

// run is the offsets from first to last.
type run struct{ first, last uint64 }

// Connect notes where the logs end. It fails unless the broker and the line are there within patience.
func Connect(ctx context.Context, bus broker.Bus, patience time.Duration) (*Sender, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return broker.Await(ctx, 20*time.Millisecond, func() (*Sender, error) { return connect(ctx, bus) }, func(error) {})
}

func connect(ctx context.Context, bus broker.Bus) (*Sender, error) {
	layout, err := bus.Prepare(ctx, 0)
	if err != nil {
		return nil, err
	}
	outputs, err := bus.Decisions(ctx)
	if err != nil {
		return nil, err
	}
	s := &Sender{bus: bus, header: event.Header{Key: pipeline.RequestHeader, Value: rand.Text()}}
	for _, source := range outputs {
		extent, err := source.Extent(ctx)
		if err != nil {
			return nil, err
		}
		s.outputs = append(s.outputs, position{source, extent.End})
	}
	for shard := range layout.Shards {
		extent, err := bus.Input(shard).Extent(ctx)
		if err != nil {
			return nil, err
		}
		s.inputs = append(s.inputs, input{position: position{bus.Input(shard), extent.End}})
	}
	return s, nil
}

// part is the records for one batch of a source.
type part struct {
	records []pipeline.Message
	events  int
}

// maxParts is how many are read ahead while others are being stored.
const maxParts = 16

// Append stores the events of a source in their order, and returns the number that are surely
// stored. Each write takes whatever has been read by then, with no linger.
func (s *Sender) Append(ctx context.Context, source pipeline.Source) (stored int, _ error) {
	ctx, stop := context.WithCancel(ctx)
	var reading errgroup.Group
	parts := make(chan part, maxParts)
	reading.Go(func() error {
		defer close(parts)
		return s.read(ctx, source, parts)
	})
	defer func() { stop(); _ = reading.Wait() }()
	for p := range parts {
		for range len(parts) {
			next := <-parts
			p.records, p.events = append(p.records, next.records...), p.events+next.events
		}
		if err := appendAll(ctx, s.bus, p.records); err != nil {
			return stored, err
		}
		for _, m := range p.records {
			s.inputs[pipeline.Partition(m.Lot, len(s.inputs))].sent++
		}
		stored += p.events
	}
	return stored, reading.Wait()
}

func (s *Sender) read(ctx context.Context, source pipeline.Source, parts chan<- part) error {
	reader, err := source.Open(ctx, 0)
	if err != nil {
		return err
	}
	defer reader.Close()
	for {
		batch, err := reader.Read(ctx)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		p := part{records: make([]pipeline.Message, 0, len(batch.Records))}
		for _, r := range batch.Records {
			records, _ := Split(r.Value, append(r.Headers, s.header), len(s.inputs), func(string, *event.Item) { p.events++ })
			p.records = append(p.records, records...)
		}
		p.records = s.pack(ctx, p.records)
		select {
		case parts <- p:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// pack joins messages whose headers are all the same. Such a pack is an ordinary message under any
// rules. The last message stays alone, so that Follow can tell when the last event is decided on.
func (s *Sender) pack(ctx context.Context, messages []pipeline.Message) []pipeline.Message {
	bus, costly := s.bus.(broker.CostlyMessages)
	if !costly || len(messages) < backlog {
		return messages
	}
	last := len(messages) - 1
	return append(packAll(messages[:last], bus.MessageLimit(ctx), func(event.Header) bool { return false }), messages[last])
}

// locate finds the offsets of the records that were sent to one shard.
func (in *input) locate(ctx context.Context, mark event.Header) error {
	if in.sent == 0 {
		return nil
	}
	reader, err := in.source.Open(ctx, in.from)
	if err != nil {
		return err
	}
	defer reader.Close()
	for found := 0; found < in.sent; {
		batch, err := reader.Read(ctx)
		if err != nil {
			return err
		}
		for _, r := range batch.Records {
			if !slices.Contains(r.Headers, mark) {
				continue
			}
			if found++; len(in.runs) > 0 && in.runs[len(in.runs)-1].last+1 == r.Offset {
				in.runs[len(in.runs)-1].last++
			} else {
				in.runs = append(in.runs, run{r.Offset, r.Offset})
			}
		}
	}
	return nil
}

func (in *input) holds(offset uint64) bool {
	i := sort.Search(len(in.runs), func(i int) bool { return in.runs[i].last >= offset })
	return i < len(in.runs) && in.runs[i].first <= offset
}

// Follow hands each decision that the appended records caused to visit, once. An
// event may cause none, and the output does not show how far the service has read.
// So Follow ends once the last record has been decided on, or else when the service
// has made no headway for as long as wait. If more is true, visit is called again at once.
func (s *Sender) Follow(ctx context.Context, wait time.Duration, visit func(decision []byte, more bool) error) error {
	open := map[int]uint64{} // by shard: its last record, until that is decided on
	for shard := range s.inputs {
		in := &s.inputs[shard]
		if err := in.locate(ctx, s.header); err != nil {
			return fmt.Errorf("find the events in the input: %w", err)
		} else if in.sent > 0 {
			open[shard] = in.runs[len(in.runs)-1].last
		}
	}

	silent := errors.New("the output is silent")
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	timer := time.AfterFunc(wait, func() { stop(silent) })
	defer timer.Stop()

	var mu sync.Mutex
	take := func(decisions []stamped) error {
		mu.Lock()
		defer mu.Unlock()
		var ours [][]byte
		headway := false
		for _, d := range decisions {
			last, behind := open[d.Shard]
			if behind && d.Cause >= last {
				delete(open, d.Shard)
			}
			if headway = headway || behind; d.Shard < len(s.inputs) && s.inputs[d.Shard].holds(d.Cause) {
				ours = append(ours, d.body)
			}
		}
		if len(ours) == 0 && !headway {
			return nil
		}
		// The timer stands still while visit waits for a slow reader.
		timer.Stop()
		for i, body := range ours {
			if err := visit(body, i < len(ours)-1); err != nil {
				return err
			}
		}
		if len(open) == 0 {
			wait = min(wait, linger)
		}
		timer.Reset(wait)
		return nil
	}
	readers, reading := errgroup.WithContext(ctx)
	for _, output := range s.outputs {
		readers.Go(func() error { return output.follow(reading, take) })
	}
	if err := readers.Wait(); !errors.Is(context.Cause(ctx), silent) {
		return err
	}
	return nil
}

type stamped struct {
	pipeline.Stamp
	body []byte
}

// follow reads a partition of the output until ctx ends. It skips the repeats that
// a failover on Kafka can leave.
func (p position) follow(ctx context.Context, take func([]stamped) error) error {
	reader, err := p.source.Open(ctx, p.from)
	if err != nil {
		return err
	}
	defer reader.Close()
	newest := map[int]uint64{} // by shard
	for {
		batch, err := reader.Read(ctx)
		if err != nil {
			return err
		}
		var decisions []stamped
		for _, r := range batch.Records {
			if stamp, ok := pipeline.FindStamp(r.Headers); ok && stamp.Number > newest[stamp.Shard] {
				newest[stamp.Shard], decisions = stamp.Number, append(decisions, stamped{stamp, r.Value})
			}
		}
		if err := take(decisions); err != nil {
			return err
		}
	}
}
