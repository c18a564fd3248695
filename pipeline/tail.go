package pipeline

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/bcestream/checkpoint"
)

// tail is what the publisher knows of the output's end, beside the marks.
type tail struct {
	top Stamp // the newest in the output
	// checked is the newest stamp that was found equal to our own of that number.
	checked Stamp
	// target is the next stamp to compare, once we have decided that far. It does
	// not follow top meanwhile, or a busy output would never be caught up with.
	target Stamp
	since  time.Time // when the target was set, or the input last asked for its end
	// short says that the input ended before the target's cause when last asked.
	// A broker that is starting up can say so once, so it takes two in a row.
	short bool
}

func (t *tail) verified() bool { return t.checked == t.top }

func newest(marks []Mark) (top Stamp) {
	for _, m := range marks {
		if m.Stamp.Number > top.Number {
			top = m.Stamp
		}
	}
	return top
}

func (p *publisher) readTail(ctx context.Context) error {
	began := time.Now()
	newLedger, err := p.readLedger(ctx)
	if err != nil {
		return err
	}
	marks, err := p.sink.Tail(ctx, slices.Clone(p.progress.Marks))
	if err != nil {
		return transient{err}
	}
	marks = slices.Clone(marks)
	if err := p.repairLoss(ctx, marks); err != nil {
		return err
	}
	top := newest(marks)
	if top.Number > newest(p.progress.Marks).Number {
		p.sawOtherPublisher(top.Number)
		p.publishedBefore.Store(top.Cause + 1)
	}
	// If the first reading finds the output where this data folder left it, nobody else has
	// published, so every record that is still to be read counts as new.
	p.publishedBefore.CompareAndSwap(math.MaxUint64, 0)
	if top.Number > 0 && top.Shards != p.shards {
		return fmt.Errorf("the output was written by an instance with %d shards and this one has %d; "+
			"the number of shards cannot change", top.Shards, p.shards)
	}
	if top.Number < p.tail.target.Number {
		p.tail.target = Stamp{}
	}
	resized := func(before []Mark) bool { return len(before) > 0 && len(before) != len(marks) }
	if resized(p.progress.Marks) {
		p.progress.Moved = max(p.progress.Moved, top.Number, newest(p.progress.Marks).Number)
	}
	if newLedger && resized(p.ledger.marks) {
		p.progress.Moved = max(p.progress.Moved, top.Number, newest(p.ledger.marks).Number)
	}
	if newLedger {
		// If the input lost its end along with the output, the numbers above top go to other decisions.
		p.ledger.acked = min(p.ledger.acked, top.Number)
		p.progress.Moved, p.ledgerRead = max(p.progress.Moved, p.ledger.moved), began
	}
	p.progress.Marks, p.tail.top, p.tailRead = marks, top, began
	p.newest.Store(&top)
	return p.trim()
}

// repairLoss goes back in the outbox if a partition of the output has lost
// messages that it had acknowledged.
func (p *publisher) repairLoss(ctx context.Context, marks []Mark) error {
	pr := &p.progress
	for i := range min(len(marks), len(pr.Marks)) {
		left, had := marks[i].Stamp.Number, pr.Marks[i].Stamp.Number
		if left >= had {
			continue
		}
		if p.beyondOutbox(i, left) {
			// The partition's older messages may have expired rather than been lost.
			// Given the marks from when the outbox was trimmed, the sink can tell.
			then, err := p.sink.Tail(ctx, slices.Clone(pr.DroppedMarks))
			if err != nil {
				return transient{err}
			} else if i < len(then) {
				marks[i], left = then[i], then[i].Stamp.Number
			}
		}
		if p.beyondOutbox(i, left) {
			return fmt.Errorf("partition %d of the output has lost the messages after number %d, and the outbox keeps "+
				"only those after %d. Start with an empty data folder, or `streamer restore` an older backup: the "+
				"service then decides again from the input and publishes what is missing", i, left, pr.Dropped)
		}
		p.log.Warn("the output lost acknowledged messages from its end; publishing them again",
			"partition", i, "had", had, "has", left)
		p.setAcked(min(pr.Acked, max(left, pr.Dropped)))
		p.attempted, p.retention.next = 0, nil
	}
	return nil
}

// beyondOutbox reports whether a partition that ends at number left lacks
// messages that the outbox has given up.
func (p *publisher) beyondOutbox(partition int, left uint64) bool {
	pr := &p.progress
	return partition < len(pr.DroppedMarks) && left < min(pr.DroppedMarks[partition].Stamp.Number, pr.Dropped)
}

// published reports whether the output holds an entry, or once did. This is the
// deduplication that makes publishing idempotent.
func (p *publisher) published(e *checkpoint.Entry) bool {
	marks, top := p.progress.Marks, p.tail.top.Number
	if unverified := p.tail.target.Number; len(marks) == 0 || unverified != 0 && e.Number >= unverified {
		return false
	}
	if e.Number <= p.progress.Moved { // Which partition it went to is not known.
		return e.Number <= p.vouched()
	}
	// The entry's own partition decides. If that ends before the entry, it may have lost it
	// while no instance was running, however far the others have come. Only the ledger can
	// show that the entry has expired instead. Otherwise it is repeated, which is better than lost.
	partition := Partition(e.Lot, len(marks))
	return e.Number <= marks[partition].Stamp.Number ||
		e.Number <= min(top, p.ledger.vouchesFor(partition, marks)) && p.ledger.input == p.durable.Load().Log
}

// verify makes sure that the output's newest decision came from the history
// that this process has read. Otherwise, skipping what is "already there" would
// lose decisions, and publishing the rest would give their ids a second meaning.
func (p *publisher) verify(ctx context.Context, cursor *checkpoint.Cursor) error {
	t := &p.tail
	for !t.verified() {
		if t.target.Number == 0 {
			t.target, t.since, t.short = t.top, time.Now(), false
		}
		if t.target.Number > cursor.Decided {
			return p.checkReachable(ctx, cursor)
		}
		if t.target.Number > p.progress.Dropped {
			own, err := p.outbox.Read(t.target.Number, t.target.Number)
			if err != nil {
				return err
			}
			if p.stamp(&own[0]) != t.target {
				return p.diverged(ctx, "other events there")
			}
		}
		t.checked, t.target = t.target, Stamp{}
		p.verified.Store(true)
	}
	t.target = Stamp{}
	p.verified.Store(true)
	return nil
}

// checkReachable fails if reading on can never lead to the target.
func (p *publisher) checkReachable(ctx context.Context, cursor *checkpoint.Cursor) error {
	t := &p.tail
	if cursor.Done() > t.target.Cause {
		return p.diverged(ctx, "events there that give fewer decisions")
	}
	if time.Since(t.since) < confirmTime || p.inputEnd.Load() > t.target.Cause {
		return nil
	}
	extent, err := p.input.Extent(ctx)
	if err != nil {
		return transient{err}
	}
	short := extent.End <= t.target.Cause
	if short && t.short {
		return p.diverged(ctx, fmt.Sprintf("that it ends before %d", extent.End))
	}
	t.since, t.short = time.Now(), short
	return nil
}

func (p *publisher) diverged(ctx context.Context, found string) error {
	name := "the input"
	if extent, err := p.input.Extent(ctx); err == nil {
		name = extent.Name
	}
	if isFounded(p.durable.Load().Digest) != isFounded(p.tail.target.Digest) {
		found += " (unless only this data folder is at fault: it began under other rules than the output, as when two releases " +
			"first start together; try an empty folder first)"
	}
	return logChanged(name, fmt.Sprintf("the events up to position %d from which the output's message %d was decided",
		p.tail.target.Cause, p.tail.target.Number), found)
}
