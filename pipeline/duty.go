package pipeline

import (
	"context"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
)

const (
	bookmarkPoll = 200 * time.Millisecond
	// A group's owner reads the bookmark this often. A former owner's late write
	// can put it back, which leaves the standbys waiting.
	bookmarkCheck = 10 * time.Second
	// Without a group, an instance takes over the forwarding once the bookmark has
	// stood still this long while messages wait.
	dutyGrace = 2 * time.Second
)

// duty keeps the bookmark, and by it decides whether this instance forwards.
// It is no lock: two instances on duty at once only repeat some messages.
type duty struct {
	*Shard
	outage *retry.Outage

	term    guarded[*term]    // nil while off duty
	seen    guarded[Progress] // as last loaded or stored
	rewound atomic.Uint64     // the last restart that the bookmark has followed
	loaded  time.Time
	stalled time.Time
}

// term is one spell on duty. Its context ends with it.
type term struct {
	ctx context.Context
	end context.CancelFunc
}

func newDuty(s *Shard) *duty { return &duty{Shard: s, outage: s.newOutage("cannot keep the bookmark")} }

// sentBefore returns the offset before which some instance has forwarded all.
func (d *duty) sentBefore(cursor *checkpoint.Cursor) uint64 {
	if d.mustRewind(cursor) {
		return 0
	}
	if seen := d.seen.load(); seen.Log == cursor.Log {
		return seen.Next
	}
	return 0
}

// mustRewind reports whether the bookmark may still cover offsets that the log
// has used again since a restart.
func (d *duty) mustRewind(cursor *checkpoint.Cursor) bool {
	return cursor.Restart.Untold && d.rewound.Load() < cursor.Restart.Count
}

func (d *duty) step(ctx context.Context) (time.Duration, error) {
	var err error
	if cursor := d.durable.Load(); d.mustRewind(cursor) {
		if err = d.store(ctx, Progress{Log: cursor.Log, Next: cursor.Restart.Next}); err == nil {
			d.rewound.Store(cursor.Restart.Count)
		}
	} else if d.options.Owns != nil {
		err = d.followGroup(ctx)
	} else {
		err = d.takeTurns(ctx)
	}
	if err == nil {
		d.outage.Clear()
	}
	return bookmarkPoll, err
}

// followGroup is the rule where a consumer group says who is on duty.
func (d *duty) followGroup(ctx context.Context) error {
	owns, onDuty := d.options.Owns(), d.term.load() != nil
	if !owns {
		d.endTerm()
	}
	if owns && (!onDuty || time.Since(d.loaded) >= bookmarkCheck) || !owns && d.waiting() {
		if err := d.load(ctx); err != nil {
			return err
		}
	}
	if !owns {
		return nil
	}
	d.beginTerm(ctx)
	return d.advance(ctx, false)
}

// takeTurns is the rule without a group: the bookmark names the owner, who keeps
// it moving while there is work.
func (d *duty) takeTurns(ctx context.Context) error {
	cursor, before := d.durable.Load(), d.seen.load()
	mine := before.Owner == d.options.Instance
	onDuty := d.term.load() != nil
	if !d.loaded.IsZero() && !d.waiting() && mine == onDuty && (!mine || cursor.Done() <= d.sentBefore(cursor)) {
		d.stalled = time.Time{}
		return nil
	}
	if err := d.load(ctx); err != nil {
		return err
	}
	seen := d.seen.load()
	if seen.Owner == d.options.Instance {
		d.beginTerm(ctx)
		return d.advance(ctx, d.waiting())
	}
	d.endTerm()
	if seen != before || d.stalled.IsZero() {
		d.stalled = time.Now()
	}
	if seen.Owner != "" && time.Since(d.stalled) < dutyGrace {
		return nil
	}
	// The claim holds if it still stands at the next step.
	return d.store(ctx, seen)
}

func (d *duty) waiting() bool { return d.forwarder != nil && d.forwarder.waiting() > 0 }

// advance moves the bookmark on, but never back: an owner may be catching up.
func (d *duty) advance(ctx context.Context, beat bool) error {
	cursor := d.durable.Load()
	reached, sent := cursor.Done(), d.sentBefore(cursor)
	if d.forwarder != nil {
		var err error
		if reached, err = d.forwarder.reached(cursor); err != nil {
			return err
		}
	}
	if !cursor.Begun || reached <= sent && !beat {
		return nil
	}
	return d.store(ctx, Progress{Log: cursor.Log, Next: max(reached, sent)})
}

func (d *duty) load(ctx context.Context) error {
	progress, err := d.options.Bookmark.Load(ctx)
	if err != nil {
		return transient{err}
	}
	d.seen.swap(progress)
	d.loaded = time.Now()
	return nil
}

func (d *duty) store(ctx context.Context, p Progress) error {
	p.Owner, p.Beat = d.options.Instance, d.seen.load().Beat+1
	if err := d.options.Bookmark.Store(ctx, p); err != nil {
		return transient{err}
	}
	d.seen.swap(p)
	return nil
}

func (d *duty) beginTerm(ctx context.Context) {
	if d.term.load() != nil {
		return
	}
	t := &term{}
	t.ctx, t.end = context.WithCancel(ctx)
	d.term.swap(t)
	if d.forwarder != nil {
		d.forwarder.wake.send()
	}
}

func (d *duty) endTerm() (wasOnDuty bool) {
	t := d.term.swap(nil)
	if t != nil {
		t.end()
	}
	return t != nil
}

// resign leaves the bookmark up to date, so that a successor repeats nothing.
func (d *duty) resign(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if d.endTerm() {
		_ = d.advance(ctx, false) // A failure costs only repeats.
	}
}
