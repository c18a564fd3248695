// Package plan estimates what a lot will cost in tests and jig time, by playing
// the real strategies on simulated lots.
package plan

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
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
	// JigError is the chance that a result is wrong.
	JigError float64
	// SampleRisk is the risk that a sampled lot states. With zero, none is played.
	SampleRisk float64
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
	case !(r.JigError >= 0 && r.JigError < 0.5):
		return fmt.Errorf("--jig-error is %v; it must be from 0 to below 0.5, such as 0.01", r.JigError)
	case r.SampleRisk != 0 && !(r.SampleRisk >= bce.MinRisk && r.SampleRisk <= bce.MaxRisk):
		return fmt.Errorf("--sample-risk is %v; it must be from %v to %v", r.SampleRisk, bce.MinRisk, bce.MaxRisk)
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
	JigError    float64 `json:"jig_error"`
	SampleRisk  float64 `json:"sample_risk"`
	// Lots is the least number of random lots behind a mean.
	Lots int `json:"lots"`
	// ChanceOverBound is the chance that more than MaxBad chips are bad.
	ChanceOverBound float64 `json:"chance_over_bound"`
	Assumes         string  `json:"assumes"`

	// Strategies are those whose certificate states no risk.
	Strategies []Cost `json:"strategies"`
	// Sampled is spider at SampleRisk. It is nil if MaxBad leaves a sample no way to
	// reach that, and SampleNeeds is then a bound that would do, if any.
	Sampled     *Cost `json:"sampled,omitempty"`
	SampleNeeds *int  `json:"sample_needs_max_bad,omitempty"`
	// LowerBound holds for methods that state no risk.
	LowerBound Cost `json:"lower_bound"`
	// Recommended is the quickest of Strategies or, on a jig that errs, spider.
	Recommended event.Strategy `json:"recommended"`
	Advice      *Advice        `json:"advice,omitempty"`
}

// Cost is what one strategy needs for a lot. In a round, each jig runs at most
// one test.
type Cost struct {
	Strategy  event.Strategy `json:"strategy,omitempty"`
	MeanTests float64        `json:"mean_tests"`
	// WorstTests is a proven limit. Grading by repeated tests has none, and then
	// all three worst figures are zero.
	WorstTests int     `json:"worst_tests"`
	MeanRounds float64 `json:"mean_rounds"`
	// WorstRounds is the same limit on one jig. On several it is the most that any
	// lot took, among them lots made to be slow.
	WorstRounds  int     `json:"worst_rounds"`
	MeanSeconds  float64 `json:"mean_seconds"`
	WorstSeconds float64 `json:"worst_seconds"`
	// MostInsertions is the most that any chip of the random lots had, without max_insertions.
	MostInsertions int `json:"most_insertions,omitempty"`
	// Lead is the size of the retained set at which a sampled lot is certified.
	Lead int `json:"lead,omitempty"`
	// Mistakes is nil unless the jig errs.
	Mistakes *Mistakes `json:"mistakes,omitempty"`

	lots int // behind the means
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
	// Sampled is that of a sampled lot with this bound, if there can be one.
	Sampled *Cost `json:"sampled,omitempty"`
}

// Make plans a request. The same request always gives the same plan.
func Make(ctx context.Context, r Request) (*Plan, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	p := &Plan{
		Size: r.Size, MaxBad: r.MaxBad, Jigs: r.Jigs, Yield: r.Yield, TestSeconds: r.TestTime.Seconds(), Grade: r.Grade,
		ChanceOverBound: sim.ChanceOver(r.Size, r.Yield, r.MaxBad),
		JigError:        r.JigError, SampleRisk: r.SampleRisk, Assumes: "independent defects", LowerBound: r.lowerBound(),
	}
	p.Strategies = make([]Cost, 4)
	group, playing := errgroup.WithContext(ctx)
	assess := func(m method, c *Cost) {
		group.Go(func() (err error) {
			*c, err = r.assess(playing, m, r.JigError > 0)
			return err
		})
	}
	for i, strategy := range []event.Strategy{event.BCE, event.Halving, event.Binomial, event.Spider} {
		assess(method{strategy: strategy}, &p.Strategies[i])
	}
	if r.lead(r.MaxBad) > 0 {
		p.Sampled = new(Cost)
		assess(r.sample(), p.Sampled)
	} else if bound := r.largestSampledBound(); bound >= 0 {
		p.SampleNeeds = &bound
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	p.Lots = slices.MinFunc(p.methods(), func(a, b Cost) int { return a.lots - b.lots }).lots
	p.Recommended = r.recommend(p.Strategies)

	if r.Risk > 0 {
		var err error
		if p.Advice, err = r.advise(ctx); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (r Request) recommend(costs []Cost) event.Strategy {
	if r.JigError > 0 {
		return event.Spider // no other keeps its promise after a wrong result
	}
	// The default keeps its place against a gain within the noise of sampling.
	best := costs[0]
	for _, cost := range costs[1:] {
		if cost.MeanRounds < 0.99*best.MeanRounds {
			best = cost
		}
	}
	return best.Strategy
}

func (r Request) advise(ctx context.Context) (*Advice, error) {
	r.MaxBad = smallestBound(r.Size, r.Yield, r.Risk)
	a := &Advice{Risk: r.Risk, MaxBad: r.MaxBad, ChanceOverBound: sim.ChanceOver(r.Size, r.Yield, r.MaxBad), Usable: 2*r.MaxBad < r.Size}
	if !a.Usable {
		return a, nil
	}
	cost, err := r.assess(ctx, method{strategy: event.BCE}, false)
	if err != nil {
		return nil, err
	}
	a.Cost = &cost
	if r.lead(r.MaxBad) > 0 {
		a.Sampled = new(Cost)
		*a.Sampled, err = r.assess(ctx, r.sample(), false)
	}
	return a, err
}
