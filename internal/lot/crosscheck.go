package lot

import (
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// A chip that calls another good, and is called bad by it, is bad unless the jig
// erred. The other chip is its accuser. Before a certificate, the lot looks for
// accusers of the candidate and of the chips that agree with it.
//
// One accusation must not fail the lot, since a jig that flips one verdict in a
// hundred produces one in many sound lots. Nor can the same pair be tested again:
// the second answer would look like a redelivery of the first. So the candidate
// meets the accusers, newest first. One that does not repeat the accusation clears
// it; two that do, or the last one left, fail the lot.
type review struct {
	// accusations counts the rows that name a test which could speak against a candidate.
	accusations uint32

	// What the cross-checks of suspect, and of the chips that agree with it, gave.
	suspect    bce.Chip
	cleared    bool
	repeats    uint8
	repeatedBy bce.Chip

	// What the last pass over the results found: how many speak against the
	// candidate, and the pair to cross-check next.
	against         uint32
	tester, accuser bce.Chip

	control
}

// maxTesters bounds the search for a chip that has not yet met a given one.
const maxTesters = 8

// accusation returns the two chips of a result as the accused and the accuser.
func accusation[T any](a, b T, r result) (accused, accuser T, ok bool) {
	if r.aSays == event.Bad {
		a, b, r = b, a, r.facing(false)
	}
	return a, b, r.aSays == event.Good && r.bSays == event.Bad
}

// listIfAgainst keeps a test for the review, if it could speak against a candidate: it holds
// an accusation, or fails two chips that agreed. Confirmation needs every failure.
func (l *Lot) listIfAgainst(r *request, got result) {
	if got.passes(l.oneWay()) || !l.follows(ruleset.Contradictions) {
		return
	}
	_, _, accuses := accusation(r.A, r.B, got)
	if l.follows(ruleset.Confirmation) || l.certified == "" && !l.oneWay() && (accuses || l.isSpider() && l.search.Agrees(r.B)) {
		l.accusations++
		l.putNumber(Key{Kind: accusationKind, A: l.accusations}, r.number)
	}
}

// listed returns the ith of the listed tests and then the held results, and whether the search has used it.
func (l *Lot) listed(i uint32) (_ standingResult, used bool) {
	if i > l.accusations {
		return l.standingHeld(i - l.accusations), false
	}
	n := l.readNumber(Key{Kind: accusationKind, A: i})
	s := l.standingTest(n, l.readTest(n))
	return s, l.uses(&s.test)
}

// startReview answers the search's proposal. No event comes between this and the
// review's end, because the lot is busy.
func (l *Lot) startReview() {
	if !l.search.Agrees(l.suspect) {
		l.cleared, l.repeats, l.repeatedBy = false, 0, bce.None
	}
	l.against, l.tester, l.accuser = 0, bce.None, bce.None
	l.anyCalledBad, l.sideCalledBad, l.discerns, l.nextControl, l.unused = false, false, false, [2]bce.Chip{}, 0
	l.task, l.left = reviewing, l.accusations+l.held
}

// reviewNext weighs one result, held ones first and the newest first. After the
// last, it answers the proposal.
func (l *Lot) reviewNext() {
	if l.left == 0 {
		l.task = noTask
		l.concludeReview()
		return
	}
	if s, used := l.listed(l.left); l.inForce(&s.heldRow) {
		l.weigh(&s, used)
	}
	l.left--
}

// weigh counts a result that speaks against the candidate, and takes its accuser
// for the next cross-check if none is chosen yet.
func (l *Lot) weigh(s *standingResult, used bool) {
	a, b, r := l.ifAdded(s.test.a), l.ifAdded(s.test.b), s.result
	confirmation, contradicts := l.follows(ruleset.Confirmation), l.contradicts(a, b, r)
	if confirmation { // The evidence holds each contradiction, but one that nobody asked for cannot outweigh itself.
		l.weighCallers(a, b, r, used || contradicts && (l.left <= l.accusations || l.cleared))
	}
	if !contradicts {
		return
	}
	if l.against++; confirmation && !used {
		l.unused++
		l.putRow(Key{Kind: unusedKind, A: l.unused}, s.code)
		l.putDerived(hashKey(againstKind, s.a, s.b), 1)
	}
	accused, accuser, ok := accusation(a, b, r)
	if !ok || l.tester != bce.None || accuser == bce.None || accuser == l.repeatedBy || l.search.Fate(accuser).Removed {
		return
	}
	for _, x := range append([]bce.Chip{l.search.Candidate()}, first(l.search.Retained(), maxTesters)...) {
		if x != accused && x != accuser && l.unusedPair(x, accuser) {
			l.tester, l.accuser = x, accuser
			return
		}
	}
}

func (l *Lot) concludeReview() {
	switch {
	case l.follows(ruleset.Confirmation):
		l.concludeConfirmation()
	case l.repeats > 1 || l.repeats == 1 && l.tester == bce.None:
		l.failAsAccused()
	case l.cleared || l.tester == bce.None:
		l.follow(l.search.Certify(), 0)
	default:
		l.suspect = l.search.Candidate()
		l.crossCheck(l.tester, l.accuser, StepCrossCheck)
	}
}

func (l *Lot) failAsAccused() {
	l.fail(Failed, event.PromiseBroken, fmt.Sprintf(
		"%d results, %d of them from cross-checks, show the candidate %q to be bad: either more than %d chips are bad, or the jig erred repeatedly",
		l.against, l.repeats, l.rows.id(l.search.Candidate()), l.bound()))
}

// crossCheck requests a cross-check, if the search allows it now.
func (l *Lot) crossCheck(a, b bce.Chip, purpose StepKind) {
	if step := l.search.CrossCheck(a, b); step.Kind == bce.Ask {
		l.purpose = purpose
		l.ask(step.Test, true)
	}
}

// crossChecked takes the result of a cross-check before the certificate, and
// reports whether it repeats the accusation.
func (l *Lot) crossChecked(r *request, got result) bool {
	l.anyPassed = l.anyPassed || got.passes(l.oneWay())
	switch l.purpose {
	case StepSupport:
		return false
	case StepControl:
		return l.controlled(r, got)
	}
	if accused, _, ok := accusation(r.A, r.B, got); ok && accused == r.A {
		l.repeats, l.repeatedBy = l.repeats+1, r.B
	} else {
		l.cleared, l.repeats, l.repeatedBy = true, 0, bce.None
	}
	return l.repeats > 0
}
