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
	// Input returns one partition of the input.
	Input(partition int) Source
	// Decisions returns the partitions of the output, for reading.
	Decisions(ctx context.Context) ([]Source, error)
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
	bus           Upgrader
	index, shards int
	durable       *watermark
	progress      func() (lag uint64, caughtUp bool) // of the reading
	// verified is true once this instance is known to share the output's history.
	// One that does not must leave the log alone.
	verified  *atomic.Bool
	published *atomic.Pointer[Stamp] // the publisher's newest
	log       *slog.Logger
	outage    *retry.Outage

	appended, overruled time.Time // when each kind of marker was last appended
	failed              bool      // the last question to the bus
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
	cursor := u.durable.Load()
	onItsWay := func(appended time.Time) bool {
		return !appended.IsZero() && (lag > 0 || time.Since(appended) < markerTime)
	}
	if cursor.PassedFounding && caughtUp && !onItsWay(u.overruled) {
		if err := u.overrule(ctx); err != nil {
			return 0, transient{err}
		}
	}
	if cursor.Rules >= event.NewestRules {
		if u.outage.Clear(); cursor.PassedFounding {
			return upgradePoll, nil
		}
		return time.Hour, nil
	}
	if !caughtUp || !u.verified.Load() || onItsWay(u.appended) {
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
		if err := u.bus.Append(ctx, []Message{markerFor(event.NewestRules, u.index, u.shards)}); err != nil {
			return 0, transient{err}
		}
		u.appended = time.Now()
	} else if !u.deferred.Swap(true) {
		u.log.Warn("new lots stay under the older rules until every instance is upgraded", "waiting_for", older)
	}
	u.outage.Clear()
	return upgradePoll, nil
}

// overrule appends the marker that overrules the log's founding, once the output shows that the
// line has acted on rules 1. Until then an instance that followed the founding may publish first.
func (u *upgrade) overrule(ctx context.Context) error {
	if top := u.published.Load(); !u.verified.Load() || top.Number == 0 || isFounded(top.Digest) {
		return nil
	}
	err := u.bus.Append(ctx, []Message{markerFor(event.Rules1, u.index, u.shards, firstRulesHeader)})
	if err == nil {
		u.overruled = time.Now()
	}
	return err
}
