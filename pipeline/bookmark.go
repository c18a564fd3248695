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
)

// ownership is what the bookmarker tells the other stages.
type ownership struct {
	shared  bool                     // false without a Bookmark: this instance then always forwards
	lease   atomic.Pointer[lease]    // nil while another instance forwards
	seen    atomic.Pointer[Progress] // the bookmark, as last loaded or stored
	rewound atomic.Uint64            // the last restart that the bookmark has followed
}

// lease is this instance's turn to forward. Its context ends with it. It is no lock:
// two instances that hold one at once repeat some messages, and lose none.
type lease struct {
	ctx context.Context
	end context.CancelFunc
}

func (o *ownership) held() bool { return !o.shared || o.lease.Load() != nil }

// sentBefore returns the offset before which some instance has forwarded all.
func (o *ownership) sentBefore(cursor *checkpoint.Cursor) uint64 {
	// In this order: the bookmarker stores seen before it stores rewound.
	if stale, seen := o.mustRewind(cursor), o.seen.Load(); !stale && seen.Log == cursor.Log {
		return seen.Next
	}
	return 0
}

// mustRewind reports whether the bookmark may still cover offsets that the log
// has used again since a restart. Believing it then would drop unsent messages.
func (o *ownership) mustRewind(cursor *checkpoint.Cursor) bool {
	return o.shared && cursor.Restart.Untold && o.rewound.Load() < cursor.Restart.Count
}

// bookmarker keeps the bookmark, and by it decides whether this instance forwards.
// The bookmark never passes a record that has a message not yet acknowledged, since
// every standby drops what lies before it.
type bookmarker struct {
	ownership
	outbox   *outbox
	durable  *watermark
	bookmark Bookmark
	instance string
	owns     func() bool // nil without a consumer group
	outage   *retry.Outage

	loaded  time.Time
	stalled time.Time // since when the bookmark has stood still while messages wait
}

func newBookmarker(o Options, out *outbox, durable *watermark) *bookmarker {
	b := &bookmarker{
		outbox: out, durable: durable, bookmark: o.Bookmark, instance: o.Instance, owns: o.Owns,
		outage: retry.New(o.Log, "cannot keep the bookmark"),
	}
	b.shared = o.Bookmark != nil
	b.seen.Store(&Progress{})
	return b
}

func (b *bookmarker) step(ctx context.Context) (_ time.Duration, err error) {
	if cursor := b.durable.Load(); b.mustRewind(cursor) {
		if err = b.store(ctx, Progress{Log: cursor.Log, Next: cursor.Restart.Next}); err == nil {
			b.rewound.Store(cursor.Restart.Count)
		}
	} else if b.owns != nil {
		err = b.followGroup(ctx)
	} else {
		err = b.takeTurns(ctx)
	}
	if err == nil {
		b.outage.Clear()
	}
	return bookmarkPoll, err
}

// followGroup is the rule where a consumer group says who forwards.
func (b *bookmarker) followGroup(ctx context.Context) error {
	if !b.owns() {
		if b.release(); b.outbox.waiting() > 0 {
			return b.load(ctx)
		}
		return nil
	}
	if !b.held() || time.Since(b.loaded) >= bookmarkCheck {
		if err := b.load(ctx); err != nil {
			return err
		}
	}
	b.acquire(ctx)
	return b.advance(ctx, false)
}

// takeTurns is the rule without a group: the bookmark names the owner, who keeps
// it moving while there is work. takeover.go gives the reasons.
func (b *bookmarker) takeTurns(ctx context.Context) error {
	if b.upToDate() {
		b.stalled = time.Time{}
		return nil
	}
	before := *b.seen.Load()
	if err := b.load(ctx); err != nil {
		return err
	}
	seen := *b.seen.Load()
	if seen.Owner == b.instance {
		b.acquire(ctx)
		return b.advance(ctx, b.outbox.waiting() > 0)
	}
	b.release()
	if seen != before || b.stalled.IsZero() {
		b.stalled = time.Now()
	}
	if seen.Owner != "" && time.Since(b.stalled) < forwardGrace {
		return nil
	}
	// Claim the bookmark. The claim holds if the next step still finds our name there.
	return b.store(ctx, seen)
}

// upToDate reports whether there is no reason to read or write the bookmark.
func (b *bookmarker) upToDate() bool {
	cursor, mine := b.durable.Load(), b.seen.Load().Owner == b.instance
	idle := !b.loaded.IsZero() && b.outbox.waiting() == 0
	behind := mine && b.sentBefore(cursor) < cursor.Done()
	return idle && mine == b.held() && !behind
}

// advance moves the bookmark on, but never back: an owner may be catching up. With
// heartbeat it writes even if it has not moved, to show that the owner is alive.
func (b *bookmarker) advance(ctx context.Context, heartbeat bool) error {
	cursor := b.durable.Load()
	sent := b.sentBefore(cursor)
	reached, err := b.reached(cursor)
	if err != nil || !cursor.Begun || reached <= sent && !heartbeat {
		return err
	}
	return b.store(ctx, Progress{Log: cursor.Log, Next: max(reached, sent)})
}

// reached returns the offset before which every record has been forwarded.
func (b *bookmarker) reached(cursor *checkpoint.Cursor) (uint64, error) {
	for {
		acked := b.outbox.acked.Load()
		if acked >= cursor.Forwarded {
			return cursor.Done(), nil
		}
		if acked < cursor.Restart.Forwarded {
			return cursor.Restart.Next, nil
		}
		next, err := b.outbox.Read(acked+1, acked+1)
		if err == nil {
			return min(next[0].Cause, cursor.Done()), nil
		} else if b.outbox.acked.Load() == acked {
			return 0, err
		}
		// The entry was sent and dropped while we looked for it.
	}
}

func (b *bookmarker) load(ctx context.Context) error {
	p, err := b.bookmark.Load(ctx)
	if err != nil {
		return transient{err}
	}
	b.seen.Store(&p)
	b.loaded = time.Now()
	return nil
}

func (b *bookmarker) store(ctx context.Context, p Progress) error {
	p.Owner, p.Beat = b.instance, b.seen.Load().Beat+1
	if err := b.bookmark.Store(ctx, p); err != nil {
		return transient{err}
	}
	b.seen.Store(&p)
	return nil
}

func (b *bookmarker) acquire(ctx context.Context) {
	if !b.held() {
		ctx, end := context.WithCancel(ctx)
		b.lease.Store(&lease{ctx, end})
		b.outbox.wakeSender()
	}
}

func (b *bookmarker) release() (wasHeld bool) {
	l := b.lease.Swap(nil)
	if l != nil {
		l.end()
	}
	return l != nil
}

// resign leaves the bookmark up to date, so that a successor repeats nothing.
func (b *bookmarker) resign(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if b.release() {
		_ = b.advance(ctx, false) // A failure costs only repeats.
	}
}
