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
	// target is the stamp that waits to be compared with our own of that number.
	// It stays put until then, since a busy output's top would never be reached.
	target  Stamp
	since   time.Time
	checked Stamp
	// short says that the input ended before the target's cause when last asked.
	// A broker that is starting up can say so once.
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
	marks, err := p.options.Sink.Tail(ctx, slices.Clone(p.ledger.Marks))
	if err != nil {
		return transient{err}
	}
	marks = slices.Clone(marks)
	if err := p.repairLoss(ctx, marks); err != nil {
		return err
	}
	top := newest(marks)
	if top.Number > newest(p.ledger.Marks).Number {
		p.sawProgress(top.Number)
		p.others.Store(top.Cause + 1)
	}
	// All that an earlier process of this folder published lies behind the cursor.
	p.others.CompareAndSwap(math.MaxUint64, 0)
	if top.Number > 0 && top.Shards != p.options.Shards {
		return fmt.Errorf("the output was written by an instance with %d shards and this one has %d; "+
			"the number of shards cannot change", top.Shards, p.options.Shards)
	}
	if top.Number < p.tail.target.Number {
		p.tail.target = Stamp{}
	}
	p.ledger.Marks, p.tail.top, p.tailRead = marks, top, began
	return p.trim()
}

// repairLoss goes back in the outbox if a partition of the output has lost
// messages that it had acknowledged.
func (p *publisher) repairLoss(ctx context.Context, marks []Mark) error {
	l := &p.ledger
	for i := range min(len(marks), len(l.Marks)) {
		left, had := marks[i].Stamp.Number, l.Marks[i].Stamp.Number
		if left >= had {
			continue
		}
		if p.beyondOutbox(i, left) {
			// What came before the loss may only have expired. The sink can tell,
			// from the marks of that time.
			then, err := p.options.Sink.Tail(ctx, slices.Clone(l.DroppedMarks))
			if err != nil {
				return transient{err}
			} else if i < len(then) {
				marks[i], left = then[i], then[i].Stamp.Number
			}
		}
		if p.beyondOutbox(i, left) {
			return fmt.Errorf("partition %d of the output has lost the messages after number %d, and the outbox keeps "+
				"only those after %d. Start with an empty data folder, or `streamer restore` an older backup: the "+
				"service then decides again from the input and publishes what is missing", i, left, l.Dropped)
		}
		p.options.Log.Warn("the output lost acknowledged messages from its end; publishing them again",
			"partition", i, "had", had, "has", left)
		l.Repair = max(l.Repair, newest(l.Marks).Number)
		p.setAcked(min(l.Acked, max(left, l.Dropped)))
		p.attempted, p.keeper.next = 0, nil
	}
	return nil
}

// beyondOutbox reports whether a partition that ends at number left lacks
// messages that the outbox has given up.
func (p *publisher) beyondOutbox(partition int, left uint64) bool {
	l := &p.ledger
	return partition < len(l.DroppedMarks) && left < min(l.DroppedMarks[partition].Stamp.Number, l.Dropped)
}

// published reports whether the output holds an entry, or once did.
func (p *publisher) published(e *checkpoint.Entry) bool {
	marks, top := p.ledger.Marks, p.tail.top.Number
	if len(marks) == 0 || p.tail.target.Number != 0 && e.Number >= p.tail.target.Number {
		return false
	}
	// A partition that ends before the entry may have lost it while nobody looked,
	// however far its neighbours have come.
	if reached := marks[Partition(e.Lot, len(marks))].Stamp.Number; reached > 0 {
		return e.Number <= reached
	}
	// One with no message of ours has expired, or is newer than the entry. One
	// batch is in flight at a time, so all before the newest batch is out.
	return e.Number > p.ledger.Repair && e.Number+MaxPublish <= top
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
		if t.target.Number > p.ledger.Dropped {
			own, err := p.state.Decisions.Read(t.target.Number, t.target.Number)
			if err != nil {
				return err
			}
			if p.stamp(&own[0]) != t.target {
				return p.diverged(ctx, "other events there")
			}
		}
		t.checked, t.target = t.target, Stamp{}
	}
	t.target = Stamp{}
	return nil
}

// checkReachable fails if reading on can never lead to the target.
func (p *publisher) checkReachable(ctx context.Context, cursor *checkpoint.Cursor) error {
	t := &p.tail
	if cursor.Done() > t.target.Cause {
		return p.diverged(ctx, "events there that give fewer decisions")
	}
	if time.Since(t.since) < confirmTime || p.follower.end.Load() > t.target.Cause {
		return nil
	}
	extent, err := p.options.Source.Extent(ctx)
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
	if extent, err := p.options.Source.Extent(ctx); err == nil {
		name = extent.Name
	}
	return logChanged(name, fmt.Sprintf("the events up to position %d from which the output's message %d was decided",
		p.tail.target.Cause, p.tail.target.Number), found)
}
