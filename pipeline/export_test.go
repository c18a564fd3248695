package pipeline

import (
	"context"
	"time"

	"example.com/bcestream/checkpoint"
)

// Probe lets the fault simulation run a shard's stages in an order of its own.
type Probe struct{ *Shard }

func (s Probe) Durable() checkpoint.Cursor { return *s.durable.Load() }

func (s Probe) Release() error { return s.state.Close() }

// Stages is Shard.Run with every channel and timer replaced by wait.
func (s Probe) Stages(wait func(limit time.Duration, ready func() bool) bool) []func(context.Context) error {
	const (
		long    = 1000 * time.Hour
		backoff = 10 * time.Millisecond
	)
	simulated := func(st stage) func(context.Context) error {
		woken := func() bool { return len(st.wake) > 0 }
		return func(ctx context.Context) error {
			for {
				rest, err := st.step(ctx)
				if isTransient(err) {
					st.outage.Fail(err) // Its own pause has a jitter that no seed chooses.
					if !wait(backoff, nil) {
						return nil
					}
				} else if err != nil || !wait(rest, woken) {
					return err
				} else if rest > 0 && woken() {
					<-st.wake
				}
			}
		}
	}

	var queue []delivery
	follow := func(ctx context.Context) (time.Duration, error) {
		if len(queue) == 3 && !wait(long, func() bool { return len(queue) < 3 }) {
			return 0, nil
		}
		d, err := s.follower.next(ctx)
		if err == nil {
			queue = append(queue, d)
		}
		return 0, err
	}
	s.makeRoom = func(context.Context) error {
		for rest := time.Duration(0); wait(rest, nil); rest = pausePoll {
			if s.backpressure() == nil {
				return nil
			}
		}
		return errStopped
	}
	if s.decider != nil {
		s.decider.sleep = func(_ context.Context, d time.Duration) bool { return wait(d, nil) }
	}
	intake := func(ctx context.Context) (err error) {
		for err == nil && wait(long, func() bool { return len(queue) > 0 }) {
			deliveries := make(chan delivery, len(queue))
			for _, d := range queue {
				deliveries <- d
			}
			close(deliveries)
			queue = nil
			err = s.intake.run(ctx, deliveries)
		}
		return err
	}

	stages := []func(context.Context) error{simulated(stage{follow, s.follower.outage, nil}), intake}
	for _, sender := range s.senders {
		stages = append(stages, simulated(sender))
	}
	return stages
}

// MaxDeliveries is how many deliveries one commit may take.
const MaxDeliveries = maxDeliveries
