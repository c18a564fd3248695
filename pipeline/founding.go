package pipeline

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

// A log that nobody has decided follows the newest rules from its first event, though
// events may lie in it before any marker can. So a shard that has read nothing looks
// ahead to the log's first marker, and appends one if there is none. If that marker
// *founds* the log, its rules hold from the first record. Otherwise the log begins under rules 1.
//
// Nothing is decided, forwarded or published until the first marker is in the log. The
// log orders the markers, so instances that start at once, and every rebuild, find the same.
//
// An earlier release does not look ahead. It stops at the founding marker, but may
// have published for the events before it, and the line has then acted on rules 1.
// Its stamps *overrule* the founding. The upgrade stage records that in a second
// marker, for a rebuild that finds the output purged.

// firstRulesHeader makes a marker name the rules of the log's first record. With rules 1
// the marker overrules a founding, and with any others it founds the log.
const firstRulesHeader = "streamer-first-rules"

// foundedBits are the markerBits of every digest of a founded log.
const foundedBits uint64 = 0xbce5f0 << 40

func isFounded(digest uint64) bool { return digest&markerBits == foundedBits }

// untouched reports whether a cursor has read nothing, and has been given no rules.
func untouched(cursor *checkpoint.Cursor) bool { return cursor.Records == 0 && cursor.Digest == 0 }

// found puts an untouched cursor under the rules of a founded log.
func found(cursor *checkpoint.Cursor, rules event.Rules) {
	cursor.Rules, cursor.Digest = rules, foundedBits|mix(0, uint64(rules), 0)&^markerBits
}

// lookahead reads a log's markers before its events are decided.
type lookahead struct {
	source Source
	next   uint64 // the offset at which to read on
	// first is zero until the first marker has been read, and then the rules of the log's first record.
	first event.Rules
}

var errFound = errors.New("found")

// readUntil reads on until a record fits, or up to the offset end.
func (a *lookahead) readUntil(ctx context.Context, end uint64, fits func(*Record) bool) error {
	err := Scan(ctx, a.source, a.next, end, func(r *Record) error {
		if a.next = r.Offset + 1; fits(r) {
			return errFound
		}
		return nil
	})
	if errors.Is(err, errFound) {
		return nil
	} else if err == nil {
		a.next = max(a.next, end)
	}
	return err
}

func (a *lookahead) findFirstMarker(ctx context.Context, end uint64) error {
	if a.first != 0 {
		return nil
	}
	return a.readUntil(ctx, end, func(r *Record) bool {
		if namedRules(r, RulesHeader, 0) != 0 {
			a.first = max(namedRules(r, firstRulesHeader, 0), event.Rules1)
		}
		return a.first != 0
	})
}

// firstRules returns the rules of the log's first record, or zero if neither the markers
// before the offset end nor the shard's newest stamp in the output say.
func (a *lookahead) firstRules(ctx context.Context, end uint64, published Stamp) (event.Rules, error) {
	if published.Number > 0 && !isFounded(published.Digest) {
		return event.Rules1, nil
	}
	err := a.findFirstMarker(ctx, end)
	if err == nil && a.first > event.Rules1 && published.Number == 0 {
		err = a.readUntil(ctx, end, func(r *Record) bool {
			if namedRules(r, firstRulesHeader, 0) == event.Rules1 {
				a.first = event.Rules1
			}
			return a.first == event.Rules1
		})
	}
	if a.first == 0 && published.Number > 0 {
		return event.NewestRules, err // The input has lost its marker, or is another log, which the publisher will find.
	}
	return a.first, err
}

// founder finds the rules of a log's first record, on the intake's goroutine.
type founder struct {
	lookahead
	decider   *decider
	bus       Upgrader       // may be nil
	firstEnd  *atomic.Uint64 // the follower's
	outage    *retry.Outage
	impatient bool // the first error ends the search

	olderSince time.Time // when an older instance was first seen
	appended   time.Time
}

// begin returns once an untouched cursor is under the log's first rules. The log begins at offset origin.
func (f *founder) begin(ctx context.Context, cursor *checkpoint.Cursor, origin uint64) error {
	for f.next = origin; ; {
		rules, err := f.step(ctx)
		switch {
		case err == nil && rules == 0: // A marker has just been appended.
		case ctx.Err() != nil || errors.Is(err, errStopped):
			return errStopped
		case errors.Is(err, ErrLogChanged) || err != nil && f.impatient:
			return err
		case err != nil:
			if f.outage.Fail(err); !f.decider.sleep(ctx, upgradePoll) {
				return errStopped
			}
		case rules > event.NewestRules:
			return newerRules(origin, rules)
		default:
			if f.outage.Clear(); rules > event.Rules1 {
				found(cursor, rules)
			}
			return nil
		}
	}
}

// step returns zero while the log's first rules are not known.
func (f *founder) step(ctx context.Context) (event.Rules, error) {
	extent, err := f.source.Extent(ctx)
	if err != nil {
		return 0, err
	} else if extent.First > f.next {
		return 0, expired(extent, f.next)
	}
	end := f.firstEnd.Load() // A file can be read only once, and its end was unknown then.
	if f.bus == nil {
		// Only a founded log has to wait for the output.
		if err := f.findFirstMarker(ctx, end); err != nil || f.first <= event.Rules1 {
			return event.Rules1, err
		}
	}
	published, err := f.decider.newestStamp(ctx)
	if err != nil {
		return 0, err
	}
	rules, err := f.firstRules(ctx, max(end, extent.End), published)
	if err != nil || rules != 0 {
		return rules, err
	}
	if time.Since(f.appended) < markerTime {
		return 0, errors.New("its marker has yet to show in it")
	}
	return 0, f.appendFirstMarker(ctx)
}

// appendFirstMarker founds the log, unless an earlier release may have decided it, or may be about to.
func (f *founder) appendFirstMarker(ctx context.Context) error {
	doubt, err := f.earlierOutput(ctx)
	if err == nil && doubt == "" {
		doubt, err = f.olderInstance(ctx)
	}
	if err != nil {
		return err
	}
	marker := markerFor(event.NewestRules, f.decider.index, f.decider.shards, firstRulesHeader)
	if doubt != "" {
		marker = markerFor(event.Rules1, f.decider.index, f.decider.shards) // Every release reads past this one.
		f.decider.log.Warn("any lots that are already in the input follow rules 1, since an earlier release may have decided them", "because", doubt)
	}
	if err := f.bus.Append(ctx, []Message{marker}); err != nil {
		return err
	}
	f.appended = time.Now()
	return nil
}

// olderInstance describes an older instance that has had markerTime to mark the
// log or to publish, and has done neither. Until then it is an error.
func (f *founder) olderInstance(ctx context.Context) (string, error) {
	older, err := f.bus.OlderInstance(ctx)
	if err != nil || older == "" {
		return "", err
	}
	if f.olderSince.IsZero() {
		f.olderSince = time.Now()
	}
	if time.Since(f.olderSince) < markerTime {
		return "", fmt.Errorf("waiting for %s, which may be deciding it", older)
	}
	return "it may be read by " + older, nil
}

// earlierOutput describes what in the output may be the work of an earlier release, or
// returns "". It is asked only if the output holds no stamp of this shard.
func (f *founder) earlierOutput(ctx context.Context) (string, error) {
	partitions, err := f.bus.Decisions(ctx)
	if err != nil {
		return "", err
	}
	gone := ""
	for _, partition := range partitions {
		extent, err := partition.Extent(ctx)
		if err != nil {
			return "", err
		}
		if extent.First > extent.Origin {
			gone = extent.Name + " once held messages that are gone"
		}
		if f.decider.shards == 1 {
			continue
		}
		var stamp Stamp
		output := lookahead{source: partition, next: extent.First}
		err = output.readUntil(ctx, extent.End, func(r *Record) (stamped bool) {
			stamp, stamped = FindStamp(r.Headers)
			return stamped
		})
		if err != nil {
			return "", err
		} else if stamp.Number > 0 && !isFounded(stamp.Digest) {
			return fmt.Sprintf("the output shows that shard %d began under them", stamp.Shard), nil
		}
	}
	// A shard that was founded earlier saw the output whole, so what has gone since was ours.
	for shard := 0; gone != "" && shard < f.decider.shards; shard++ {
		if shard == f.decider.index {
			continue
		}
		other := lookahead{source: f.bus.Input(shard)}
		extent, err := other.source.Extent(ctx)
		if err != nil {
			return "", err
		}
		other.next = extent.First
		if rules, err := other.firstRules(ctx, extent.End, Stamp{}); err != nil || rules > event.Rules1 {
			return "", err
		}
	}
	return gone, nil
}
