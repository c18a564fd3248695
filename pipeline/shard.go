package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/receipt"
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

	// Rules are in force from the start of the log until a marker in it names newer
	// ones; see RulesHeader. Zero means event.Rules1, under which every log began
	// that an earlier release has read. They must be the same whenever a log is read.
	Rules event.Rules
	// Upgrader, if not nil, is used to append a marker of the newest rules. The shard
	// is not ready until it has read one, unless an older instance is running.
	Upgrader Upgrader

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
	// Receipts, if not nil, learns what each record caused once that is committed.
	// Its type is internal too.
	Receipts *receipt.Registry
}

// drainTime is how long a stopping shard goes on sending what it has committed.
// What is left stays in the outbox for the next start.
const drainTime = 5 * time.Second

// Shard runs one log. It only wires the stages together: each of them holds the
// few things that it may touch, and none refers back to the Shard.
type Shard struct {
	name string
	*batch
	follower *follower
	intake   *intake
	// A home shard has these two. In a forwarding shard they are nil.
	decider   *decider
	publisher *publisher
	upgrade   *upgrade // nil without an Upgrader, too

	forwarder  *forwarder  // runs if there is an Appender
	bookmarker *bookmarker // runs if there is a Bookmark
	senders    []stage     // the stages after the commit that run
}

// NewShard opens a shard's checkpoint. Run must follow, and closes it.
func NewShard(o Options) (*Shard, error) {
	switch {
	case o.Store == nil || o.Source == nil || (o.Sink == nil) == (o.Mapper == nil):
		return nil, errors.New("a shard needs a Store, a Source, and either a Sink or a Mapper")
	case o.Appender == nil && (o.Mapper != nil || o.Shards > 1):
		return nil, errors.New("a shard that forwards needs an Appender")
	case o.Rules > event.NewestRules:
		return nil, fmt.Errorf("there are no rules %d; the newest are %d", o.Rules, event.NewestRules)
	}
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler)).With("shard", o.Name)
	o.Shards, o.AppendLimit, o.MaxOutbox = max(o.Shards, 1), cmp.Or(o.AppendLimit, MaxPublish), cmp.Or(o.MaxOutbox, 250_000)

	state, err := o.Store.Shard(o.Name)
	if err != nil {
		return nil, err
	}
	if !state.Begun && o.Sink != nil && o.Rules > event.Rules1 {
		// The digest keeps apart two processes that were given different Rules.
		state.Rules, state.Digest = o.Rules, mix(0, uint64(o.Rules), 0)
	}
	s := &Shard{name: o.Name, batch: newBatch(o, state)}
	s.follower, s.bookmarker = newFollower(o, *state.Cursor), newBookmarker(o, s.forwards, &s.durable)
	s.intake = &intake{batch: s.batch, mustRewind: s.bookmarker.mustRewind}
	s.forwarder, err = newForwarder(o, s.forwards, &s.durable, &s.bookmarker.ownership)
	if o.Sink != nil {
		err = errors.Join(err, s.wireHome(o))
	} else {
		s.intake.process = mapping{s.batch, o.Mapper}.process
	}
	if err != nil {
		return nil, errors.Join(err, state.Close())
	}
	if o.Appender != nil {
		s.senders = append(s.senders, stage{s.forwarder.step, s.forwarder.outage, s.forwards.wake})
	}
	if o.Bookmark != nil {
		s.senders = append(s.senders, stage{s.bookmarker.step, s.bookmarker.outage, nil})
	}
	return s, nil
}

// wireHome adds the stages that decide and publish.
func (s *Shard) wireHome(o Options) error {
	p := newPublisher(o, s.decisions, &s.durable, &s.follower.end)
	s.publisher, s.senders = p, append(s.senders, stage{p.step, p.outage, s.decisions.wake})
	s.decider = &decider{batch: s.batch, index: o.Index, shards: o.Shards, source: "/streamer/" + o.Prefix, live: p.isFirstAt}
	s.decider.published, s.decider.sleep, s.decider.log = &p.newest, retry.Sleep, o.Log
	if o.Upgrader != nil {
		u := &upgrade{
			bus: o.Upgrader, marker: markerFor(event.NewestRules, o.Index, o.Shards), durable: &s.durable, verified: &p.verified,
			progress: func() (uint64, bool) { return s.follower.progress(s.durable.Load()) },
			log:      o.Log, outage: retry.New(o.Log, "cannot move the input to the newest rules"),
		}
		s.upgrade, s.senders = u, append(s.senders, stage{u.step, u.outage, nil})
	}
	s.intake.process, s.publisherBlocked, s.follower.onFault = s.decider.process, p.blocked.Load, p.distrustTail
	return p.load()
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
		err := s.intake.run(reading, deliveries)
		for end := time.Now().Add(drainTime); err == nil && s.hasToSend() && time.Now().Before(end); {
			if !retry.Sleep(sending, 5*time.Millisecond) {
				break
			}
		}
		return err
	})
	for _, sender := range s.senders {
		stages.Go(func() error { return sender.run(sending) })
	}
	err := stages.Wait()
	s.bookmarker.resign(ctx)
	if s.publisher != nil {
		err = errors.Join(err, s.publisher.save())
	}
	if err := errors.Join(err, s.state.Close()); err != nil {
		return fmt.Errorf("shard %s: %w", s.name, err)
	}
	return nil
}

// hasToSend reports whether messages wait that are this instance's to send.
func (s *Shard) hasToSend() bool {
	return s.decisions.waiting() > 0 && s.publisher.active.Load() || s.forwards.waiting() > 0 && s.bookmarker.held()
}
