package pipeline

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"example.com/bcestream/internal/retry"
)

// Where the output has several partitions, its tail cannot show all that was published. A partition
// without a message of the shard may have lost its messages, or they may have expired. And once the
// number of partitions has changed, older decisions are not where their lots now belong. So the
// publisher copies its progress to the bus, as the ledger, for a standby or a rebuilt data folder.
//
// A ledger is only ever a reason to skip a decision, and counts only as far as the output still bears
// it out. One that is old or missing therefore causes repeats. But a rebuilt data folder without one cannot
// know of added partitions, and misses a lost decision whose lot has moved to a partition that has come further.

// A Ledger keeps one short text on the bus for a shard. The last writer wins. A Sink with several
// partitions should be one, or a rebuilt shard repeats the decisions that it cannot find.
// StoreLedger is called beside the Sink's other methods.
type Ledger interface {
	// LoadLedger returns "" if nothing is stored.
	LoadLedger(ctx context.Context) (string, error)
	StoreLedger(ctx context.Context, text string) error
}

// ledger is the part of a publisher's progress that others need.
type ledger struct {
	input        string // Extent.ID, since the numbers mean nothing for another input
	acked, moved uint64
	marks        []Mark // of each, only Next and the stamp's number
}

// String is terse, since Kafka keeps 4,096 bytes by default. That is enough for about 250 partitions.
func (l *ledger) String() string {
	marks := make([]string, len(l.marks))
	for i, m := range l.marks {
		if m.Stamp.Number > 0 {
			marks[i] = strconv.FormatUint(m.Stamp.Number, 36) + ":" + strconv.FormatUint(m.Next, 36)
		}
	}
	return fmt.Sprintf("%q %d %d %q", l.input, l.acked, l.moved, strings.Join(marks, ","))
}

// parseLedger takes a text that it cannot read for none.
func parseLedger(text string) (l ledger) {
	var marks string
	if _, err := fmt.Sscanf(text, "%q %d %d %q", &l.input, &l.acked, &l.moved, &marks); err != nil {
		return ledger{}
	}
	for mark := range strings.SplitSeq(marks, ",") {
		var m Mark
		if number, next, found := strings.Cut(mark, ":"); found {
			var bad, worse error
			m.Stamp.Number, bad = strconv.ParseUint(number, 36, 64)
			if m.Next, worse = strconv.ParseUint(next, 36, 64); bad != nil || worse != nil {
				return ledger{}
			}
		}
		l.marks = append(l.marks, m)
	}
	return l
}

// vouchesFor returns the number up to which the decisions that went to a partition are there,
// or have expired. now holds marks that were read after the ledger.
func (l *ledger) vouchesFor(partition int, now []Mark) uint64 {
	if partition >= min(len(l.marks), len(now)) {
		return 0
	}
	had, has := &l.marks[partition], &now[partition]
	if has.Stamp.Number >= had.Stamp.Number || had.Next <= has.First {
		return l.acked
	}
	return min(l.acked, has.Stamp.Number)
}

// vouchesForAll is vouchesFor, whichever partition a decision went to.
func (l *ledger) vouchesForAll(now []Mark) uint64 {
	through := l.acked
	for partition := range l.marks {
		through = min(through, l.vouchesFor(partition, now))
	}
	return through
}

// readLedger comes just before a reading of the tail. The active publisher reads it once, and
// a standby again while decisions wait.
func (p *publisher) readLedger(ctx context.Context) (read bool, _ error) {
	waits := !p.active.Load() && p.outbox.waiting() > 0
	if p.keeper.bus == nil || !p.ledgerRead.IsZero() && (!waits || time.Since(p.ledgerRead) < tailPoll) {
		return false, nil
	}
	text, err := p.keeper.bus.LoadLedger(ctx)
	if err != nil {
		return false, transient{err}
	}
	p.ledger = parseLedger(text)
	return true, nil
}

// noteProgress hands the progress to the keeper, unless the ledger knows more.
func (p *publisher) noteProgress() {
	pr := &p.progress
	if p.keeper.bus != nil && p.active.Load() && p.tail.verified() && len(pr.Marks) > 0 && pr.Acked >= p.vouched() {
		p.keeper.latest.Store(&ledger{p.durable.Load().Log, pr.Acked, pr.Moved, pr.Marks})
	}
}

// vouched returns the number up to which the ledger shows every decision as published.
func (p *publisher) vouched() uint64 {
	if p.ledger.input != p.durable.Load().Log {
		return 0
	}
	return min(p.ledger.vouchesForAll(p.progress.Marks), p.tail.top.Number)
}

// ledgerRenew is how often an unchanged ledger is stored again. A former publisher's
// late write can put it back, which leaves the standbys waiting.
const ledgerRenew = time.Minute

// ledgerKeeper stores the ledger. It is a stage of its own, so that no decision waits for it.
type ledgerKeeper struct {
	bus      Ledger                 // nil if the Sink is none
	latest   atomic.Pointer[ledger] // nil if there is nothing new
	stored   string
	storedAt time.Time
	// outage is only logged: the shard works without a ledger.
	outage *retry.Outage
}

func (k *ledgerKeeper) step(ctx context.Context) (time.Duration, error) {
	l := k.latest.Swap(nil)
	if l == nil || l.String() == k.stored && time.Since(k.storedAt) < ledgerRenew {
		return tailPoll, nil
	}
	k.stored, k.storedAt = l.String(), time.Now()
	if err := k.bus.StoreLedger(ctx, k.stored); err == nil {
		k.outage.Clear()
	} else {
		k.stored = ""
		k.latest.CompareAndSwap(nil, l)
		if ctx.Err() == nil {
			k.outage.Fail(err)
		}
	}
	return tailPoll, nil
}

// resign leaves the ledger up to date, once all stages have ended.
func (p *publisher) resign(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	p.noteProgress()
	_, _ = p.keeper.step(ctx) // A failure costs only repeats.
}
