package plan

import (
	"math/bits"
	"sort"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// optimum is the fewest tests with which any method is sure to certify.
func optimum(t int) int { return 2*t - bits.OnesCount(uint(t)) }

// votes reports whether the method grades by repeated tests.
func (r Request) votes(m method) bool { return m.risk > 0 && r.JigError > 0 && r.Grade }

// worstTests adds confirmation and grading to the search. It holds for two-way tests, a true
// bound t that is known from the start, right results and no removals. On the way to the
// support, each bad chip may disagree once, and at most min(5, t) chips must agree.
func (r Request) worstTests(m method) int {
	if r.votes(m) || r.Size == 1 {
		return 0
	}
	tests := r.worstSearch(m) + sim.MostSupportTests(r.MaxBad) + min(r.MaxBad, 1) // the last is the control
	if r.Grade {                                                                  // one test for each other chip, and a second for each bad one
		tests += r.Size - 1 + r.MaxBad
	}
	return tests
}

// worstSearch is the most tests up to the proof, with h retained chips and d discarded pairs.
//
// BCE and Spider: a new candidate and an agreement each add one to h + d, a disagreement adds
// nothing, and the scan stops at t + 1. The first chip is free, which leaves at most t agreements
// and t disagreements. If d reaches t, the last discard emptied the set, so a second chip was
// free: 2t - 1 tests.
//
// Halving: each test ends at least one group. When one is left, h + 2d = n, and the stop rule fires.
//
// Binomial: it takes 2t + 1 chips, and ends at the latest with sizes that are distinct powers of
// two. The largest then exceeds the rest together, so the stop rule fires. Count two groups that
// were discarded together as one. A group of s chips then took s - 1 tests, and the sizes are powers
// of two that sum to 2t + 1. So there are at least popcount(2t + 1) groups, and at most
// 2t - popcount(t) tests.
func (r Request) worstSearch(m method) int {
	switch {
	case m.risk > 0 && r.JigError > 0: // only the lead certifies
		return r.Size - 1
	case r.MaxBad == 0:
		return 0
	case m.strategy == event.Halving:
		return r.Size - 1
	case m.strategy == event.Binomial:
		return optimum(r.MaxBad)
	}
	return 2*r.MaxBad - 1
}

// lowerBound is what no method can beat: on any lot, and on its worst.
func (r Request) lowerBound() Cost {
	always, worst := r.MaxBad, optimum(r.MaxBad)
	if r.Grade && r.MaxBad > 0 {
		always, worst = r.Size-1, r.Size-1 // tests must connect all chips
	}
	rounds := func(tests int) int { return (tests + r.Jigs - 1) / r.Jigs }
	return r.timed(Cost{MeanTests: float64(always), WorstTests: worst, MeanRounds: float64(rounds(always)), WorstRounds: rounds(worst)})
}

func (r Request) timed(c Cost) Cost {
	c.MeanSeconds, c.WorstSeconds = c.MeanRounds*r.TestTime.Seconds(), float64(c.WorstRounds)*r.TestTime.Seconds()
	return c
}

// smallestBound returns the least t that is exceeded with a chance below risk.
func smallestBound(n int, yield, risk float64) int {
	return sort.Search(n, func(t int) bool { return sim.ChanceOver(n, yield, t) < risk })
}
