package faultsim

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/bcestream/pipeline"
)

// The types here stand between a process and the bus. Every call waits for its
// turn on the way out and on the way back, and can fail on either.

var errNetwork = errors.New("no answer from the broker")

// travel takes the time of one way to or from the broker.
func (p *process) travel(ctx context.Context) error {
	var delay time.Duration
	if n := p.dice.intN(200); n < 50 {
		delay = time.Duration(n+1) * 100 * time.Microsecond
	} else if n == 50 {
		delay = 150 * time.Millisecond
	}
	if !p.wait(ctx, delay, nil) {
		return errNetwork
	}
	return ctx.Err()
}

func (p *process) read(ctx context.Context, f fault, do func() error) error {
	if err := p.travel(ctx); err != nil {
		return err
	} else if p.dice.strike(f) {
		return errNetwork
	}
	return errors.Join(do(), p.travel(ctx))
}

// write calls do, or lets it fail. stray is the same write, cut short perhaps,
// with an answer that nobody gets.
func (p *process) write(ctx context.Context, f writeFaults, do func() error, stray func()) error {
	if err := p.travel(ctx); err != nil {
		return err
	}
	switch {
	case p.dice.strike(f.before):
	case p.dice.strike(f.after):
		stray()
	case p.dice.strike(f.late):
		p.later(p.upTo(pick(p.dice, 20*time.Millisecond, 3*time.Second)), stray)
	default:
		err := do()
		if lost := p.travel(ctx); lost != nil {
			return lost
		}
		return err
	}
	return errNetwork
}

// prefixes returns a prefix of each partition's share of some messages.
func (w *world) prefixes(messages []pipeline.Message, partitions int) []pipeline.Message {
	room := make([]int, partitions)
	for i := range room {
		room[i] = pick(w.dice, len(messages), 1+w.dice.intN(len(messages)))
	}
	if partitions > 1 && w.dice.oneIn(2) {
		room[w.dice.intN(partitions)] = 0
	}
	return slices.DeleteFunc(slices.Clone(messages), func(m pipeline.Message) bool {
		i := pipeline.Partition(m.Lot, partitions)
		room[i]--
		return room[i] < 0
	})
}

type remoteSink struct {
	*process
	sink sink
}

func (s *remoteSink) Tail(ctx context.Context, known []pipeline.Mark) (marks []pipeline.Mark, err error) {
	err = s.read(ctx, tailFails, func() (err error) { marks, err = s.sink.Tail(ctx, known); return err })
	return marks, err
}

func (s *remoteSink) Publish(ctx context.Context, messages []pipeline.Message) (marks []pipeline.Mark, err error) {
	then := s.sink
	err = s.write(ctx, publishFaults,
		func() (err error) { marks, err = s.sink.Publish(ctx, messages); return err },
		func() { _, _ = then.Publish(ctx, s.prefixes(messages, len(s.output.partitions))) })
	if errors.Is(err, pipeline.ErrConflict) {
		s.dice.reach("the output refused a write")
	}
	return marks, err
}

// remoteTopic is a remoteSink that keeps a ledger.
type remoteTopic struct {
	*remoteSink
	ledger ledger
}

func (s remoteTopic) LoadLedger(ctx context.Context) (text string, err error) {
	err = s.read(ctx, loadFails, func() (err error) { text, err = s.ledger.LoadLedger(ctx); return err })
	return text, err
}

func (s remoteTopic) StoreLedger(ctx context.Context, text string) error {
	store := func() error { return s.ledger.StoreLedger(ctx, text) }
	return s.write(ctx, bookmarkFaults, store, func() { _ = store() })
}

type remoteInput struct{ *process }

func (in remoteInput) Append(ctx context.Context, messages []pipeline.Message) error {
	return in.write(ctx, forwardFaults,
		func() error { return in.input.Append(ctx, messages) },
		func() { _ = in.input.Append(ctx, in.prefixes(messages, len(in.input))) })
}

type remoteBookmark struct {
	*process
	bookmark *Bookmark
}

func (b remoteBookmark) Load(ctx context.Context) (p pipeline.Progress, err error) {
	err = b.read(ctx, loadFails, func() (err error) { p, err = b.bookmark.Load(ctx); return err })
	return p, err
}

func (b remoteBookmark) Store(ctx context.Context, p pipeline.Progress) error {
	store := func() error { return b.bookmark.Store(ctx, p) }
	return b.write(ctx, bookmarkFaults, store, func() { _ = store() })
}

type remoteSource struct {
	*process
	log *Log
	// A broker that misleads for long is rightly believed, so this one does it
	// once to each process.
	misled bool
}

func (s *remoteSource) Extent(ctx context.Context) (e pipeline.Extent, err error) {
	err = s.read(ctx, readFails, func() (err error) {
		e, err = s.log.Extent(ctx)
		s.mu.Lock()
		defer s.mu.Unlock()
		if !s.misled && s.dice.strike(inputMisleads) {
			s.misled, e.End = true, e.First
			return pick(s.dice, nil, pipeline.ErrNoLog)
		}
		return err
	})
	return e, err
}

func (s *remoteSource) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	return remoteReader{s.process, s.log.open(offset)}, s.travel(ctx)
}

type remoteReader struct {
	*process
	*reader
}

func (r remoteReader) Read(ctx context.Context) (batch pipeline.Batch, err error) {
	if !r.live && !r.wait(ctx, forever, func() bool { return r.next < r.log.End() }) {
		return batch, errNetwork
	}
	err = r.read(ctx, readFails, func() (err error) { batch, err = r.reader.Read(ctx); return err })
	return batch, err
}
