package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// assessment is what the logs say about a store's shards. Making it changes nothing.
type assessment struct {
	shards []*assessed // those that must skip to the end of their logs
	home   []*assessed // by index
	// suspects are the lots that may have events that the store has not seen.
	suspects map[string]published
	// seqFloor is the highest seq that a lot may have used in decisions that the output has lost.
	seqFloor uint64
}

// assessed is a shard that is not running, with what its logs say about it.
//
// Unlike a stage it holds the whole Shard. Recovery moves the cursor, the outboxes, the
// publisher's progress and the bookmark together, and no stage runs that it could race with.
type assessed struct {
	*Shard
	changed error // why the shard cannot simply read on
	extent  Extent
	marks   []Mark
	// own is the last number that the shard gave out before any recovery began.
	own uint64
	// unread is the offset before which the store is known to have read the log as it is now.
	unread uint64
	// shown counts the messages beyond own that the output still holds.
	shown uint64
}

// published is what the output holds of a lot beyond what the store has made.
type published struct {
	lot.Published
	// The record that caused the last such decision has this time and offset in the lot's home log.
	at     time.Time
	offset uint64
	// disputed says that the last decision reports a dispute, whose revocation may not have got out.
	disputed bool
}

// mayPrecede reports whether the last decision may have been made without an event of record r.
// atHome says that r is in the lot's home log, and first that r has no earlier event of the lot.
//
// The events of a record share its time and offset, and any of them may have been the cause.
// So of those only the first is sure to have been weighed.
func (p published) mayPrecede(e *event.Event, r *Record, atHome, first bool) bool {
	switch {
	case p.at.IsZero() || atHome && r.Offset > p.offset:
		return true
	case !r.Time.Equal(p.at):
		return r.Time.After(p.at)
	}
	isResult := e.Type == event.TestCompleted || e.Type == event.TestFailed
	weighed := atHome && (r.Offset < p.offset || first && !p.disputed)
	return !isResult || !weighed
}

// diagnose finds out whether a shard's log continues its history, by reading
// all that is unread and comparing the result with the output's newest stamp.
func (s *assessed) diagnose(ctx context.Context) (err error) {
	if s.extent, err = s.follower.source.Extent(ctx); err != nil {
		return err
	}
	s.own = s.state.Decided
	if s.publisher != nil {
		if s.marks, err = s.publisher.sink.Tail(ctx, s.publisher.progress.Marks); err != nil {
			return err
		}
	}
	if s.state.Recovering {
		s.changed, s.own = errRecovering, s.state.RecoverFrom
	} else if err = s.readOn(ctx); errors.Is(err, ErrLogChanged) {
		s.changed, err = err, nil
	}
	if s.unread = s.extent.First; s.changed == nil {
		s.unread = max(s.unread, s.state.Done())
	}
	return err
}

func (s *assessed) readOn(ctx context.Context) error {
	f, top := s.follower, newest(s.marks)
	at, fits := *s.state.Cursor, top.Number <= s.own
	if s.state.Partial && top.Cause == s.state.Last {
		fits = fits || top.Digest == at.Digest
	}
	if s.founder != nil {
		ahead := lookahead{source: f.source, next: s.extent.First}
		if rules, err := ahead.firstRules(ctx, s.extent.End, top); err != nil {
			return err
		} else if rules > event.Rules1 && rules <= event.NewestRules { // Newer ones are met at their marker.
			found(&at, rules)
		}
	}
	err := f.verify(ctx, func() bool { return f.at.Next < s.extent.End }, func(r *Record) error {
		if r.Offset < s.state.Next {
			return nil
		}
		moveOver(&at, r)
		if rules := readMarker(&at, r); rules != 0 && s.decider != nil {
			// A marker that no release has published beyond may be a producer's mistake.
			if err := followMarker(&at, rules, top); err != nil && top.Cause < r.Offset {
				return fmt.Errorf("%w: %w", ErrLogChanged, err)
			} else if err != nil {
				return err
			}
		}
		fits = fits || r.Offset == top.Cause && at.Digest == top.Digest
		return nil
	})
	if err == nil && !fits {
		return logChanged(s.extent.Name, fmt.Sprintf("the events from which the output's message %d was decided", top.Number), "others")
	}
	return err
}

// readOutput finds what other instances, or this one before a restore, have
// published beyond what the store knows. Those ids are taken.
func (a *assessment) readOutput(ctx context.Context, partition Source) error {
	extent, err := partition.Extent(ctx)
	if err != nil {
		return err
	}
	highest := make([]uint64, len(a.home)) // by shard, to count no repeat
	return Scan(ctx, partition, extent.First, extent.End, func(r *Record) error {
		stamp, ok := FindStamp(r.Headers)
		if !ok || stamp.Shards != len(a.home) {
			return nil
		}
		s := a.home[stamp.Shard]
		if stamp.Number == min(s.own, newest(s.marks).Number) && !s.state.Recovering {
			return s.checkOwn(stamp)
		} else if stamp.Number <= s.own {
			return nil
		}
		if stamp.Number > highest[stamp.Shard] {
			highest[stamp.Shard] = stamp.Number
			s.shown++
		}
		if d, err := event.ParseDecision(r.Value); err == nil && d.Seq > a.suspects[d.Lot].Seq {
			out := a.suspects[d.Lot]
			out.Add(&d)
			a.suspects[d.Lot] = published{out.Published, causeTime(r.Value), stamp.Cause, d.Type == event.ResultDisputed}
		}
		return nil
	})
}

// causeTime returns a decision's time, or zero if its log kept none.
func causeTime(decision []byte) time.Time {
	var envelope struct {
		Time time.Time `json:"time"`
	}
	_ = json.Unmarshal(decision, &envelope) // Without a time, every event counts as later.
	return envelope.Time
}

// checkOwn refuses a store that has made decisions other than the published ones.
func (s *assessed) checkOwn(stamp Stamp) error {
	if stamp.Number <= s.publisher.progress.Dropped {
		return nil
	}
	own, err := s.state.Decisions.Read(stamp.Number, stamp.Number)
	if err != nil || s.publisher.stamp(&own[0]) == stamp {
		return err
	}
	return fmt.Errorf("shard %s has decided from other events than the output's message %d was, so its state is of no use; "+
		"recover an empty data folder instead, or a backup that has just been restored", s.name, stamp.Number)
}

// A visitor is given an event as some rules read it, and its record, which is empty for an event in the outbox.
type visitor func(e *event.Event, rules event.Rules, r *Record) error

// eachEvent visits the events that the shard has yet to forward, and those of its log from an offset on.
func (s *assessed) eachEvent(ctx context.Context, from uint64, visit visitor) error {
	for first := s.forwards.acked.Load() + 1; first <= s.state.Forwarded; first += MaxPublish {
		entries, err := s.state.Forwards.Read(first, min(s.state.Forwarded, first+MaxPublish-1))
		for i := 0; err == nil && i < len(entries); i++ {
			err = visit.all(entries[i].Body, nil, &Record{})
		}
		if err != nil {
			return err
		}
	}
	memory := scratchMemory{}
	return Scan(ctx, s.follower.source, from, s.extent.End, func(r *Record) error {
		if s.mapper == nil {
			return visit.all(r.Value, r.Headers, r)
		}
		messages, err := s.mapper.Map(*r, memory)
		for i := 0; err == nil && i < len(messages); i++ {
			err = visit.all(messages[i].Body, nil, r)
		}
		return err
	})
}

func (visit visitor) all(body []byte, headers []event.Header, r *Record) error {
	for rules := event.Rules1; rules <= event.NewestRules; rules++ { // Any may have been in force.
		for item := range rules.Decode(body, headers) {
			if item.Rejection != nil || item.Event.Type == event.MessageRefused {
				continue
			}
			if err := visit(&item.Event, rules, r); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *assessment) suspect(id string) {
	if _, known := a.suspects[id]; !known {
		a.suspects[id] = published{}
	}
}

type scratchMemory map[string]string

func (m scratchMemory) Recall(key string) (string, error) { return m[key], nil }
func (m scratchMemory) Remember(key, value string)        { m[key] = value }
