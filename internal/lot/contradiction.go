package lot

import (
	"fmt"
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// contradictions is what a lot keeps of results that contradict its certificate
// or its grades.
type contradictions struct {
	contradicted uint32 // rows, and result.contradicted decisions
	// accusers are two chips that have accused the certified one while it was
	// grading. They are None again once another good chip has cleared it.
	accusers [2]bce.Chip
	// unsettled counts the contradictions that no test could settle. The second revokes the certificate.
	unsettled uint32
}

// typeOf returns what the lot holds a chip to be, or zero. Without grades, that
// follows from taking the candidate for good: so are the chips that agree with
// it, and a chip that one of them called bad is bad.
func (l *Lot) typeOf(x bce.Chip) event.Verdict {
	switch {
	case x == bce.None:
		return 0
	case l.search.Counts().Good > 0:
		return gradeOf(l.search.Fate(x))
	case l.oneWay():
		return 0
	case l.search.Agrees(x):
		return event.Good
	}
	if n := l.rows.chip(x).test; n != 0 {
		if test := l.readTest(n); test.aSays == event.Bad && l.told(&test.result) && test.b == x && l.search.Agrees(test.a) {
			return event.Bad
		}
	}
	return 0
}

func gradeOf(fate bce.Fate) event.Verdict {
	switch {
	case fate.Good:
		return event.Good
	case fate.Bad:
		return event.Bad
	}
	return 0
}

// contradicts reports whether a result cannot be right if typeOf is: whatever
// the types that it leaves open, some good chip would have lied.
func (l *Lot) contradicts(a, b bce.Chip, r result) bool {
	if l.isWithdrawn(a) || l.isWithdrawn(b) {
		return false
	}
	if l.oneWay() && l.follows(ruleset.Confirmation) && l.search.Counts().Good == 0 {
		return l.contradictsOneWay(a, b, r)
	}
	knownA, knownB := l.typeOf(a), l.typeOf(b)
	for _, typeA := range [...]event.Verdict{event.Good, event.Bad} {
		for _, typeB := range [...]event.Verdict{event.Good, event.Bad} {
			fits := (knownA == 0 || knownA == typeA) && (knownB == 0 || knownB == typeB)
			if fits && l.truthful(r, typeA, typeB) {
				return false
			}
		}
	}
	return true
}

// truthful reports whether chips of these types can give a result: a good chip tells the truth.
func (l *Lot) truthful(r result, typeA, typeB event.Verdict) bool {
	return (typeA == event.Bad || r.aSays == typeB) && (typeB == event.Bad || l.oneWay() || r.bSays == typeA)
}

// hasCertificate reports whether the lot has a certificate that still stands.
func (l *Lot) hasCertificate() bool {
	return l.certified != "" && (l.outcome == 0 || l.outcome == Certified || l.outcome == Graded)
}

// reportIfContradicts publishes a result that contradicts the certificate or a
// grade, once for the pair, and reports whether it contradicts. test is zero for
// a result that nobody asked for.
func (l *Lot) reportIfContradicts(a, b string, got result, test int) bool {
	if !l.follows(ruleset.Contradictions) || !l.hasCertificate() || !l.contradicts(l.rows.number(a), l.rows.number(b), got) {
		return false
	}
	index := hashKey(contradictedKind, a, b)
	if _, reported := l.readDerived(index); reported {
		return true
	}
	l.contradicted++
	l.putDerived(index, int(l.contradicted))
	l.putRow(Key{Kind: contradictionKind, A: l.contradicted}, (&contradictionRow{heldRow{a, b, got}, test}).code)
	l.record(stepRow{kind: StepContradict, a: l.rows.number(a), b: l.rows.number(b), test: test})
	if !l.stale {
		l.decide(event.Decision{Type: event.ResultContradicted, A: a, B: b})
	}
	return true
}

// reportOverturned reports the failures of a chip that has just been graded good.
func (l *Lot) reportOverturned(x bce.Chip) {
	for tester := range l.search.Overturned(x) {
		for _, pair := range [...][2]bce.Chip{{tester, x}, {x, tester}} {
			if s, ok := l.findResult(l.rows.id(pair[0]), l.rows.id(pair[1])); ok {
				l.reportIfContradicts(s.a, s.b, s.result, s.n)
			}
		}
	}
}

// weighUnasked holds a result that the search has not asked for against the certificate
// and the grades, and reports whether it contradicts them.
func (l *Lot) weighUnasked(held *heldRow) bool {
	if !l.inForce(held) {
		return false
	}
	before := l.contradicted
	contradicts := l.reportIfContradicts(held.a, held.b, held.result, 0)
	if l.state() == Grading {
		l.revokeIfRefuted(held)
	}
	if contradicts && !l.blame(l.rows.number(held.a), l.rows.number(held.b), held.result) && l.contradicted > before {
		l.unsettle()
	}
	l.overhear(held)
	return contradicts
}

// weighAgainstGrades is weighUnasked at the end of grading, when no test can follow.
func (l *Lot) weighAgainstGrades(held *heldRow) {
	before := l.contradicted
	l.reportIfContradicts(held.a, held.b, held.result, 0)
	// The review has weighed those from before the certificate.
	if l.revokeIfRefuted(held); l.contradicted > before && (l.unused == 0 || held.turn > l.proof.turn) {
		l.unsettle()
	}
}

// revokeIfRefuted revokes the certificate if a result that nobody asked for contradicts two
// grades. In a lot that votes or confirms, any one result may be wrong.
func (l *Lot) revokeIfRefuted(held *heldRow) {
	a, b := l.rows.number(held.a), l.rows.number(held.b)
	if !l.voting() && !l.confirms() && l.search.Refutes(a, b, held.passes(l.oneWay())) {
		l.revoke(event.Refuted, fmt.Sprintf("the result for %q and %q contradicts their grades, so more than %d chips are bad", held.a, held.b, l.bound()))
	}
}

func (l *Lot) unsettle() {
	if l.follows(ruleset.Confirmation) && !l.voting() && l.hasCertificate() {
		l.unsettled++
		l.revokeIfUnsettled()
	}
}

// revokeIfUnsettled revokes for two contradictions that no test can settle, unless the certificate stated them all.
func (l *Lot) revokeIfUnsettled() bool {
	all := int(l.unsettled) + l.search.Counts().Unsettled
	refuted := all >= 2 && (l.cleared || all > int(l.against))
	if refuted {
		l.revoke(event.Refuted, fmt.Sprintf(
			"%d results contradict the certificate or its grades, and no test can settle them: more than %d chips are bad, or the jig erred repeatedly", all, l.bound()))
	}
	return refuted
}

// blame holds a contradiction against the good chip that it accuses. A second
// accuser retires that chip, which may have worn out. If it is the certified one,
// another good chip is to confirm the accusation. A lot that confirms has good chips
// test the accused at once. blame reports whether such tests will settle the matter.
func (l *Lot) blame(a, b bce.Chip, got result) bool {
	accused, accuser, ok := accusation(a, b, got)
	if !ok || accuser == bce.None || l.state() != Grading || l.voting() || l.typeOf(accused) != event.Good {
		return false
	}
	if l.confirms() {
		test, ok := l.search.Suspect(accused, accuser)
		if test.Number != 0 {
			l.cancel(test)
		}
		return ok
	}
	chip := l.rows.chip(accused)
	earlier := chip.accuser
	switch earlier {
	case bce.None:
		chip.accuser, chip.dirty = accuser, true
		return true
	case accuser:
		return true
	}
	if test, ok := l.search.Retire(accused); ok {
		l.cancel(test)
	}
	if l.rows.id(accused) == l.certified {
		l.accusers = [...]bce.Chip{earlier, accuser}
		for _, x := range first(l.search.Proven(), maxTesters) {
			l.askToConfirm(x)
		}
	}
	return true
}

// askToConfirm has a good chip test the certified one, if that is accused and
// the two have never met. The search allows one such test at a time.
func (l *Lot) askToConfirm(x bce.Chip) {
	if l.accusers[0] == bce.None {
		return
	}
	certified := l.rows.number(l.certified)
	tested, _ := l.findTest(x, certified)
	if held, _ := l.findHeld(l.rows.id(x), l.certified); tested == 0 && held == 0 {
		l.crossCheck(x, certified, StepCrossCheck)
	}
}

// confirmed takes the result that askToConfirm asked for.
func (l *Lot) confirmed(r *request, got result) {
	if got.aSays == event.Bad {
		l.revokeAsAccused(r.A)
	}
	l.accusers = [2]bce.Chip{}
}

// revokeIfStillAccused ends grading in which no chip was left to confirm the
// accusation. An accuser that another good chip has graded good then does so.
func (l *Lot) revokeIfStillAccused() bool {
	i := slices.IndexFunc(l.accusers[:], func(x bce.Chip) bool { return l.typeOf(x) == event.Good })
	if i >= 0 {
		l.revokeAsAccused(l.accusers[i])
	}
	return i >= 0
}

func (l *Lot) revokeAsAccused(by bce.Chip) {
	l.revoke(event.Refuted, fmt.Sprintf("two chips accused it while it was grading, and the good chip %q calls it bad: it has worn out, or more than %d chips are bad",
		l.rows.id(by), l.bound()))
}

// Contradiction is a result that contradicts the certificate or a grade.
type Contradiction struct {
	A    string `json:"a"`
	B    string `json:"b"`
	Test int    `json:"test,omitempty"` // zero if nobody had asked for it
	Result
}

// Contradictions lists contradictions, of which there are Summary.Contradicted.
func (l *Lot) Contradictions(from, limit int) ([]Contradiction, error) {
	return page(l, from, limit, int(l.contradicted), l.readContradiction)
}

func (l *Lot) readContradiction(n int) Contradiction {
	var row contradictionRow
	l.readRow(Key{Kind: contradictionKind, A: uint32(n)}, row.code)
	return Contradiction{A: row.a, B: row.b, Test: row.test, Result: row.export()}
}
