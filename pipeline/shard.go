package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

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
	mapper   Mapper // nil in a home shard
	// A home shard has these two. In a forwarding shard they are nil.
	decider   *decider
	publisher *publisher
	upgrade   *upgrade // nil without an Upgrader, too
	founder   *founder // nil if the log's first rules were known at the start, too

	forwarder  *forwarder  // runs if there is an Appender
	bookmarker *bookmarker // runs if there is a Bookmark
	senders    []stage     // the stages after the commit that run
}

// NewShard opens a home shard's checkpoint. Run must follow, and closes it.
func NewShard(o Options) (*Shard, error) {
	o.Shards, o.Prefix, o.Rules = max(o.Shards, 1), cmp.Or(o.Prefix, "chips"), cmp.Or(o.Rules, event.NewestRules)
	switch {
	case o.Sink == nil:
		return nil, errors.New("a home shard needs a Sink")
	case o.Appender == nil && o.Shards > 1:
		return nil, errors.New("a home shard that is one of several needs an Appender")
	case o.Rules > event.NewestRules:
		return nil, fmt.Errorf("there are no rules %d; the newest are %d", o.Rules, event.NewestRules)
	case o.Shards == 1:
		o.Appender = nil // Every lot is at home, so no forwarder need run.
	}
	s, err := openShard(ForwardingOptions{Name: o.Name, Store: o.Store, Source: o.Source, Appender: o.Appender, Runtime: o.Runtime})
	if err != nil {
		return nil, err
	}
	if err := s.state.IndexOpenTests(func(lot string) bool { return Partition(lot, o.Shards) == o.Index }); err != nil {
		return nil, errors.Join(err, s.state.Close())
	}
	if !s.state.Begun && o.Rules > event.Rules1 {
		// The digest keeps apart two processes that were given different Rules.
		s.state.Rules, s.state.Digest = o.Rules, mix(0, uint64(o.Rules), 0)
		s.raiseWatermark()
	}
	o.Log, s.receipts = s.log, o.Receipts.collector()
	p := newPublisher(o, s.decisions, &s.durable, &s.follower.end)
	s.publisher, s.senders = p, slices.Insert(s.senders, 0, stage{p.step, p.outage, s.decisions.wake})
	if p.keeper.bus != nil {
		s.senders = append(s.senders, stage{p.keeper.step, retry.New(s.log, ""), nil})
	}
	s.decider = &decider{
		batch: s.batch, index: o.Index, shards: o.Shards, source: "/streamer/" + o.Prefix,
		live: p.isFirstAt, published: &p.newest, sleep: retry.Sleep,
	}
	if untouched(s.state.Cursor) {
		s.founder = &founder{
			lookahead: lookahead{source: o.Source}, decider: s.decider, bus: o.Upgrader, firstEnd: &s.follower.firstEnd,
			outage: retry.New(s.log, "cannot tell under which rules the input begins"),
		}
		s.intake.founder = s.founder
	}
	if o.Upgrader != nil {
		u := &upgrade{
			bus: o.Upgrader, index: o.Index, shards: o.Shards, durable: &s.durable, verified: &p.verified, published: &p.newest,
			progress: func() (uint64, bool) { return s.follower.progress(s.durable.Load()) },
			log:      s.log, outage: retry.New(s.log, "cannot move the input to the newest rules"),
		}
		s.upgrade, s.senders = u, append(s.senders, stage{u.step, u.outage, nil})
	}
	s.intake.process, s.publisherBlocked = s.decider.process, p.blocked.Load
	s.follower.fromOrigin, s.follower.onFault = true, p.distrustTail
	if err := p.load(); err != nil {
		return nil, errors.Join(err, s.state.Close())
	}
	return s, nil
}

// NewForwardingShard opens a forwarding shard's checkpoint. Run must follow, and closes it.
func NewForwardingShard(o ForwardingOptions) (*Shard, error) {
	if o.Mapper == nil || o.Appender == nil {
		return nil, errors.New("a forwarding shard needs a Mapper and an Appender")
	}
	s, err := openShard(o)
	if err == nil {
		s.mapper, s.intake.process = o.Mapper, mapping{s.batch, o.Mapper}.process
	}
	return s, err
}

// openShard wires the stages that both kinds of shard have: those that read and forward.
func openShard(o ForwardingOptions) (*Shard, error) {
	if o.Store == nil || o.Source == nil {
		return nil, errors.New("a shard needs a Store and a Source")
	}
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler)).With("shard", o.Name)
	state, err := o.Store.Shard(o.Name)
	if err != nil {
		return nil, err
	}
	s := &Shard{name: o.Name, batch: newBatch(o.Runtime, state), follower: newFollower(o.Source, *state.Cursor, o.Log)}
	s.follower.tolerant = o.Tolerant
	s.bookmarker = newBookmarker(o.Runtime, s.forwards, &s.durable)
	s.intake = &intake{batch: s.batch, mustRewind: s.bookmarker.mustRewind}
	if s.forwarder, err = newForwarder(o, s.bookmarker); err != nil {
		return nil, errors.Join(err, state.Close())
	}
	if o.ReadAhead {
		s.forwarder.readingAhead = func() bool {
			_, caughtUp := s.follower.progress(s.durable.Load())
			return !caughtUp && s.paused.Problem() == ""
		}
	}
	if o.Appender != nil {
		s.senders = append(s.senders, stage{s.forwarder.step, s.forwarder.outage, s.forwards.wake})
	}
	if o.Bookmark != nil {
		s.senders = append(s.senders, stage{s.bookmarker.step, s.bookmarker.outage, nil})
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
		s.publisher.resign(ctx)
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
