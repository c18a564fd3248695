package pipeline

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

// An Upgrader lets a home shard move its log to the newest rules, by appending a
// marker to it. The Appender must keep a message's headers.
type Upgrader interface {
	Appender
	// OlderInstance describes a running instance that may not know the newest rules,
	// or returns "" if there is none. Such an instance would have to stop at the
	// marker, so none is appended until it is gone.
	OlderInstance(ctx context.Context) (string, error)
}

const (
	upgradePoll = 200 * time.Millisecond
	// A marker that was acknowledged and has had no effect by now, with the log read
	// to its end, was lost by the broker or is one that does not count; see markerBits.
	markerTime = 10 * time.Second
)

// upgrade is the stage that appends the marker. Several instances may each append
// one; only the first has an effect.
type upgrade struct {
	bus      Upgrader
	marker   Message
	durable  *watermark
	progress func() (lag uint64, caughtUp bool) // of the reading
	// verified is true once this instance is known to share the output's history.
	// One that does not must leave the log alone.
	verified *atomic.Bool
	log      *slog.Logger
	outage   *retry.Outage

	appended time.Time
	failed   bool // the last question to the bus
	// deferred is true once an older instance has been seen. The shard is then ready
	// under the old rules, or an upgrade of one instance after another could not begin.
	deferred atomic.Bool
}

// pending reports whether the shard must not yet call itself ready.
func (u *upgrade) pending(cursor *checkpoint.Cursor) bool {
	return cursor.Rules < event.NewestRules && !u.deferred.Load()
}

func (u *upgrade) step(ctx context.Context) (time.Duration, error) {
	// Progress is read first: once it says caught up, the cursor has any marker that is there.
	lag, caughtUp := u.progress()
	if u.durable.Load().Rules >= event.NewestRules {
		u.outage.Clear()
		return time.Hour, nil
	}
	markerOnItsWay := !u.appended.IsZero() && (lag > 0 || time.Since(u.appended) < markerTime)
	if !caughtUp || !u.verified.Load() || markerOnItsWay {
		return pausePoll, nil
	}
	older, err := u.bus.OlderInstance(ctx)
	afterOutage := u.failed
	if u.failed = err != nil; u.failed {
		return 0, transient{err}
	} else if afterOutage && u.deferred.Load() {
		u.outage.Clear()
		return 2 * confirmTime, nil // The older instance needs time to connect again, too.
	}
	if older == "" {
		if err := u.bus.Append(ctx, []Message{u.marker}); err != nil {
			return 0, transient{err}
		}
		u.appended = time.Now()
	} else if !u.deferred.Swap(true) {
		u.log.Warn("new lots stay under the older rules until every instance is upgraded", "waiting_for", older)
	}
	u.outage.Clear()
	return upgradePoll, nil
}
