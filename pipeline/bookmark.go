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
	lease   Lease         // to forward: two instances that hold it at once repeat some messages, and lose none
	rewound atomic.Uint64 // the last restart that the bookmark has followed
}

// shared is false without a Bookmark. This instance then always forwards.
func (o *ownership) shared() bool { return o.lease.Bookmark != nil }

func (o *ownership) held() bool { return !o.shared() || o.lease.turn.Load() != nil }

// sentBefore returns the offset before which some instance has forwarded all.
func (o *ownership) sentBefore(cursor *checkpoint.Cursor) uint64 {
	// Read rewound first: the bookmarker sets it only after it has stored the rewound bookmark.
	if stale, seen := o.mustRewind(cursor), o.lease.Seen(); !stale && seen.Log == cursor.Log {
		return seen.Next
	}
	return 0
}

// mustRewind reports whether the bookmark may still cover offsets that the log
// has used again since a restart. Believing it then would drop unsent messages.
func (o *ownership) mustRewind(cursor *checkpoint.Cursor) bool {
	return o.shared() && cursor.Restart.BookmarkStale && o.rewound.Load() < cursor.Restart.Count
}

// bookmarker keeps the bookmark, and by it decides whether this instance forwards.
// The bookmark never passes a record that has a message not yet acknowledged, since
// every standby drops what lies before it.
type bookmarker struct {
	ownership
	outbox  *outbox
	durable *watermark
	owns    func() bool // nil without a consumer group
	outage  *retry.Outage
}

func newBookmarker(o Runtime, out *outbox, durable *watermark) *bookmarker {
	return &bookmarker{
		ownership: ownership{lease: Lease{Bookmark: o.Bookmark, Instance: o.Instance, Grace: forwardGrace}},
		outbox:    out, durable: durable, owns: o.Owns, outage: retry.New(o.Log, "cannot keep the bookmark"),
	}
}

func (b *bookmarker) step(ctx context.Context) (_ time.Duration, err error) {
	wasHeld := b.held()
	if cursor := b.durable.Load(); b.mustRewind(cursor) {
		if err = b.lease.Renew(ctx, Progress{Log: cursor.Log, Next: cursor.Restart.Next}); err == nil {
			b.rewound.Store(cursor.Restart.Count)
		}
	} else if b.owns != nil {
		err = b.followGroup(ctx)
	} else {
		err = b.takeTurns(ctx)
	}
	if !wasHeld && b.held() {
		b.outbox.wakeSender()
	}
	if err == nil {
		b.outage.Clear()
	}
	return bookmarkPoll, err
}

// followGroup is the rule where a consumer group says who forwards.
func (b *bookmarker) followGroup(ctx context.Context) error {
	if !b.owns() {
		if b.lease.Release(); b.outbox.unsent() > 0 {
			return b.lease.load(ctx)
		}
		return nil
	}
	if !b.held() || time.Since(b.lease.loaded) >= bookmarkCheck {
		if err := b.lease.load(ctx); err != nil {
			return err
		}
	}
	b.lease.acquire(ctx)
	return b.advance(ctx, false)
}

// takeTurns is the rule without a group: the lease's holder keeps the bookmark moving
// while there is work. takeover.go gives the reasons.
func (b *bookmarker) takeTurns(ctx context.Context) error {
	if b.upToDate() {
		b.lease.stalled = time.Time{} // An idle holder writes nothing, so idle time is no sign of its death.
		return nil
	}
	if turn, err := b.lease.Contend(ctx); turn == nil {
		return err
	}
	return b.advance(ctx, b.outbox.unsent() > 0)
}

// upToDate reports whether there is no reason to read or write the bookmark.
func (b *bookmarker) upToDate() bool {
	cursor, mine := b.durable.Load(), b.lease.Seen().Owner == b.lease.Instance
	idle := !b.lease.loaded.IsZero() && b.outbox.unsent() == 0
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
	return b.lease.Renew(ctx, Progress{Log: cursor.Log, Next: max(reached, sent)})
}

// reached returns the offset before which every record has been forwarded.
func (b *bookmarker) reached(cursor *checkpoint.Cursor) (uint64, error) {
	for {
		acked := b.outbox.acked.Load()
		if postponed := *b.outbox.postponed.Load(); len(postponed) > 0 {
			if postponed[0].Number <= cursor.Restart.Forwarded {
				return cursor.Restart.Next, nil
			}
			return min(postponed[0].Cause, cursor.Done()), nil
		}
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

// resign leaves the bookmark up to date, so that a successor repeats nothing.
func (b *bookmarker) resign(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if b.lease.Release() {
		_ = b.advance(ctx, false) // A failure costs only repeats.
	}
}
