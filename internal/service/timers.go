package service

import (
	"cmp"
	"context"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// The clock acts only by appending events to the input. The lot logic ignores a
// repeat, so the timers of several instances need no agreement: a standby merely
// waits a little longer, and by then has usually read the active one's event.
const standbyDelay = 3 * time.Second

// A sweep finds what is due and returns how long nothing else can be.
type sweep func(context.Context, *timer) (time.Duration, error)

func (s *service) startTimers(ctx context.Context) {
	start := func(what string, wait time.Duration, sweep sweep) {
		if wait > 0 {
			s.tasks.Go(func() error { return s.runTimer(ctx, what, wait, sweep) })
		}
	}
	start("cannot report overdue tests", s.cfg.Overdue, sweepOverdue)
	start("cannot end leases", leaseTimer, sweepLeases)
	start("cannot request tests again", s.cfg.Reissue, sweepUnclaimed)
	start("cannot archive old lots", s.cfg.Keep, new(archiver).sweep)
}

// timer is the state of one kind of sweep.
type timer struct {
	*service
	wait time.Duration
	// tick is the least time between sweeps, and so the timer's precision.
	tick time.Duration
	// resume is the position at which a shard has read the last sweep's events.
	resume map[int]uint64
	// waits holds, for this sweep, the wait of each shard that can be judged now.
	waits   map[int]time.Duration
	batch   []pipeline.Message
	sendErr error
}

func (s *service) runTimer(ctx context.Context, what string, wait time.Duration, sweep sweep) error {
	t := &timer{service: s, wait: wait, resume: map[int]uint64{}}
	t.tick = min(max(wait/10, 50*time.Millisecond), 5*time.Second)
	outage := s.newOutage(what)
	for rest := t.tick; retry.Sleep(ctx, rest); {
		began := time.Now()
		all := t.begin()
		quiet, err := sweep(ctx, t)
		if t.flush(ctx); ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		// A sweep of very many lots takes at most a fifth of the time.
		rest = max(t.tick, 4*time.Since(began))
		if t.sendErr != nil {
			rest = max(rest, outage.Fail(t.sendErr))
			continue
		}
		outage.Clear()
		if all {
			rest = max(rest, quiet)
		}
	}
	return nil
}

// begin picks the shards whose state is fresh, and reports whether that is all.
func (t *timer) begin() (all bool) {
	t.waits, t.sendErr = map[int]time.Duration{}, nil
	shards := t.store.Shards()
	for shard := range shards {
		status, ok := t.homeStatus(shard)
		if !ok || !status.Ready() || status.Position < t.resume[shard] {
			continue
		}
		t.waits[shard] = t.wait
		if status.Role != pipeline.Active {
			t.waits[shard] += 2*t.tick + standbyDelay
		}
	}
	return len(t.waits) == shards
}

func (t *timer) send(ctx context.Context, e event.Event) {
	if t.batch = append(t.batch, eventMessage(&e)); len(t.batch) == pipeline.MaxPublish {
		t.flush(ctx)
	}
}

func (t *timer) flush(ctx context.Context) {
	batch := t.batch
	t.batch = nil
	if len(batch) == 0 || t.sendErr != nil {
		return
	}
	ends := map[int]uint64{}
	for shard := range t.waits {
		status, _ := t.homeStatus(shard)
		ends[shard] = status.Position + status.Lag
	}
	if t.sendErr = t.bus.Append(ctx, batch); t.sendErr != nil {
		return
	}
	shards := t.store.Shards()
	for _, m := range batch {
		shard := pipeline.Partition(m.Lot, shards)
		ends[shard]++
		t.resume[shard] = ends[shard]
	}
}

func sweepOverdue(ctx context.Context, t *timer) (time.Duration, error) {
	view := t.store.View()
	defer view.Close()
	quiet, shards := t.wait, t.store.Shards()
	visit := func(id string, l *lot.Lot) error {
		wait, ok := t.waits[pipeline.Partition(id, shards)]
		if !ok {
			return ctx.Err()
		}
		tests, err := l.OpenTests()
		for _, test := range tests {
			switch left := wait - time.Since(test.WaitingSince); {
			case test.Overdue:
			case left > 0:
				quiet = min(quiet, left)
			default:
				waited := event.Event{Type: event.TestWaited, Lot: id, Test: test.Test}
				if l.WaitsByAttempt() {
					waited.Attempt = test.Attempt
				}
				t.send(ctx, waited)
			}
		}
		return cmp.Or(err, ctx.Err())
	}
	rest, err := view.Asked(time.Now().Add(-t.wait), visit)
	if !rest.IsZero() {
		quiet = min(quiet, t.wait-time.Since(rest))
	}
	return quiet, err
}
