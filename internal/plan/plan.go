// Package plan estimates what a lot will cost in tests and jig time, by playing
// the real strategies on simulated lots.
package plan

import (
	"context"
	"fmt"
	"math/bits"
	"time"

	"example.com/bcestream/event"
)

// MaxSize is the largest lot that the planner plays.
const MaxSize = 1_000_000

// Request describes the lots of a line.
type Request struct {
	Size     int
	MaxBad   int
	Jigs     int
	Yield    float64 // the share of good chips
	TestTime time.Duration
	Grade    bool
	// Risk, unless zero, asks for the smallest bound that a lot exceeds with a
	// lower chance.
	Risk float64
}

// Validate says what is wrong with a request, in the words of the flags.
func (r Request) Validate() error {
	switch {
	case r.Size < 1 || r.Size > MaxSize:
		return fmt.Errorf("--size is %d; it must be from 1 to %d (beyond that, the costs grow in proportion)", r.Size, MaxSize)
	case r.MaxBad < 0 || r.MaxBad > (r.Size-1)/2:
		return fmt.Errorf("--max-bad is %d; it must be from 0 to %d, because most chips must be good", r.MaxBad, (r.Size-1)/2)
	case r.Jigs < 1 || r.Jigs > event.MaxJigs:
		return fmt.Errorf("--jigs is %d; it must be from 1 to %d", r.Jigs, event.MaxJigs)
	case !(r.Yield > 0 && r.Yield <= 1):
		return fmt.Errorf("--yield is %v; it must be above 0 and at most 1, such as 0.95", r.Yield)
	case r.TestTime <= 0:
		return fmt.Errorf("--test-time is %v; it must be positive, such as 2s", r.TestTime)
	case !(r.Risk >= 0 && r.Risk < 1):
		return fmt.Errorf("--risk is %v; it must be between 0 and 1, such as 1e-6", r.Risk)
	}
	return nil
}

// Plan is the answer to a Request.
type Plan struct {
	Size        int     `json:"size"`
	MaxBad      int     `json:"max_bad"`
	Jigs        int     `json:"jigs"`
	Yield       float64 `json:"yield"`
	TestSeconds float64 `json:"test_seconds"`
	Grade       bool    `json:"grade"`
	// Lots is the number of random lots behind each mean.
	Lots int `json:"lots"`
	// ChanceOverBound is the chance that more than MaxBad chips are bad.
	ChanceOverBound float64 `json:"chance_over_bound"`
	Assumes         string  `json:"assumes"`

	Strategies  []Cost         `json:"strategies"`
	LowerBound  Cost           `json:"lower_bound"`
	Recommended event.Strategy `json:"recommended"`
	Advice      *Advice        `json:"advice,omitempty"`
}

// Cost is what one strategy needs for a lot. In a round, each jig runs at most
// one test.
type Cost struct {
	Strategy  event.Strategy `json:"strategy,omitempty"`
	MeanTests float64        `json:"mean_tests"`
	// WorstTests is a proven limit.
	WorstTests int     `json:"worst_tests"`
	MeanRounds float64 `json:"mean_rounds"`
	// WorstRounds is the same limit on one jig. On several it is the most that any
	// lot took, among them lots made to be slow.
	WorstRounds  int     `json:"worst_rounds"`
	MeanSeconds  float64 `json:"mean_seconds"`
	WorstSeconds float64 `json:"worst_seconds"`
}

// Advice is the smallest bound for an accepted risk.
type Advice struct {
	Risk            float64 `json:"risk"`
	MaxBad          int     `json:"max_bad"`
	ChanceOverBound float64 `json:"chance_over_bound"`
	// Usable is false if that bound is half the lot or more.
	Usable bool `json:"usable"`
	// Cost is that of BCE with this bound.
	Cost *Cost `json:"cost,omitempty"`
}

// Make plans a request. The same request always gives the same plan.
func Make(ctx context.Context, r Request) (*Plan, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	p := &Plan{
		Size: r.Size, MaxBad: r.MaxBad, Jigs: r.Jigs, Yield: r.Yield, TestSeconds: r.TestTime.Seconds(), Grade: r.Grade,
		Lots: r.lots(), ChanceOverBound: chanceOver(r.Size, r.Yield, r.MaxBad),
		Assumes: "independent defects", LowerBound: r.lowerBound(),
	}
	for _, strategy := range []event.Strategy{event.BCE, event.Halving, event.Binomial} {
		cost, err := r.cost(ctx, strategy)
		if err != nil {
			return nil, err
		}
		p.Strategies = append(p.Strategies, cost)
	}
	// The default keeps its place against a gain within the noise of sampling.
	best := p.Strategies[0]
	for _, cost := range p.Strategies[1:] {
		if cost.MeanRounds < 0.99*best.MeanRounds {
			best = cost
		}
	}
	p.Recommended = best.Strategy

	if r.Risk > 0 {
		r.MaxBad = smallestBound(r.Size, r.Yield, r.Risk)
		p.Advice = &Advice{Risk: r.Risk, MaxBad: r.MaxBad, ChanceOverBound: chanceOver(r.Size, r.Yield, r.MaxBad), Usable: 2*r.MaxBad < r.Size}
		if p.Advice.Usable {
			cost, err := r.cost(ctx, event.BCE)
			if err != nil {
				return nil, err
			}
			p.Advice.Cost = &cost
		}
	}
	return p, nil
}

// optimum is the fewest tests with which any method is sure to certify.
func optimum(t int) int { return 2*t - bits.OnesCount(uint(t)) }

// worstTests is proven in docs/algorithm.md.
func (r Request) worstTests(strategy event.Strategy) int {
	switch {
	case r.Grade && (strategy == event.BCE || r.MaxBad == 0):
		return r.Size - 1 + r.MaxBad
	case r.Grade: // the certificate may cancel a test on each other jig
		return r.Size - 1 + r.MaxBad + min(r.Jigs, r.Size/2) - 1
	case r.MaxBad == 0:
		return 0
	case strategy == event.Halving:
		return r.Size - 1
	case strategy == event.Binomial:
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
