package lot

import (
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// Before an instrument is trusted it must pass something, and it must fail something. The
// search's support is the first of these controls. This is the second: among chips that pass
// everything, only a good one ever says "bad". So if some chip has called another bad, and no
// chip of the candidate's side has, the candidate meets such a caller. Either its side then has
// called a chip bad, or it has an accuser.
type control struct {
	// What the last pass over the results found.
	// discerns says that the evidence will hold a result in which the side called a chip bad.
	anyCalledBad, sideCalledBad, discerns bool
	nextControl                           [2]bce.Chip // to cross-check next

	// unused counts the rows that copy the results which speak against the candidate, and which the search did not use.
	unused uint32
	// purpose is the kind of step that the open cross-check will give.
	purpose StepKind
	// crossChecks counts those since the search began, and anyPassed says that one of them passed.
	crossChecks uint32
	anyPassed   bool
}

// Purpose says what the newest cross-check is for: StepSupport, StepControl, or
// StepCrossCheck for one that answers an accusation. It reads no row.
func (l *Lot) Purpose() StepKind { return max(l.purpose, StepCrossCheck) }

func (l *Lot) confirms() bool {
	return l.follows(ruleset.Confirmation) && orElse(l.settings.Confirm, true).Value
}

// weighCallers notes the chips of a result that called the other bad.
func (l *Lot) weighCallers(a, b bce.Chip, r result, inEvidence bool) {
	for i, caller := range [...]bce.Chip{a, b} {
		if caller == bce.None || [...]event.Verdict{r.aSays, r.bSays}[i] != event.Bad {
			continue
		}
		l.anyCalledBad = true
		if l.search.Agrees(caller) || l.oneWay() && l.hasVouched(caller) {
			l.sideCalledBad, l.discerns = true, l.discerns || inEvidence
		} else if l.nextControl[0] == bce.None && !l.discerns && l.confirms() && !l.search.Fate(caller).Removed {
			l.nextControl = l.controlWith(caller)
		}
	}
}

// hasVouched reports whether x has called the candidate good, in a test that the search has used.
func (l *Lot) hasVouched(x bce.Chip) bool {
	n, test := l.findTest(x, l.search.Candidate())
	return n != 0 && l.uses(&test) && test.aSays == event.Good
}

// controlWith returns the next test of the candidate and a caller, if one is left.
// One-way, the caller is asked in turn only if the candidate has called it good.
func (l *Lot) controlWith(caller bce.Chip) (none [2]bce.Chip) {
	candidate := l.search.Candidate()
	switch {
	case l.unusedPair(candidate, caller):
		return [...]bce.Chip{candidate, caller}
	case l.oneWay() && l.unusedPair(caller, candidate):
		return [...]bce.Chip{caller, candidate}
	}
	return none
}

// unusedPair reports whether a test of a and b would tell the search something new.
func (l *Lot) unusedPair(a, b bce.Chip) bool {
	n, test := l.findTest(a, b)
	return n == 0 || !l.uses(&test)
}

// concludeConfirmation is concludeReview with ruleset.Confirmation.
func (l *Lot) concludeConfirmation() {
	const remedy = "keep discarded chips at hand until the certificate"
	candidate := l.search.Candidate()
	if l.confirms() && l.against > 0 && !l.discerns {
		l.cleared = false // The evidence would not show that the chip which cleared the candidate has called any bad.
	}
	accused := l.against > 0 && !l.cleared && !l.discerns
	needsControl := (accused || !l.sideCalledBad) && l.nextControl[0] != bce.None
	switch {
	case l.confirms() && l.search.Support() < 2 && max(l.expected(), l.arrived()) > 1:
		l.failForWant(event.Unconfirmed, fmt.Sprintf("no chip has agreed with the candidate %q, and none is left to meet it; %s", l.rows.id(candidate), remedy))
	case l.repeats > 1 || l.repeats == 1 && l.tester == bce.None && !needsControl:
		l.failAsAccused()
	case !l.cleared && l.tester != bce.None:
		l.suspect = candidate
		l.crossCheck(l.tester, l.accuser, StepCrossCheck)
	case needsControl:
		l.suspect = candidate
		l.crossCheck(l.nextControl[0], l.nextControl[1], StepControl)
	case accused:
		l.failForWant(event.Unconfirmed, fmt.Sprintf(
			"%d results speak against the candidate %q, and no pair is left that could settle them; %s", l.against, l.rows.id(candidate), remedy))
	default:
		l.checkEvidence()
	}
}

// controlled takes the result of a control, and reports whether it accuses the candidate.
// Where there was an accusation already, the control has served as its cross-check.
func (l *Lot) controlled(r *request, got result) bool {
	accuses := l.contradicts(r.A, r.B, got)
	if accused, _, ok := accusation(r.A, r.B, got); !l.oneWay() {
		accuses = ok && accused == r.A
	}
	switch undecided := l.oneWay() && got.aSays == event.Good && r.A == l.search.Candidate(); {
	case l.against == 0:
	case accuses:
		l.repeats, l.repeatedBy = l.repeats+1, r.B
	case !undecided:
		l.cleared, l.repeats, l.repeatedBy = true, 0, bce.None
	}
	return accuses
}

// passedControls reports whether the candidate has passed both controls.
func (l *Lot) passedControls() bool {
	return l.confirms() && l.search.Support() > 1 && (l.sideCalledBad || l.cleared || !l.anyCalledBad)
}

// saysOneWay returns a's verdict on b, or zero.
func (l *Lot) saysOneWay(a, b bce.Chip) event.Verdict {
	s, _ := l.findResult(l.rows.id(a), l.rows.id(b))
	return s.aSays
}

// contradictsOneWay is contradicts for a one-way lot without grades. If the candidate is good,
// so is each chip that it calls good. A chip that vouches for it may still be bad, so it
// contradicts nothing to call such a supporter bad.
func (l *Lot) contradictsOneWay(a, b bce.Chip, r result) bool {
	candidate := l.search.Candidate()
	if l.certified != "" {
		candidate = l.rows.number(l.certified)
	}
	if a == bce.None || b == bce.None || candidate == bce.None {
		return false
	}
	good := func(x bce.Chip) bool { return x == candidate || l.saysOneWay(candidate, x) == event.Good }
	if r.aSays == event.Bad {
		return good(a) && good(b)
	}
	return b != candidate && good(a) && (l.saysOneWay(b, candidate) == event.Bad || l.saysOneWay(candidate, b) == event.Bad)
}
