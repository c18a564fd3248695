package plan

import (
	"cmp"
	"context"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// Mistakes says how often a method goes wrong on a jig that errs. Lots that break
// their bound are among those played.
type Mistakes struct {
	// The share of Lots lots without grading that got a wrong certificate, or none.
	Lots             int     `json:"lots"`
	WrongCertificate float64 `json:"wrong_certificate"`
	NoCertificate    float64 `json:"no_certificate"`
	// The share of GradedLots graded lots that ended with a wrong grade in force.
	GradedLots int     `json:"graded_lots"`
	WrongGrade float64 `json:"wrong_grade"`
	// Limit is a proven limit on the chance of a wrong certificate, against any
	// liars. For a sampled lot it covers the grades too. Only spider has one.
	Limit *float64 `json:"limit,omitempty"`
}

// mistakes plays one method with and without grading. Wrong certificates are rare,
// so it plays more lots for them.
func (r Request) mistakes(ctx context.Context, m method) (*Mistakes, error) {
	found := &Mistakes{Lots: min(max(2_000_000/r.Size, 3), 20_000), GradedLots: r.lots()}
	var wrong, none, misgraded int
	r.Grade = false
	err := newLine(r, m).playRandom(ctx, found.Lots, func(o outcome) { wrong, none = wrong+one(o.wrongCertificate), none+one(!o.certified) })
	r.Grade = true
	err = cmp.Or(err, newLine(r, m).playRandom(ctx, found.GradedLots, func(o outcome) { misgraded += one(o.wrongGrade) }))
	found.WrongCertificate, found.NoCertificate = float64(wrong)/float64(found.Lots), float64(none)/float64(found.Lots)
	found.WrongGrade = float64(misgraded) / float64(found.GradedLots)

	switch {
	case m.risk > 0:
		found.Limit = new(min(1, m.risk+sim.ChanceOver(r.Size, r.Yield, r.MaxBad)))
	case m.strategy == event.Spider:
		// It takes at most 2t + 1 chips, each with one test of its own, and is wrong
		// only if more than t of them are bad or have a wrong result.
		found.Limit = new(sim.ChanceOver(2*r.MaxBad+1, r.Yield*(1-r.JigError), r.MaxBad))
	}
	return found, err
}

func one(counts bool) int {
	if counts {
		return 1
	}
	return 0
}
