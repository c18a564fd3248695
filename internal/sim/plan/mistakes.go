package plan

import (
	"context"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// Mistakes says how often a method goes wrong on a jig that errs. Lots that break
// their bound are among those played.
type Mistakes struct {
	// The share of Lots lots that got a wrong certificate, or none, before any grading.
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

// mistakes plays graded lots, and then goes on without grading. A graded lot
// counts for its certificate too, and every lot for the tally's means.
func (l *line) mistakes(ctx context.Context, m method, t *tally) (*Mistakes, error) {
	l.config.Grade = true
	if err := l.playRandom(ctx, t, func() bool { return t.lots >= maxLots || t.work >= meanWork }); err != nil {
		return nil, err
	}
	graded, work := t.lots, t.work
	l.config.Grade = false
	err := l.playRandom(ctx, t, func() bool { return t.lots >= maxRareLots || t.work >= work+rareWork })
	found := &Mistakes{
		Lots: t.lots, WrongCertificate: float64(t.wrongCertificates) / float64(t.lots), NoCertificate: float64(t.uncertified) / float64(t.lots),
		GradedLots: graded, WrongGrade: float64(t.wrongGrades) / float64(graded),
	}

	switch r := l.Request; {
	case m.risk > 0:
		found.Limit = new(min(1, m.risk+sim.ChanceOver(r.Size, r.Yield, r.MaxBad)))
	case m.strategy == event.Spider:
		// It takes at most 2t + 1 chips, each with one test of its own, and is wrong
		// only if more than t of them are bad or have a wrong result.
		found.Limit = new(sim.ChanceOver(2*r.MaxBad+1, r.Yield*(1-r.JigError), r.MaxBad))
	}
	return found, err
}
