package pipeline

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
)

// How often the output's tail is read by a standby with decisions waiting, and by
// anyone else.
const (
	standbyPoll = 50 * time.Millisecond
	tailPoll    = time.Second
)

// publisher moves decisions from the outbox to the output, in order, skipping those
// that are there already. A standby is a publisher that always finds them there.
type publisher struct {
	outbox        *outbox
	durable       *watermark
	sink          Sink
	index, shards int
	owns          func() bool // nil without a consumer group
	// The input is only asked for its name and its end, to explain a foreign output.
	input    Source
	inputEnd *atomic.Uint64
	recorder *telemetry.Recorder
	log      *slog.Logger
	outage   *retry.Outage

	progress  progress
	retention retention
	tail      tail
	// tailRead is when the marks were last read, and zero if they must be read again.
	tailRead time.Time
	// ledger is as last read, at ledgerRead. That is zero if it must be read again.
	ledger     ledger
	ledgerRead time.Time
	keeper     ledgerKeeper
	// attempted is the last number of a write that may or may not have landed.
	attempted uint64
	// stalled is since when decisions have waited with the output standing still.
	stalled time.Time

	// The rest is shared with other goroutines.
	active     atomic.Bool
	rereadTail atomic.Bool
	blocked    atomic.Bool           // see batch.publisherBlocked
	verified   atomic.Bool           // the output, as first seen, came from our history
	newest     atomic.Pointer[Stamp] // in the output as last read; nil before the first reading
	// publishedBefore is the offset before which the input's decisions are known to
	// have been published by another process.
	publishedBefore atomic.Uint64
}

func newPublisher(o Options, out *outbox, durable *watermark, inputEnd *atomic.Uint64) *publisher {
	p := &publisher{
		outbox: out, durable: durable, sink: o.Sink, index: o.Index, shards: o.Shards, owns: o.Owns,
		input: o.Source, inputEnd: inputEnd, recorder: o.Recorder, log: o.Log, outage: retry.New(o.Log, "cannot publish"),
		attempted: out.committed.Load(), // Any of these may have gone out just before the last process ended.
	}
	p.keeper.bus, _ = o.Sink.(Ledger)
	p.keeper.outage = retry.New(o.Log, "cannot record on the bus what is published")
	p.publishedBefore.Store(math.MaxUint64)
	return p
}

// isFirstAt reports whether this process is the first to publish what a record causes.
func (p *publisher) isFirstAt(offset uint64) bool {
	return p.active.Load() && offset >= p.publishedBefore.Load()
}

func (p *publisher) distrustTail() { p.rereadTail.Store(true) }

func (p *publisher) step(ctx context.Context) (time.Duration, error) {
	if p.owns != nil {
		p.setActive(p.owns())
	}
	poll := tailPoll
	if !p.active.Load() && p.outbox.waiting() > 0 {
		poll = standbyPoll
	}
	if p.rereadTail.Swap(false) || time.Since(p.tailRead) >= poll {
		if err := p.readTail(ctx); err != nil {
			p.tailRead = time.Time{}
			p.blocked.Store(false)
			return 0, err
		}
	}
	p.recorder.Quiet(p.publishedBefore.Load(), p.active.Load())
	cursor, acked := p.durable.Load(), p.progress.Acked
	if err := p.verify(ctx, cursor); err != nil {
		return 0, err
	}
	p.noteProgress()
	if acked == cursor.Decided {
		p.stalled = time.Time{}
		p.blocked.Store(false)
		p.outage.Clear()
		return idlePoll, nil
	}

	entries, err := p.outbox.Read(acked+1, min(cursor.Decided, acked+MaxPublish))
	if err != nil {
		return 0, err
	}
	if n := countLeading(entries, p.published); n > 0 {
		p.setAcked(entries[n-1].Number)
		p.stalled = time.Time{}
		return 0, nil
	}
	// Nothing may be published until this process has made the output's newest
	// decision itself, which proves that it has read the same log. To get there it
	// must read on, however full its outbox. So must a group's standby, which may
	// wait for ever to see decisions that were purged or have expired.
	p.blocked.Store(!p.tail.verified() || p.owns != nil && !p.active.Load())
	if !p.tail.verified() || !p.active.Load() {
		p.outage.Clear()
		p.considerTakeover()
		return standbyPoll, nil
	}
	return 0, p.publish(ctx, entries)
}

// countLeading counts the entries before the first that is not done.
func countLeading(entries []checkpoint.Entry, done func(*checkpoint.Entry) bool) (n int) {
	for n < len(entries) && done(&entries[n]) {
		n++
	}
	return n
}

func (p *publisher) publish(ctx context.Context, entries []checkpoint.Entry) error {
	if moved, partitions := p.progress.Moved, len(p.progress.Marks); entries[0].Number <= moved {
		// These were lost from one partition, and may now belong in others. A write to several can
		// succeed in part, and raise that partition's mark past the loss while some are still missing.
		// So they go one partition at a time, in order: a mark then passes only what is stored.
		first := Partition(entries[0].Lot, partitions)
		entries = entries[:countLeading(entries, func(e *checkpoint.Entry) bool { return Partition(e.Lot, partitions) == first })]
	}
	last := entries[len(entries)-1].Number
	entries = slices.DeleteFunc(entries, func(e checkpoint.Entry) bool { return p.published(&e) })
	messages := make([]Message, len(entries))
	for i := range entries {
		e := &entries[i]
		messages[i] = Message{Lot: e.Lot, Type: e.Type, Stamp: p.stamp(e), Headers: e.Headers, Body: e.Body}
	}
	began := time.Now()
	marks, err := p.sink.Publish(ctx, messages)
	p.recorder.Publishing(len(messages), began, err)
	if errors.Is(err, ErrConflict) {
		p.tailRead = time.Time{}
		return nil
	} else if err != nil {
		p.tailRead, p.attempted = time.Time{}, max(p.attempted, last)
		return transient{err}
	}
	p.outage.Clear()
	top := newest(marks)
	p.progress.Marks, p.tail = slices.Clone(marks), tail{top: top, checked: top}
	p.setAcked(last)
	p.recorder.Published(entries)
	return nil
}

func (p *publisher) stamp(e *checkpoint.Entry) Stamp {
	return Stamp{Shard: p.index, Shards: p.shards, Number: e.Number, Cause: e.Cause, Digest: e.Digest}
}

func (p *publisher) setAcked(number uint64) {
	p.progress.Acked = number
	p.outbox.acked.Store(number)
}
