package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
)

const (
	// A broker that is starting up can deny a log or understate it, so a change
	// must last this long to be believed.
	confirmTime = 3 * time.Second
	// A shard that reads on in a changed log (a tolerant one) cannot tell from where
	// a rewound one differs, and goes back this far.
	rewindMargin = 1000
	notConnected = math.MaxUint64
)

// delivery is a batch that continues the shard's history without a hole.
type delivery struct {
	Batch
	log string
	// restart says that the history begins anew at Next, with no records yet.
	restart bool
}

// follower reads the log ahead of the commits. Brokers skip expired records and
// reuse lost offsets in silence, so on each connection it proves that the log
// still is the one that it has been reading. What it delivers therefore continues
// the checkpoint's history without a hole.
type follower struct {
	source Source
	// A home shard needs each lot's whole history, so it starts at the log's origin.
	// A forwarding shard starts at the oldest record that is left.
	fromOrigin bool
	tolerant   bool
	// onFault is called when reading fails, since the output may have suffered too.
	onFault func()
	log     *slog.Logger
	outage  *retry.Outage

	at           checkpoint.Cursor // as far as delivered
	extent       Extent
	reader       Reader
	reread       bool      // the last record must come again, unchanged
	changedSince time.Time // when the log first seemed changed; zero if it does not
	warnedOfHole time.Time

	end      atomic.Uint64 // of the log, as last heard
	firstEnd atomic.Uint64 // at the first connection
}

func newFollower(source Source, at checkpoint.Cursor, log *slog.Logger) *follower {
	f := &follower{source: source, at: at, onFault: func() {}, log: log, outage: retry.New(log, "cannot read the input")}
	f.firstEnd.Store(notConnected)
	return f
}

// progress returns how far a cursor is from the log's end, and whether it has
// passed all that the log held at the start. Any goroutine may call it.
func (f *follower) progress(cursor *checkpoint.Cursor) (lag uint64, caughtUp bool) {
	firstEnd, end, done := f.firstEnd.Load(), f.end.Load(), cursor.Done()
	return end - min(end, done), cursor.Begun && firstEnd != notConnected && done >= min(firstEnd, end)
}

func (f *follower) run(ctx context.Context, deliveries chan<- delivery) error {
	defer close(deliveries)
	defer f.disconnect()
	err := stage{outage: f.outage, step: func(ctx context.Context) (time.Duration, error) {
		d, err := f.next(ctx)
		if err == nil {
			select {
			case deliveries <- d:
			case <-ctx.Done():
			}
		}
		return 0, err
	}}.run(ctx)
	if errors.Is(err, errEnd) {
		return nil
	}
	return err
}

var errEnd = errors.New("the log has ended")

// next connects or reads, and returns what that gave.
func (f *follower) next(ctx context.Context) (d delivery, err error) {
	before := f.at.Next
	if f.reader == nil {
		d, err = f.connect(ctx)
	} else {
		d, err = f.read(ctx)
	}
	if err == nil {
		// A connection alone proves nothing: the hole may lie in the next batch. Only
		// getting further, or to the end, shows that the log is unchanged.
		if !f.reread && (f.at.Next > before || f.at.Next >= f.end.Load()) {
			f.changedSince = time.Time{}
		}
		return d, nil
	}
	f.disconnect()
	f.onFault()
	if !errors.Is(err, ErrLogChanged) {
		f.changedSince = time.Time{} // After an outage the broker gets the whole confirmTime again.
		return d, err
	}
	if f.changedSince.IsZero() {
		f.changedSince = time.Now()
	}
	if time.Since(f.changedSince) < confirmTime {
		return d, transient{errors.New("it seems to have changed; making sure")}
	}
	if !f.tolerant {
		return d, err
	}
	return f.skipChange(), nil
}

func (f *follower) connect(ctx context.Context) (delivery, error) {
	extent, err := f.source.Extent(ctx)
	if errors.Is(err, ErrNoLog) && f.at.Begun && !f.tolerant {
		return delivery{}, logChanged(err.Error(), fmt.Sprintf("to go on at position %d", f.at.Done()), "that it was deleted")
	} else if err != nil {
		return delivery{}, transient{err}
	}
	f.extent = extent
	if !f.at.Begun && f.fromOrigin {
		f.at.Next = extent.Origin
	} else if !f.at.Begun {
		f.at.Next = extent.First
	}
	if err := checkExtent(&f.at, extent); err != nil {
		return delivery{}, err
	}

	from := f.at.Next
	if f.reread = f.at.Records > 0 && f.at.Last >= extent.First; f.reread {
		from = f.at.Last
	}
	reader, err := f.source.Open(ctx, from)
	if err != nil {
		return delivery{}, transient{err}
	}
	f.reader, f.at.Begun = reader, true
	// An empty identity replaces the old one too: a log that cannot tell its
	// identity now may be given a new one later, without having changed.
	f.at.Log = extent.ID
	f.end.Store(extent.End)
	f.firstEnd.CompareAndSwap(notConnected, extent.End)
	if from >= extent.End { // Otherwise only a read shows that the log can be read.
		f.outage.Clear()
	}
	return delivery{Batch: Batch{Next: f.at.Next}, log: f.at.Log}, nil
}

func (f *follower) disconnect() {
	if f.reader != nil {
		_ = f.reader.Close() // Nothing depends on a reader that is given up.
		f.reader = nil
	}
}

func (f *follower) read(ctx context.Context) (delivery, error) {
	batch, err := f.reader.Read(ctx)
	if err == io.EOF { //nolint:errorlint // A wrapped EOF is a broken connection.
		return delivery{}, errEnd
	} else if err != nil {
		return delivery{}, transient{err}
	}
	// A batch that fails a check is dropped whole, so work on a copy.
	at, fresh := f.at, batch.Records
	if f.reread {
		again, err := f.checkLast(&batch)
		if err != nil {
			return delivery{}, err
		}
		if again {
			fresh = fresh[1:]
		}
		if again && !at.Partial {
			batch.Records = fresh
		}
	}
	for i := range fresh {
		if err := f.checkOffset(&at, fresh[i].Offset); err != nil {
			return delivery{}, err
		}
		at.Next = fresh[i].Offset + 1
	}
	if batch.Next > at.Next {
		if err := f.checkOffset(&at, batch.Next); err != nil {
			return delivery{}, err
		}
		at.Next = batch.Next
	}
	if n := len(batch.Records); n > 0 {
		last := &batch.Records[n-1]
		at.Records, at.Last, at.Hash, at.Partial = at.Records+uint64(len(fresh)), last.Offset, hashRecord(last), false
	}
	f.at, batch.Next = at, at.Next
	f.end.Store(batch.End)
	f.outage.Clear()
	// An open transaction holds the readable end below the extent's.
	f.firstEnd.Store(min(f.firstEnd.Load(), max(batch.End, at.Next)))
	return delivery{Batch: batch, log: at.Log}, nil
}

// checkLast reports whether a batch begins with the record last read. A broker
// that lost its end and was written to again has another record in that place.
func (f *follower) checkLast(batch *Batch) (again bool, err error) {
	if len(batch.Records) == 0 && batch.Next <= f.at.Last {
		return false, nil
	}
	f.reread = false
	expected := fmt.Sprintf("the event read before at position %d", f.at.Last)
	if len(batch.Records) > 0 && batch.Records[0].Offset == f.at.Last {
		if hashRecord(&batch.Records[0]) != f.at.Hash {
			return false, logChanged(f.extent.Name, expected, "another one there, so the log was rewound or created again")
		}
		return true, nil
	}
	// In a log that uses every offset (Dense) or is compacted, a missing record was deleted, not replaced.
	if f.at.Partial || !f.extent.Dense && !f.extent.Compacted {
		return false, logChanged(f.extent.Name, expected, "none there")
	}
	return false, nil
}

func (f *follower) checkOffset(at *checkpoint.Cursor, offset uint64) error {
	switch {
	case offset < at.Next:
		return logChanged(f.extent.Name, fmt.Sprintf("nothing new before position %d", at.Next),
			fmt.Sprintf("an event at %d, so the log was rewound", offset))
	case offset > at.Next && f.extent.Dense && f.tolerant:
		// Restarting further back would only lead to the same hole, so read on.
		if time.Since(f.warnedOfHole) >= time.Minute {
			f.warnedOfHole = time.Now()
			f.log.Warn("records were deleted from the log unread, and are not forwarded",
				"log", f.extent.Name, "was_at", at.Next, "goes_on_at", offset)
		}
	case offset > at.Next && f.extent.Dense:
		return logChanged(f.extent.Name, fmt.Sprintf("position %d", at.Next),
			fmt.Sprintf("%d next, so unread events have expired or were deleted", offset))
	}
	return nil
}

// skipChange restarts a tolerant shard on a changed log, at the offset from which
// it misses the least.
func (f *follower) skipChange() delivery {
	next := f.extent.First
	if reached := min(f.at.Next, f.extent.End); f.extent.ID == f.at.Log && reached > next+rewindMargin {
		next = reached - rewindMargin
	}
	f.log.Warn("the log was purged, rewound or created again; what it lost unread is not forwarded",
		"log", f.extent.Name, "was_at", f.at.Next, "goes_on_at", next)
	f.at, f.changedSince = checkpoint.Cursor{Begun: true, Log: f.extent.ID, Next: next}, time.Time{}
	return delivery{Batch: Batch{Next: next}, log: f.at.Log, restart: true}
}
