package lot

import (
	"fmt"
	"sort"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
)

func (l *Lot) isSpider() bool {
	return l.settings.Strategy.Value == event.Spider || l.settings.Risk.Value > 0
}

// voting reports whether the lot grades by repeated tests, so that a pair no
// longer names one test.
func (l *Lot) voting() bool { return l.settings.JigError.Value > 0 && l.settings.Grade.Value }

// riskOutOfRange describes a stated risk or jig error that no lot can have.
func riskOutOfRange(stated event.Settings) string {
	switch risk, jigError := stated.Risk, stated.JigError; {
	case risk.Set && (risk.Value < bce.MinRisk || risk.Value > bce.MaxRisk):
		return fmt.Sprintf("risk must be one number from %g to %g, such as 1e-6", bce.MinRisk, bce.MaxRisk)
	case jigError.Set && (jigError.Value < 0 || jigError.Value >= 0.5):
		return "jig_error must be one number from 0 to below 0.5, such as 0.01"
	}
	return ""
}

// riskLacks describes a setting that is given without one that it needs.
func riskLacks(s event.Settings) string {
	switch {
	case s.Risk.Value > 0 && !s.Size.Set:
		return "size is missing; risk needs it, since chips are drawn from the whole lot"
	case s.JigError.Value > 0 && s.Risk.Value == 0:
		return "risk is missing; jig_error needs it"
	}
	return ""
}

// unreachable describes a risk that no lead can reach. On a jig that does not
// err there is none such, because the stop rule still gives certainty.
func (l *Lot) unreachable(s event.Settings) string {
	if s.JigError.Value == 0 {
		return ""
	}
	if asked := (event.Settings{Size: s.Size, MaxBad: s.MaxBad, Risk: s.Risk, JigError: s.JigError}); asked != l.sampling {
		l.sampling, l.whyUnreachable = asked, whyUnreachable(asked)
	}
	return l.whyUnreachable
}

func whyUnreachable(s event.Settings) string {
	size, risk, jigError := s.Size.Value, s.Risk.Value, s.JigError.Value
	if bce.Lead(size, s.MaxBad.Value, risk, jigError) > 0 {
		return ""
	}
	most := SampledBoundBelow(s.MaxBad.Value, size, risk, jigError)
	remedy := fmt.Sprintf("a max_bad of %d would do", most)
	if most < 0 {
		remedy = "no max_bad would do, so raise the risk or the size"
	}
	return fmt.Sprintf("with size %d, max_bad %d and jig_error %g, no number of tests reaches a risk of %g; %s",
		size, s.MaxBad.Value, jigError, risk, remedy)
}

// SampledBoundBelow returns the largest bound below limit with which a sampled lot
// reaches its lead even if that many chips are bad, or -1 if there is none.
func SampledBoundBelow(limit, size int, risk, jigError float64) int {
	return sort.Search(limit, func(maxBad int) bool {
		lead := bce.Lead(size, maxBad, risk, jigError)
		return lead == 0 || lead > size-2*maxBad
	}) - 1
}

// lead is the size of the retained set at which a sampled lot certifies, or zero.
// On a jig that does not err, the stop rule may need fewer.
func (l *Lot) lead() int {
	if l.settings.Risk.Value == 0 {
		return 0
	}
	counts := l.search.Counts()
	if l.settings.JigError.Value > 0 {
		return counts.Lead
	}
	certain := max(1, l.bound()+1-counts.DiscardedPairs)
	if counts.Lead == 0 {
		return certain
	}
	return min(counts.Lead, certain)
}

// findNumbered returns the index of the open test that an event of a voting lot names, or -1.
func (l *Lot) findNumbered(e *event.Event) (int, *event.Rejection) {
	if e.Test < 1 || e.Test > l.tests() {
		return -1, l.reject(event.InvalidField,
			"test must be the number of a requested test: with jig_error and grade, a pair may be tested more than once")
	}
	if named := l.test(e.Test); !samePair(l.oneWay(), e.A, e.B, named.A, named.B) {
		return -1, l.reject(event.InvalidField, "test is %d, but that test is of %q and %q; copy test, a and b from the request", e.Test, named.A, named.B)
	}
	return l.findNumber(e.Test), nil
}
