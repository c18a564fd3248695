package pipeline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
)

// Options describes a shard. A home shard has a Sink and decides; a forwarding
// shard has a Mapper.
type Options struct {
	// Name is the shard's key in Store.
	Name   string
	Store  *checkpoint.Store
	Source Source
	Log    *slog.Logger

	// Sink takes the decisions of home shard Index, one of Shards. Prefix names
	// their CloudEvents source.
	Sink          Sink
	Index, Shards int
	Prefix        string

	// Mapper, in place of a Sink, turns the source's records into messages to forward.
	Mapper Mapper
	// Tolerant lets a forwarding shard warn and read on when its log changes.
	Tolerant bool

	// Appender takes a Mapper's messages, or the events of lots whose home is
	// another shard: at most AppendLimit in a call, or MaxPublish if that is zero.
	Appender    Appender
	AppendLimit int
	// Bookmark, if not nil, lets several instances share the forwarding.
	// Instance names this one.
	Bookmark Bookmark
	Instance string

	// Owns says whether it is this instance's turn to publish and forward. If it
	// is nil, an instance takes its turn when the work is left undone.
	Owns func() bool
	// Hold, if not nil, pauses intake for as long as it returns an error.
	Hold func() error
	// MaxOutbox pauses intake while so many messages wait. Zero means 250,000.
	// Decisions that this instance may not send yet are bounded by Hold alone.
	MaxOutbox uint64
	// Recorder, if not nil, is given the shard's spans and metrics. Its type is
	// internal, so only this module's service can set it.
	Recorder *telemetry.Recorder
}

// drainTime is how long a stopping shard goes on sending what it has committed.
// What is left stays in the outbox for the next start.
const drainTime = 5 * time.Second

// Shard runs one log. Its stages are goroutines that share only the fields here.
type Shard struct {
	options Options
	state   *checkpoint.Shard

	follower  *follower
	intake    *intake
	publisher *publisher // nil without a Sink
	forwarder *forwarder // nil without an Appender
	duty      *duty      // nil without a Bookmark

	// durable is the cursor of the last commit that has returned. No message
	// beyond it may leave the process.
	durable atomic.Pointer[checkpoint.Cursor]
	outages []*retry.Outage
}

// NewShard opens a shard's checkpoint. Run must follow, and closes it.
func NewShard(options Options) (*Shard, error) {
	switch {
	case options.Store == nil || options.Source == nil || (options.Sink == nil) == (options.Mapper == nil):
		return nil, errors.New("a shard needs a Store, a Source, and either a Sink or a Mapper")
	case options.Appender == nil && (options.Mapper != nil || options.Shards > 1):
		return nil, errors.New("a shard that forwards needs an Appender")
	}
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	options.Log = options.Log.With("shard", options.Name)
	options.Shards = max(options.Shards, 1)
	if options.AppendLimit == 0 {
		options.AppendLimit = MaxPublish
	}
	if options.MaxOutbox == 0 {
		options.MaxOutbox = 250_000
	}

	state, err := options.Store.Shard(options.Name)
	if err != nil {
		return nil, err
	}
	s := &Shard{options: options, state: state}
	s.markDurable()
	s.follower, s.intake = newFollower(s), newIntake(s)
	if options.Sink != nil {
		s.publisher, err = newPublisher(s)
	}
	if options.Bookmark != nil {
		s.duty = newDuty(s)
	}
	if options.Appender != nil && err == nil {
		s.forwarder, err = newForwarder(s)
	}
	if err != nil {
		return nil, errors.Join(err, state.Close())
	}
	return s, nil
}

// Run works until ctx ends, sends what it has committed, and returns nil. It
// returns an error only for a fault that needs an operator.
func (s *Shard) Run(ctx context.Context) error {
	if s.state.Recovering {
		return errors.Join(errRecovering, s.state.Close())
	}
	// The sending stages outlive ctx by the drain, but end with any failure.
	stages, sending := errgroup.WithContext(context.WithoutCancel(ctx))
	sending, stopSending := context.WithCancel(sending)
	defer stopSending()
	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	context.AfterFunc(sending, stopReading)

	// Two deliveries in hand let reading overlap the commit.
	deliveries := make(chan delivery, 2)
	stages.Go(func() error { return s.follower.run(reading, deliveries) })
	stages.Go(func() error {
		defer stopSending()
		if err := s.intake.run(reading, deliveries); err != nil {
			return err
		}
		s.drain(sending)
		return nil
	})
	if p := s.publisher; p != nil {
		stages.Go(func() error { return errors.Join(repeat(sending, p.step, p.outage, p.wake), p.save()) })
	}
	if f := s.forwarder; f != nil {
		stages.Go(func() error { return repeat(sending, f.step, f.outage, f.wake) })
	}
	if d := s.duty; d != nil {
		stages.Go(func() error { defer d.resign(ctx); return repeat(sending, d.step, d.outage, nil) })
	}
	if err := errors.Join(checkpoint.Classify(stages.Wait()), s.state.Close()); err != nil {
		return fmt.Errorf("shard %s: %w", s.options.Name, err)
	}
	return nil
}

func (s *Shard) drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	for s.sending() && retry.Sleep(ctx, 5*time.Millisecond) {
	}
}

// sending reports whether messages wait that are this instance's to send.
func (s *Shard) sending() bool {
	p, f := s.publisher, s.forwarder
	return p != nil && p.active.Load() && p.waiting() > 0 || f != nil && f.active() && f.waiting() > 0
}

func (s *Shard) markDurable() {
	cursor := *s.state.Cursor
	s.durable.Store(&cursor)
}

func (s *Shard) newOutage(what string) *retry.Outage {
	o := retry.New(s.options.Log, what)
	s.outages = append(s.outages, o)
	return o
}

// transient marks an error of the bus, which waiting may mend. Every other
// error stops the shard.
type transient struct{ error }

func (t transient) Unwrap() error { return t.error }

// A step does a bounded piece of a stage's work and says how long to rest.
type step func(context.Context) (rest time.Duration, err error)

// repeat calls a step until ctx ends, backing off after transient errors.
func repeat(ctx context.Context, step step, outage *retry.Outage, wake signal) error {
	for ctx.Err() == nil {
		rest, err := step(ctx)
		if _, ok := errors.AsType[transient](err); ok {
			if ctx.Err() == nil {
				retry.Sleep(ctx, outage.Fail(err))
			}
		} else if err != nil {
			return err
		} else {
			retry.Wait(ctx, rest, wake)
		}
	}
	return nil
}

// signal wakes a resting stage. Sending never blocks.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// guarded is a value that one stage writes and others read.
type guarded[T comparable] struct {
	mu    sync.Mutex
	value T
}

func (g *guarded[T]) load() T {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.value
}

func (g *guarded[T]) swap(value T) (old T) {
	g.mu.Lock()
	defer g.mu.Unlock()
	old, g.value = g.value, value
	return old
}
