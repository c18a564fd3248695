package pipeline

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
)

const (
	// A standby takes over once the output has stood still this long while
	// decisions wait. Taking over too soon is safe: the output refuses a repeat.
	takeoverGrace = 400 * time.Millisecond
	// How often the output's tail is read by a standby with decisions waiting,
	// and by anyone else.
	standbyPoll = 50 * time.Millisecond
	tailPoll    = time.Second
	// How often an idle stage asks whose turn it is.
	idlePoll = 100 * time.Millisecond
)

// publisher moves decisions from the outbox to the output, skipping those that
// are there already. A standby is a publisher that always finds them there.
type publisher struct {
	*Shard
	outage *retry.Outage
	wake   signal

	ledger ledger
	keeper keeper
	tail   tail
	// tailRead is when the marks were last read, and zero if they are in doubt.
	tailRead time.Time
	// attempted is the last number of a write that may or may not have landed.
	attempted uint64
	// stalled is since when decisions have waited with the output standing still.
	stalled time.Time

	acked atomic.Uint64 // a copy of ledger.Acked, for other stages
	// others is the offset before which the input's decisions were published by
	// another process, as far as is known.
	others  atomic.Uint64
	active  atomic.Bool
	suspect atomic.Bool // another stage asks for the tail to be read again
	// starved is true while pausing intake would do nothing to empty the outbox.
	starved atomic.Bool
}

func newPublisher(s *Shard) (*publisher, error) {
	p := &publisher{Shard: s, outage: s.newOutage("cannot publish"), wake: newSignal()}
	if err := p.load(); err != nil {
		return nil, err
	}
	// Anything committed may have gone out just before the last process ended.
	p.attempted = s.state.Decided
	p.others.Store(math.MaxUint64)
	p.active.Store(s.options.Owns == nil && !p.ledger.Standby)
	return p, nil
}

// waiting counts the committed decisions not yet known to be in the output.
func (p *publisher) waiting() uint64 {
	acked := p.acked.Load() // First, since it never passes the durable number.
	return p.durable.Load().Decided - acked
}

func (p *publisher) step(ctx context.Context) (time.Duration, error) {
	if p.options.Owns != nil {
		p.setActive(p.options.Owns())
	}
	poll := tailPoll
	if !p.active.Load() && p.waiting() > 0 {
		poll = standbyPoll
	}
	if p.suspect.Swap(false) || time.Since(p.tailRead) >= poll {
		if err := p.readTail(ctx); err != nil {
			p.tailRead = time.Time{}
			p.starved.Store(false)
			return 0, err
		}
	}
	p.options.Recorder.Quiet(p.others.Load(), p.active.Load())
	cursor := p.durable.Load()
	if err := p.verify(ctx, cursor); err != nil {
		return 0, err
	}
	if p.ledger.Acked == cursor.Decided {
		p.stalled = time.Time{}
		p.starved.Store(false)
		p.outage.Clear()
		return idlePoll, nil
	}

	entries, err := p.state.Decisions.Read(p.ledger.Acked+1, min(cursor.Decided, p.ledger.Acked+MaxPublish))
	if err != nil {
		return 0, err
	}
	if n := p.countPublished(entries); n > 0 {
		p.setAcked(entries[n-1].Number)
		p.stalled = time.Time{}
		return 0, nil
	}
	// Until this process has made the output's newest decision itself, it is not
	// known to have read the same log. And a group's standby may wait for ever to
	// see decisions that were purged or have expired.
	p.starved.Store(!p.tail.verified() || p.options.Owns != nil && !p.active.Load())
	if !p.tail.verified() || !p.active.Load() {
		p.outage.Clear()
		p.considerTakeover()
		return standbyPoll, nil
	}
	return 0, p.publish(ctx, entries)
}

func (p *publisher) countPublished(entries []checkpoint.Entry) int {
	for i := range entries {
		if !p.published(&entries[i]) {
			return i
		}
	}
	return len(entries)
}

func (p *publisher) publish(ctx context.Context, entries []checkpoint.Entry) error {
	last := entries[len(entries)-1].Number
	entries = slices.DeleteFunc(entries, func(e checkpoint.Entry) bool { return p.published(&e) })
	messages := make([]Message, len(entries))
	for i := range entries {
		e := &entries[i]
		messages[i] = Message{Lot: e.Lot, Type: e.Type, Stamp: p.stamp(e), Headers: e.Headers, Body: e.Body}
	}
	marks, err := p.options.Sink.Publish(ctx, messages)
	if errors.Is(err, ErrConflict) {
		p.tailRead = time.Time{}
		return nil
	} else if err != nil {
		p.tailRead, p.attempted = time.Time{}, max(p.attempted, last)
		return transient{err}
	}
	p.outage.Clear()
	p.ledger.Marks = append(p.ledger.Marks[:0:0], marks...)
	p.tail = tail{top: newest(marks)}
	p.tail.checked = p.tail.top
	p.setAcked(last)
	p.options.Recorder.Published(entries)
	return nil
}

func (p *publisher) stamp(e *checkpoint.Entry) Stamp {
	return Stamp{Shard: p.options.Index, Shards: p.options.Shards, Number: e.Number, Cause: e.Cause, Digest: e.Digest}
}

func (p *publisher) setAcked(number uint64) {
	p.ledger.Acked = number
	p.acked.Store(number)
}

// sawProgress is told that the output has moved on to a number without us.
func (p *publisher) sawProgress(number uint64) {
	p.stalled = time.Time{}
	if p.options.Owns == nil && number > p.attempted {
		p.setActive(false)
	}
}

func (p *publisher) considerTakeover() {
	switch {
	case p.options.Owns != nil || !p.tail.verified():
	case p.stalled.IsZero():
		p.stalled = time.Now()
	case p.tailRead.Sub(p.stalled) >= takeoverGrace:
		p.setActive(true)
		p.wake.send()
	}
}

func (p *publisher) setActive(active bool) {
	if p.active.Swap(active) == active {
		return
	}
	p.ledger.Standby = !active
	if active {
		p.tailRead = time.Time{}
		p.options.Log.Info("publishing", "from", p.ledger.Acked+1)
	} else {
		p.options.Log.Info("standing by")
	}
}
