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

// worstTests is proven in docs/algorithm.md.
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

// worstSearch is the most tests up to the proof.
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
