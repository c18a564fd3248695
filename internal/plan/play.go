package plan

import (
	"context"
	"errors"
	"math/rand/v2"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// lots keeps the work near a million chips for each strategy.
func (r Request) lots() int { return min(max(1_000_000/r.Size, 3), 2000) }

// cost plays one strategy. Every strategy meets the same lots.
func (r Request) cost(ctx context.Context, strategy event.Strategy) (Cost, error) {
	c := Cost{Strategy: strategy, WorstTests: r.worstTests(strategy)}
	config := lot.Config(event.Settings{Strategy: event.Some(strategy), Jigs: event.Some(r.Jigs), Grade: event.Some(r.Grade)})
	random, bad := rand.New(rand.NewPCG(1, 1)), make([]bool, r.Size)
	for range r.lots() {
		for i := range bad {
			bad[i] = random.Float64() >= r.Yield
		}
		tests, rounds, err := play(ctx, config, r.MaxBad, bad)
		if err != nil {
			return c, err
		}
		c.MeanTests += float64(tests)
		c.MeanRounds += float64(rounds)
		c.WorstRounds = max(c.WorstRounds, rounds)
	}
	c.MeanTests /= float64(r.lots())
	c.MeanRounds /= float64(r.lots())
	if r.Jigs == 1 {
		c.WorstRounds = c.WorstTests
		return r.timed(c), nil
	}
	for _, isBad := range slowLots(r.MaxBad) {
		left := r.MaxBad
		for i := range bad {
			if bad[i] = left > 0 && isBad(i); bad[i] {
				left--
			}
		}
		_, rounds, err := play(ctx, config, r.MaxBad, bad)
		if err != nil {
			return c, err
		}
		c.WorstRounds = max(c.WorstRounds, rounds)
	}
	return r.timed(c), nil
}

// slowLots returns ways to place t bad chips that leave jigs idle or force late
// discards.
func slowLots(t int) []func(i int) bool {
	return []func(int) bool{
		func(int) bool { return true },                // all first
		func(i int) bool { return i >= t },            // just before the proof is complete
		func(i int) bool { return i%2 == 1 },          // the stack never grows
		func(i int) bool { return i > 0 && i%2 == 0 }, // it grows to two
		func(i int) bool { return i%4 >= 2 },          // pairs agree, and then clash
	}
}

// play runs one lot whose bad chips collude, with all jigs finishing together.
func play(ctx context.Context, config bce.Config, maxBad int, bad []bool) (tests, rounds int, err error) {
	s := bce.New(nil)
	if err := errors.Join(s.Configure(config), s.SetBound(maxBad)); err != nil {
		return 0, 0, err
	}
	for range bad {
		s.Add()
	}
	s.Close()

	var running, requested []bce.Test
	cancelled := map[int]bool{}
	settle := func() {
		for step := s.Next(); step.Kind != bce.Wait; step = s.Next() {
			switch step.Kind {
			case bce.Ask:
				requested = append(requested, step.Test)
			case bce.Cancel:
				cancelled[step.Test.Number] = true
			}
		}
	}
	for settle(); ctx.Err() == nil; rounds++ {
		running = running[:0]
		for _, test := range requested {
			if !cancelled[test.Number] {
				running = append(running, test)
			}
		}
		if len(running) == 0 {
			break
		}
		requested = requested[:0]
		for _, test := range running {
			s.Resolve(test, bad[test.A-1] == bad[test.B-1])
			settle()
		}
	}
	return s.Counts().Tests, rounds, ctx.Err()
}
