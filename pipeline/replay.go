package pipeline

import (
	"cmp"
	"context"
	"errors"
	"os"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// ReplayOptions describes a run of Replay.
type ReplayOptions struct {
	Source Source
	Sink   Sink
	// Prefix names the decisions' CloudEvents source. Empty means "chips".
	Prefix string
	// Rules are those at the start of the log. Zero means event.NewestRules. For a copy of
	// a service's input give event.Rules1: its markers do the rest.
	Rules event.Rules
	// Mapper, if not nil, turns the source's records into events.
	Mapper Mapper
	// Unfinished, if not nil, is told of each lot that has not ended by the end
	// of the log, and what it waits for.
	Unfinished func(lot, waitsFor string)
}

// ReplayResult counts the events that Replay read, and those that it rejected.
type ReplayResult struct {
	Events, Rejected int
}

// Replay decides a log that ends. It runs a shard's stages in turn, with the
// state in a temporary folder, and publishes each batch before reading the next.
// The first error of the source or the sink ends it.
func Replay(ctx context.Context, options ReplayOptions) (result ReplayResult, err error) {
	dir, err := os.MkdirTemp("", "streamer-replay-")
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	store, err := checkpoint.Open(dir, checkpoint.Options{Scratch: true})
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	s, err := NewShard(Options{Name: "0", Store: store, Source: options.Source, Sink: options.Sink, Prefix: options.Prefix, Rules: options.Rules})
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, s.state.Close()) }()

	err = s.replay(ctx, options.Mapper)
	if err == nil && options.Unfinished != nil {
		err = listUnfinished(store, options.Unfinished)
	}
	return ReplayResult{Events: s.decider.events, Rejected: s.decider.rejected}, err
}

func (s *Shard) replay(ctx context.Context, mapper Mapper) error {
	defer s.follower.disconnect()
	s.makeRoom = s.publishAll
	s.publisher.newest.Store(&Stamp{}) // The sink must be empty, so every marker counts.
	if s.founder != nil {
		s.founder.impatient = true
	}
	var mapped []Record
	for ctx.Err() == nil {
		d, err := s.follower.next(ctx)
		if errors.Is(err, errEnd) {
			return nil
		}
		for i, r := range d.Records {
			d.Records[i].Offset = cmp.Or(r.Line, r.Offset)
		}
		if err == nil && mapper != nil {
			mapped, err = appendMapped(mapped[:0], d.Records, mapper, s.state)
			d.Records = mapped
		}
		if err == nil {
			err = s.intake.take(ctx, d)
		}
		if err == nil {
			err = s.commit()
		}
		if err == nil {
			err = s.publishAll(ctx)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (s *Shard) publishAll(ctx context.Context) error {
	for s.decisions.waiting() > 0 && ctx.Err() == nil {
		rest, err := s.publisher.step(ctx)
		if err != nil {
			return err
		} else if rest > 0 {
			return errors.New("the sink already holds decisions")
		}
	}
	return ctx.Err()
}

func appendMapped(mapped, records []Record, mapper Mapper, memory Memory) ([]Record, error) {
	for _, r := range records {
		messages, err := mapper.Map(r, memory)
		if err != nil {
			return nil, err
		}
		for _, m := range messages {
			mapped = append(mapped, Record{Offset: r.Offset, Time: r.Time, Headers: m.Headers, Value: m.Body})
		}
	}
	return mapped, nil
}

func listUnfinished(store *checkpoint.Store, tell func(lot, waitsFor string)) error {
	view := store.View()
	defer view.Close()
	for _, state := range []lot.State{lot.Waiting, lot.Testing, lot.Grading} {
		err := view.Each(lot.Tag(state), func(id string, l *lot.Lot) error {
			tell(id, l.Summary().WaitsFor())
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
