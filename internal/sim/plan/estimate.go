package plan

import (
	"context"
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// UnreachableError says that a lot's bound leaves a sample no way to reach its risk.
type UnreachableError struct {
	// MaxBad is a bound that would do, or -1 if there is none.
	MaxBad int
}

func (e *UnreachableError) Error() string {
	switch e.MaxBad {
	case -1:
		return "this lot is too small for that risk on such a jig"
	case 1:
		return "that risk is out of reach unless at most 1 chip is bad"
	}
	return fmt.Sprintf("that risk is out of reach unless at most %d chips are bad", e.MaxBad)
}

// Estimate gives the means of BCE quickly, from at most about 50,000 chips or a single lot.
// If the request has a SampleRisk, it gives those of a sampled lot instead.
func Estimate(ctx context.Context, r Request) (Cost, error) {
	if err := r.Validate(); err != nil {
		return Cost{}, err
	}
	m := method{strategy: event.BCE}
	if r.SampleRisk > 0 {
		if m = r.sample(); r.JigError > 0 && r.lead(r.MaxBad) == 0 {
			return Cost{}, &UnreachableError{MaxBad: r.largestSampledBound()}
		}
	}
	var t tally
	err := newLine(r, m).playRandom(ctx, &t, func() bool { return t.meansSettled() || t.lots*r.Size >= 50_000 })
	return r.cost(m, &t), err
}

func (r Request) sample() method { return method{strategy: event.Spider, risk: r.SampleRisk} }

// lead returns the lead of a sampled lot with this bound, or zero if it has none.
func (r Request) lead(maxBad int) int { return bce.Lead(r.Size, maxBad, r.SampleRisk, r.JigError) }

// largestSampledBound is the bound that the service suggests where MaxBad has no lead.
func (r Request) largestSampledBound() int {
	return lot.SampledBoundBelow(r.MaxBad, r.Size, r.SampleRisk, r.JigError)
}
