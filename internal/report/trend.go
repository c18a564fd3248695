package report

import (
	"math"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/sim"
)

// averagedLots is how many lots a Point's average yield covers.
const averagedLots = 20

// Trend is the yield and the tests of lots that have ended, newest first.
type Trend struct {
	Lots []Point `json:"lots"`
	// Next is the page parameter for the older lots. It is absent after the last.
	Next int `json:"next,omitempty"`
}

// Point is one lot of a Trend.
type Point struct {
	Lot      string    `json:"lot"`
	OpenedAt time.Time `json:"opened_at"`
	Chips    int       `json:"chips"`
	Tests    int       `json:"tests"`
	// Yield is the share of good chips. Unless Graded is true, it is an estimate
	// from the chips that the search used, with one bad chip to a discarded pair.
	Yield  float64 `json:"yield"`
	Graded bool    `json:"graded"`
	// YieldOf is the number of chips that Yield comes from.
	YieldOf int `json:"yield_of"`
	// Average is the yield of this lot and those just before it, taken together.
	Average float64 `json:"average"`
	// Floor is the least yield that the lot's bound allows.
	Floor float64 `json:"floor"`
	// Warning is "near_bound", "broke_bound" or absent.
	Warning string `json:"warning,omitempty"`
}

// sample is what a lot's tests show of its yield: of so many chips, so many seem bad.
type sample struct {
	chips, bad int
	graded     bool
}

func sampleOf(s *lot.Summary) sample {
	if s.Reason == event.Recalled { // Nothing that was said of the lot is to be trusted.
		return sample{}
	}
	if graded := s.Good + s.Bad; graded > 0 && graded >= s.ChipsUsed-s.Removed {
		return sample{chips: graded, bad: s.Bad, graded: s.State == lot.Graded && s.Ungraded <= s.Removed}
	}
	return sample{chips: max(s.ChipsUsed, 2*s.DiscardedPairs), bad: s.DiscardedPairs}
}

// yield is rounded to a hundredth of a percent.
func (s sample) yield() float64 {
	return math.Round(1e4*float64(s.chips-s.bad)/float64(max(s.chips, 1))) / 1e4
}

func lotSize(s *lot.Summary) int { return max(s.Expected, s.Arrived, 1) }

// brokeBound leaves out a certificate that was recalled or corrected or, where a revocation
// has no reason, may have been revoked only because an amendment raised the bound.
func brokeBound(s *lot.Summary) bool {
	return s.Reason == event.PromiseBroken || s.Reason == event.Refuted ||
		s.State == lot.Revoked && s.Reason == "" && (s.Revision == nil || s.Bad > s.Bound || s.Contradicted > 0)
}

// A lot is near its bound if its bad chips seem to number this share of it or more.
const nearShare = 0.75

// nearBound reports whether a lot that has ended came near its bound, or seems to
// have passed it unnoticed. An early stop sees only a part of the lot, from which
// the number of bad chips is extrapolated. One bad chip among five tested proves
// little, so the part must also be one that a lot with half as many bad chips as
// its bound would give less than once in twenty times.
func nearBound(s *lot.Summary) bool {
	seen, size, near := sampleOf(s), float64(lotSize(s)), nearShare*float64(s.Bound)
	switch {
	case !s.State.Ended() || brokeBound(s) || s.Bound < 0 || seen.bad == 0:
		return false
	case float64(seen.bad) >= near:
		return true
	}
	return float64(seen.bad)/float64(seen.chips)*size >= near && sim.ChanceOver(seen.chips, 1-float64(s.Bound)/2/size, seen.bad-1) < 0.05
}

// NewTrend takes a page of lots, newest first, and the parameter for the next page.
func NewTrend(lots []lot.Summary, next int) Trend {
	trend := Trend{Lots: []Point{}, Next: next}
	for i := range lots {
		s := &lots[i]
		seen, together := sampleOf(s), sample{}
		if seen.chips == 0 || s.Bound < 0 {
			continue
		}
		for j := i; j < min(i+averagedLots, len(lots)); j++ {
			earlier := sampleOf(&lots[j])
			together.chips, together.bad = together.chips+earlier.chips, together.bad+earlier.bad
		}
		p := Point{
			Lot: s.ID, OpenedAt: s.OpenedAt, Chips: lotSize(s), Tests: s.Tests, Yield: seen.yield(), Graded: seen.graded, YieldOf: seen.chips,
			Average: together.yield(), Floor: sample{chips: lotSize(s), bad: min(s.Bound, lotSize(s))}.yield(),
		}
		if brokeBound(s) {
			p.Warning = "broke_bound"
		} else if nearBound(s) {
			p.Warning = "near_bound"
		}
		trend.Lots = append(trend.Lots, p)
	}
	return trend
}
