package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

var errRecovering = fmt.Errorf("%w, and a recovery was begun but not finished", ErrLogChanged)

// RecoverOptions describes a run of Recover.
type RecoverOptions struct {
	// Shards are the home shards of one store, in order.
	Shards []Options
	// Added are its forwarding shards on the partitions that the input gained later.
	Added []ForwardingOptions
	// Bridges are its forwarding shards that read other logs than the input. One
	// whose log is intact keeps its place.
	Bridges []ForwardingOptions
	// Output holds the partitions of the output.
	Output []Source
	// Rewound, if not nil, says that the input and the output were both put back to
	// an earlier state. They fit the store, but consumers may have seen decisions
	// that neither of them holds. It counts as a change, and becomes part of Found.
	Rewound error
	// Reason is recorded in the store. Without one nothing is changed.
	Reason string
}

// RecoverResult tells what Recover found and did.
type RecoverResult struct {
	// Found says how the logs have changed. If it is nil, nothing was done.
	Found error
	// Failed lists the lots that were ended, or would be given a Reason.
	Failed []string
}

// Recover lets a store go on after ErrLogChanged, from the present end of the
// input. Every lot that may have lost an event fails with history_lost, under a
// seq that the output has not used. No other instance may run meanwhile, and none
// that has not copied this store can run afterwards. If it is cut short, it must
// be run again. It holds the ids of the lots in the input in memory.
func Recover(ctx context.Context, options RecoverOptions) (result RecoverResult, err error) {
	a := &assessment{suspects: map[string]published{}}
	if result.Found = options.Rewound; options.Rewound != nil {
		// Nothing shows which seqs were used. The Unix time is above any that a lot
		// can reach, and above what an earlier recovery of the same backup gave.
		a.seqFloor = uint64(time.Now().Unix())
	}
	for _, o := range options.Shards {
		shard, err := NewShard(o)
		if err != nil {
			return result, err
		}
		defer shard.state.Close()
		a.home = append(a.home, &assessed{Shard: shard})
	}
	all := slices.Clone(a.home)
	for _, o := range slices.Concat(options.Added, options.Bridges) {
		shard, err := NewForwardingShard(o)
		if err != nil {
			return result, err
		}
		defer shard.state.Close()
		all = append(all, &assessed{Shard: shard})
	}
	for i, s := range all {
		if err := s.diagnose(ctx); err != nil {
			return result, fmt.Errorf("shard %s: %w", s.name, err)
		}
		// Events cross shards, so a hole in one log can touch a lot in any shard of the input.
		if isBridge := i >= len(all)-len(options.Bridges); !isBridge || s.changed != nil {
			a.shards = append(a.shards, s)
		}
		result.Found = errors.Join(result.Found, s.changed)
	}
	if result.Found == nil {
		return result, nil
	}

	store := options.Shards[0].Store
	if result.Failed, err = a.findSuspects(ctx, store, options.Output); err != nil || options.Reason == "" {
		return result, err
	}
	err = store.RecordRecovery(options.Reason, result.Found.Error())
	if err != nil {
		return result, err
	}
	return result, a.recover(ctx)
}

// findSuspects completes the assessment, and returns the lots that will fail.
func (a *assessment) findSuspects(ctx context.Context, store *checkpoint.Store, output []Source) (failing []string, err error) {
	for _, partition := range output {
		if err := a.readOutput(ctx, partition); err != nil {
			return nil, err
		}
	}
	// After a rewind nobody knows which events are new, so every lot in the log is a suspect.
	for _, s := range a.shards {
		err := s.eachEvent(ctx, s.extent.First, func(e *event.Event, _ event.Rules, _ *Record) error {
			a.suspect(e.Lot)
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	view := store.View()
	defer view.Close()
	// A lot in any state may have been stopped in the middle of an event.
	err = view.Each(lot.TagAll, func(id string, l *lot.Lot) error {
		if l.Busy() || !l.Summary().State.Ended() || a.seqFloor > 0 {
			a.suspect(id)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, id := range slices.Sorted(maps.Keys(a.suspects)) {
		l, err := view.Lot(id)
		if err != nil {
			return nil, err
		}
		if l == nil {
			l = lot.New(id, nil)
		}
		if l.Unfinished(a.suspects[id].Published) {
			failing = append(failing, id)
		}
	}
	return failing, nil
}

// recover has four phases, each of which can be repeated after a crash: bar every
// shard from running, end the suspects, heed the skipped corrections, and lift the bars.
func (a *assessment) recover(ctx context.Context) error {
	for _, s := range a.shards {
		if err := s.skipToEnd(ctx); err != nil {
			return err
		}
	}
	for _, id := range slices.Sorted(maps.Keys(a.suspects)) {
		if err := a.homeOf(id).interrupt(ctx, id, a.suspects[id].Published, a.seqFloor); err != nil {
			return err
		}
	}
	for _, s := range a.shards {
		type reading struct {
			offset uint64
			rules  event.Rules
		}
		last := map[string]reading{} // of each lot's latest event
		err := s.eachEvent(ctx, s.unread, func(e *event.Event, rules event.Rules, r *Record) error {
			home, out, now := a.homeOf(e.Lot), a.suspects[e.Lot], reading{r.Offset, rules}
			first := last[e.Lot] != now
			last[e.Lot] = now
			return home.salvage(ctx, e, rules, out.Seq > 0 && out.mayPrecede(e, r, s == home, first))
		})
		if err != nil {
			return err
		}
	}
	for _, s := range a.shards {
		if err := s.state.Commit(); err != nil {
			return err
		}
	}
	for _, s := range a.shards {
		if err := s.forwarder.acknowledge(s.state.Forwarded); err != nil {
			return err
		}
		s.state.Recovering, s.state.RecoverFrom = false, 0
		if err := s.state.Commit(); err != nil {
			return err
		}
	}
	return nil
}

func (a *assessment) homeOf(id string) *assessed { return a.home[Partition(id, len(a.home))] }

// skipToEnd moves the shard to the end of its log, and its numbers past the output's.
func (s *assessed) skipToEnd(ctx context.Context) error {
	first, top := !s.state.Recovering, newest(s.marks)
	// A digest that no reading of the log gives makes every other copy of the
	// state stop, rather than publish for lots that have now failed.
	digest := cmp.Or(top.Digest, s.state.Digest)&markerBits | rand.Uint64()&^markerBits
	*s.state.Cursor = checkpoint.Cursor{
		Begun: true, Log: s.extent.ID, Next: s.extent.End, Last: max(s.extent.End, 1) - 1, Digest: digest,
		Decided: s.state.Decided, Forwarded: s.state.Forwarded, Recovering: true, RecoverFrom: s.own, Rules: s.state.Rules,
	}
	// The marker may have been lost or skipped. No other instance runs, and the log
	// will never be decided again, so the newest rules need none.
	if s.upgrade != nil {
		s.state.Rules = event.NewestRules
	}
	// A skipped message may have changed what the mapper remembers.
	if m, ok := s.mapper.(gapMapper); ok {
		if err := m.Gap(s.extent.Name+" had changed, and the bridge was told to go on", s.state); err != nil {
			return err
		}
	}
	if first && top.Number > s.own {
		if err := s.renumber(top); err != nil {
			return err
		}
	}
	if err := s.state.Commit(); err != nil {
		return err
	}
	if p := s.publisher; top.Number > s.own {
		p.progress = progress{Acked: top.Number, Dropped: top.Number, Marks: s.marks, DroppedMarks: s.marks}
		if err := p.save(); err != nil {
			return err
		}
	}
	s.raiseWatermark()
	s.makeRoom = func(ctx context.Context) error { return ctx.Err() }
	if !s.bookmarker.shared() {
		return nil
	}
	return s.bookmarker.lease.Renew(ctx, Progress{Log: s.extent.ID, Next: s.extent.End})
}

// renumber goes on after the output's newest number. Decisions of the last batch
// that missed their partition are queued again.
func (s *assessed) renumber(top Stamp) error {
	p := s.publisher
	p.progress.Marks, p.tail.top = s.marks, top
	recent, err := s.state.Decisions.Read(max(p.progress.Acked, s.own-min(s.own, MaxPublish))+1, s.own)
	s.state.Decided = top.Number
	for i := range recent {
		if !p.published(&recent[i]) {
			s.state.Decisions.Add(&recent[i])
		}
	}
	return err
}

// interrupt ends a lot, under a seq above any that the lot may have published.
func (s *assessed) interrupt(ctx context.Context, id string, out lot.Published, seqFloor uint64) error {
	// Messages that neither the store nor the output holds may have been this
	// lot's. Their seqs cannot be above the shard's newest number.
	if top := newest(s.marks).Number; top > s.own+s.shown && out.Seq == 0 {
		seqFloor = max(seqFloor, top)
	}
	return s.change(ctx, id, func(l *lot.Lot, at lot.Origin, made []lot.Decision) ([]lot.Decision, error) {
		if l.Unfinished(out) {
			out.Seq = max(out.Seq, seqFloor)
		}
		made, err := l.Interrupt(out, at, made)
		l.SkipSeqs(seqFloor)
		return made, err
	})
}

// salvage gives a skipped event to its lot, if these are the lot's rules. A lot of any rules takes a recall.
func (s *assessed) salvage(ctx context.Context, e *event.Event, rules event.Rules, unweighed bool) error {
	return s.change(ctx, e.Lot, func(l *lot.Lot, at lot.Origin, made []lot.Decision) ([]lot.Decision, error) {
		if !l.Opened() || l.Rules() != rules && e.Type != event.LotRecalled {
			return made, nil
		}
		return l.Salvage(e, unweighed, at, made)
	})
}

// change makes one call of a lot, and sees it through.
func (s *assessed) change(ctx context.Context, id string, call func(*lot.Lot, lot.Origin, []lot.Decision) ([]lot.Decision, error)) error {
	d, at := s.decider, lot.Origin{Offset: s.state.Last, Seen: time.Now(), Rules: s.state.Rules}
	l, err := s.state.Lot(id)
	if err != nil {
		return err
	}
	if d.made, err = call(l, at, d.made[:0]); err != nil {
		return err
	}
	d.emitAll(at)
	if err := d.finish(ctx, id, l, at); err != nil {
		return err
	}
	return d.commitIfFull(ctx)
}
