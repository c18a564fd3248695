package main

import (
	"context"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// play runs a workload, and saves the results after each round.
func (r *rig) play(ctx context.Context, b broker, w workload) error {
	var players []*player
	defer func() {
		for _, p := range players {
			p.stop()
		}
	}()
	for round := range 1 + w.rounds(r.Repeats) {
		job, turn := w.round(round)
		for len(players) < len(w.sides) {
			p, err := r.launch(ctx, b, w.sides[len(players)], job)
			if err != nil {
				return err
			}
			players = append(players, p)
			if p.process != nil {
				settle(ctx, p.pid)
			}
		}
		measured, err := playRound(ctx, players, round, turn, w.together())
		if err != nil {
			return err
		}
		for i, p := range players {
			fmt.Fprintf(os.Stderr, "%s %s, round %d, %s: %s\n", time.Now().Format(time.TimeOnly), w.name, round, p.name, measured[i])
			if round > 0 {
				r.results.record(w.name, p.name, round, measured[i])
			}
		}
		if err := r.results.save(r.Results); err != nil {
			return err
		}
	}
	return nil
}

// playRound gives each player its turn, and returns their figures.
func playRound(ctx context.Context, players []*player, round int, turn turn, together bool) ([]figures, error) {
	turns, ctx := errgroup.WithContext(ctx)
	if together {
		meet := meeting(ctx, len(players))
		for _, p := range players {
			p.meet = meet
		}
	} else {
		turns.SetLimit(1)
	}
	measured := make([]figures, len(players))
	for i := range players {
		i = (i + round) % len(players) // No side always comes first.
		turns.Go(func() (err error) {
			ctx, cancel := context.WithTimeout(ctx, turnLimit)
			defer cancel()
			if measured[i], err = turn(ctx, players[i]); err != nil {
				return players[i].explain(err)
			}
			return nil
		})
	}
	return measured, turns.Wait()
}

// meeting returns a function that waits until it has been called n times, or ctx ends.
func meeting(ctx context.Context, n int) func() {
	var arrived atomic.Int64
	complete := make(chan struct{})
	return func() {
		if arrived.Add(1) == int64(n) {
			close(complete)
		}
		select {
		case <-complete:
		case <-ctx.Done():
		}
	}
}
