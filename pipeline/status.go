package pipeline

import (
	"context"
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

// Status is how a shard is doing.
type Status struct {
	Name string `json:"name"`
	// Role is "active" if this instance does the shard's sending, else "standby".
	Role string `json:"role"`
	// Position is the offset after all that is committed, and Lag the distance
	// from there to the end of the log.
	Position uint64 `json:"position"`
	Lag      uint64 `json:"lag"`
	// Outbox counts the committed messages not yet known to be on the bus.
	Outbox uint64 `json:"outbox"`
	// CaughtUp is true once the shard has read all that its log held at start.
	CaughtUp bool `json:"caught_up"`
	// Rules are those under which a home shard opens a new lot.
	Rules event.Rules `json:"rules,omitempty"`
	// Problems lists the outages and pauses going on.
	Problems []string `json:"problems,omitempty"`
}

// The values of Status.Role.
const (
	Active  = "active"
	Standby = "standby"
)

// Ready reports whether the shard has caught up and has no problem.
func (s Status) Ready() bool { return s.CaughtUp && len(s.Problems) == 0 }

// Status may be called at any time, from any goroutine.
func (s *Shard) Status() Status {
	cursor := s.durable.Load()
	status := Status{Name: s.name, Role: Standby, Position: cursor.Done(), Outbox: s.decisions.waiting() + s.forwards.unsent()}
	status.Lag, status.CaughtUp = s.follower.progress(cursor)
	if s.publisher != nil && s.publisher.active.Load() || s.publisher == nil && s.bookmarker.held() {
		status.Role = Active
	}
	outages := []*retry.Outage{s.follower.outage, s.paused}
	if s.founder != nil {
		outages = append(outages, s.founder.outage)
	}
	for _, sender := range s.senders {
		outages = append(outages, sender.outage)
	}
	for _, o := range outages {
		if problem := o.Problem(); problem != "" {
			status.Problems = append(status.Problems, problem)
		}
	}
	if s.decider != nil {
		status.Rules = max(cursor.Rules, event.Rules1)
	}
	if status.Ready() && s.upgrade != nil && s.upgrade.pending(cursor) {
		status.Problems = []string{"moving the input to the newest rules"}
	}
	return status
}

// CatchUp returns once the shard has committed all that its log held at the call. Any goroutine may call it.
func (s *Shard) CatchUp(ctx context.Context) error {
	extent, err := s.follower.source.Extent(ctx)
	for err == nil {
		raised := *s.raised.Load() // before the watermark, so that no commit falls between the two
		done := s.durable.Load().Done()
		if done >= extent.End {
			break
		}
		select {
		case <-raised:
		case <-ctx.Done():
			err = fmt.Errorf("shard %s is at position %d of %d", s.name, done, extent.End)
		}
	}
	return err
}
