package pipeline

import (
	"context"
	"sync/atomic"
	"time"
)

// A Lease gives one instance at a time its turn at some work, such as forwarding or
// reading a queue. The Bookmark names the holder, who keeps the bookmark changing.
// Another instance claims a bookmark that has stood still for Grace.
//
// It is no lock. A frozen holder wakes up still believing in its turn, so the work
// must be safe to repeat, or be fenced where it is written.
//
// Its methods are for one goroutine, except Seen.
type Lease struct {
	Bookmark Bookmark
	Instance string
	Grace    time.Duration

	turn    atomic.Pointer[turn]     // nil unless this instance holds the lease
	seen    atomic.Pointer[Progress] // nil until the bookmark has been loaded or stored
	loaded  time.Time
	stalled time.Time // since when the bookmark has stood still; zero if that is unknown
}

// turn is one spell of holding a lease. Its context ends with it.
type turn struct {
	ctx context.Context
	end context.CancelFunc
}

// Contend reads the bookmark, and begins or ends this instance's turn as that says.
// It returns the context of the turn, which derives from the ctx that began it, or nil
// if the bookmark names someone else or cannot be read. An error ends no turn.
func (l *Lease) Contend(ctx context.Context) (context.Context, error) {
	before := l.Seen()
	if err := l.load(ctx); err != nil {
		l.stalled = time.Time{} // The holder may be cut off too, and gets its whole grace afterwards.
		return nil, err
	}
	seen := l.Seen()
	if seen.Owner == l.Instance {
		return l.acquire(ctx), nil
	}
	l.Release()
	if seen != before || l.stalled.IsZero() {
		l.stalled = time.Now()
	}
	if seen.Owner != "" && time.Since(l.stalled) < l.Grace {
		return nil, nil
	}
	// The last writer wins, so this claim holds only if the next reading still finds it.
	return nil, l.Renew(ctx, seen)
}

// Renew stores p under this instance's name, with a new Beat to show that it is alive.
func (l *Lease) Renew(ctx context.Context, p Progress) error {
	p.Owner, p.Beat = l.Instance, l.Seen().Beat+1
	if err := l.Bookmark.Store(ctx, p); err != nil {
		return transient{err}
	}
	l.seen.Store(&p)
	return nil
}

// Release ends this instance's turn, and reports whether it had one. It writes nothing.
func (l *Lease) Release() (wasHeld bool) {
	t := l.turn.Swap(nil)
	if t != nil {
		t.end()
	}
	return t != nil
}

// Seen returns the bookmark as it was last loaded or stored.
func (l *Lease) Seen() Progress {
	if p := l.seen.Load(); p != nil {
		return *p
	}
	return Progress{}
}

func (l *Lease) load(ctx context.Context) error {
	p, err := l.Bookmark.Load(ctx)
	if err != nil {
		return transient{err}
	}
	l.seen.Store(&p)
	l.loaded = time.Now()
	return nil
}

func (l *Lease) acquire(ctx context.Context) context.Context {
	if l.turn.Load() == nil {
		ctx, end := context.WithCancel(ctx)
		l.turn.Store(&turn{ctx, end})
	}
	return l.turn.Load().ctx
}
