package faultsim

import (
	"math"
	"slices"

	"example.com/bcestream/internal/sim"
)

// certificate is the one that stands, with what has followed from it.
type certificate struct {
	chip, holder string
	proof        int // retained chips and discarded pairs
	support      int
	grades       map[string]string
	tests        map[string]int // that were asked for to grade each chip
	jigChecked   bool
}

// undisturbed reports whether the lot has been searched once, with all its chips at hand.
func (l *judgedLot) undisturbed() bool { return !l.removal && l.first == nil && !l.corrected() }

// proves reports whether a proof for this bound must name a good chip.
func (l *judgedLot) proves(maxBad int) bool { return len(l.bad)+len(l.misread) <= maxBad && !l.stuck }

func (l *judgedLot) objectToCertificate(d *decision) string {
	data, s := &d.Data, &l.settings
	// Where bad chips call everything good, only good ones accuse, and they always repeat it.
	mustFail := l.newest < 3 && l.crossChecks > 0 && l.liar == sim.Flattering && l.undisturbed() && !l.wavered && !l.erred
	switch {
	case l.chip != "" || !slices.Contains(l.chips, data.Chip) && data.Chip != l.typo || data.MaxBad != l.bound && data.MaxBad != l.firstBound():
		return "a certificate that does not fit the lot"
	case data.Support > 0 && l.newest < 3 || data.Support == 0 && l.oldest >= 3:
		return "a certificate under other rules than the lot's"
	case mustFail:
		return "a certificate despite a repeated accusation"
	case data.Support > 0:
		l.oldest = 3
		if wrong := l.objectToSupport(d); wrong != "" {
			return wrong
		}
	default:
		l.newest = 2
	}
	switch {
	case s.JigError > 0 || s.Risk > 0 && data.Retained+data.DiscardedPairs <= data.MaxBad:
		return l.objectToSample(d)
	case l.proves(data.MaxBad) && !l.slipped() && l.bad[data.Chip]:
		return "a bad chip was certified"
	case data.Tests < data.MaxBad || data.Retained+data.DiscardedPairs <= data.MaxBad:
		return "a certificate without proof"
	}
	return l.objectToCost(d)
}

// objectToSupport holds a certificate's support against the tests that the jig has passed.
func (l *judgedLot) objectToSupport(d *decision) string {
	data := &d.Data
	needed := min(max(data.MaxBad+1, 2), 6)
	if data.Lead > 0 {
		needed = 2
	}
	side := []string{data.Chip}
	for i := 0; i < len(side) && len(side) < data.Support; i++ {
		for _, chip := range l.partners(side[i], true) {
			if !slices.Contains(side, chip) {
				side = append(side, chip)
			}
		}
	}
	hasChipsToMeet := l.undisturbed() && !l.short && len(l.chips) > 1
	switch {
	case len(side) < data.Support:
		return "more support than the jig has given"
	case data.Confirmed && (!l.confirms() || data.Support < 2):
		return "a certificate that is wrongly called confirmed"
	case l.confirms() && hasChipsToMeet && l.faultless() && (data.Support < needed || !data.Confirmed):
		return "a certificate that was not confirmed"
	}
	return ""
}

// objectToCost holds the tests before a certificate against the worst cases that the manual states.
func (l *judgedLot) objectToCost(d *decision) string {
	s, t, crossChecks := &l.settings, l.bound, l.crossChecks
	if !l.undisturbed() {
		return ""
	}
	if l.confirms() {
		support, control := max(t+min(5, t), 1), 1
		if s.OneWay {
			control = 2
		}
		if crossChecks > support+control && l.faultless() {
			return "more cross-checks than the worst case"
		}
		if l.held || len(l.cancelled) > 0 { // A cross-check that a held result answers is never requested, but takes a number.
			crossChecks = support + control
		}
	}
	thrifty := s.Strategy != "halving" && s.EarlyStop == nil && (s.Size > 0 || s.MaxBad != nil)
	if thrifty && (l.faultless() || crossChecks == 0 && d.Data.Contradicted == 0) && d.Data.Tests > max(2*t-1, 0)+crossChecks {
		return "more tests than the worst case"
	}
	return ""
}

// objectToSample holds the lead against the bound of a random walk: a step goes the
// wrong way if the chip drawn is bad or the jig errs.
func (l *judgedLot) objectToSample(d *decision) string {
	data, s := &d.Data, &l.settings
	wrongWay := 1 - (1-float64(l.bound)/float64(s.Size))*(1-s.JigError)
	l.unlucky = l.unlucky || l.bad[data.Chip] && s.Risk > negligibleRisk
	switch {
	case data.Risk != s.Risk || data.JigError != s.JigError:
		return "a certificate that misstates its risk"
	case data.Retained < data.Lead || math.Pow(wrongWay/(1-wrongWay), float64(data.Lead)) > s.Risk:
		return "a lead too small for the risk"
	case l.bad[data.Chip] && !l.unlucky && l.proves(l.bound) && !l.slipped():
		return "a bad chip was certified"
	}
	return ""
}

// objectToGrading counts a test that is to grade a chip. A good chip needs one at most, and a bad chip two.
// After the four failures of two bad chips, one test of a chip that is graded good may check the jig.
func (l *judgedLot) objectToGrading(chip string) string {
	if l.grades[chip] == "good" && len(l.bad) >= 2 && !l.jigChecked {
		l.jigChecked = true
		return ""
	}
	l.tests[chip]++
	if l.confirms() && l.faultless() && l.undisturbed() && !l.votes() && (l.tests[chip] > 2 || l.tests[chip] > 1 && !l.bad[chip]) {
		return "more tests for a grade than the worst case"
	}
	return ""
}

// isWrong reports whether a grade is wrong without an excuse. mended says that no slip can be one.
func (l *judgedLot) isWrong(chip, grade string, mended bool) bool {
	sure := l.sound() || l.settings.Risk == negligibleRisk && l.proves(l.bound)
	return grade != verdict(!l.isBad(chip)) && mended && sure
}

func (l *judgedLot) mayLeaveUngraded() bool {
	lacksSecondOpinion := l.confirms() && len(l.bad) > 0 && len(l.chips)-len(l.bad) < 2 // in a short lot
	return l.removal || l.cancel || l.recall || lacksSecondOpinion
}

func (l *judgedLot) objectToTransfer(d *decision) string {
	data := &d.Data
	switch {
	case l.newest < 3 || l.holder == "" || data.From != l.holder || !slices.Contains(l.removed, data.From):
		return "a transfer without cause"
	case data.Chip != "" && l.settings.Strategy == "spider", l.isBad(data.Chip) && l.faultless():
		return "a transfer to a chip that is not proven good"
	}
	return ""
}

// objectToStanding judges the certificate and the grades that stand in the end. One for a bound
// that was later raised must have been revoked, unless it is right under that too.
func (l *judgedLot) objectToStanding() string {
	switch {
	case l.isBad(l.chip) && l.proves(l.bound) && !l.unlucky, l.isBad(l.holder) && l.sound():
		return "the certificate of a bad chip outlived the corrections"
	case l.proof <= l.bound && l.settings.Risk == 0:
		return "a certificate outlived the bound that it was proven for"
	case l.typo != "" && (l.chip == l.typo || l.holder == l.typo || l.grades[l.typo] != ""):
		return "a withdrawn chip has a certificate or a grade"
	case l.oldest >= 3 && l.confirms() && len(l.chips) > 1 && !l.cancel && (l.support < 2 || l.stuck):
		return "a chip that no other has agreed with is certified"
	case l.oldest >= 3 && !l.archived && slices.Contains(l.removed, l.holder):
		return "the certificate stayed with a chip that was removed"
	}
	// Before rules 3, a lot that has been graded does not go on.
	complete := l.settings.Grade && l.sound() && !l.mayLeaveUngraded() && (l.oldest >= 3 || l.first == nil)
	for _, chip := range l.chips {
		if grade := l.grades[chip]; grade == "" && complete {
			return "chips were left ungraded"
		} else if grade != "" && l.isWrong(chip, grade, true) {
			return "a wrong grade outlived the corrections"
		}
	}
	return ""
}
