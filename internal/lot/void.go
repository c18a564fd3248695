package lot

import (
	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/varint"
)

// A result that is withdrawn or disputed is void, and no redelivery may bring it back. An
// answer that names its test is easily known. For one that does not, each pair keeps the
// verdicts that have been void.
type voidRow struct {
	// Each has a bit for each pair of verdicts. differing are the failures that came after the
	// one in force, and become void with it.
	void, differing uint32
	// unnamed says that the jig did not name the test of a void result.
	unnamed bool
}

func (r *voidRow) code(c *varint.Codec) {
	varint.Numbers(c, &r.void, &r.differing)
	c.Flags(&r.unnamed)
}

func verdictBit(a, b string, r result) uint32 {
	r = r.facing(a < b)
	return 1 << (3*r.aSays + r.bSays)
}

func (l *Lot) readVoid(a, b string) (row voidRow) {
	if l.voids {
		l.findRow(hashKey(voidKind, a, b), row.code)
	}
	return row
}

func (l *Lot) writeVoid(a, b string, row voidRow) {
	l.voids = true
	l.putRow(hashKey(voidKind, a, b), row.code)
}

// standingResult is the result that is in force for a pair: that of test n, or else a held one.
type standingResult struct {
	heldRow
	n    int
	test testRow
	held uint32
}

func (l *Lot) standingTest(n int, test testRow) standingResult {
	return standingResult{heldRow: heldRow{l.rows.id(test.a), l.rows.id(test.b), test.result}, n: n, test: test}
}

// standingHeld returns held result i, also as a test. A chip that has yet to arrive is None there.
func (l *Lot) standingHeld(i uint32) standingResult {
	held := l.readHeld(i)
	return standingResult{heldRow: held, held: i, test: testRow{a: l.rows.number(held.a), b: l.rows.number(held.b), result: held.result}}
}

func (l *Lot) findResult(a, b string) (_ standingResult, ok bool) {
	if n, test := l.findTest(l.rows.number(a), l.rows.number(b)); n != 0 {
		return l.standingTest(n, test), true
	}
	i, held := l.findHeld(a, b)
	return standingResult{heldRow: held, held: i}, i != 0
}

// testOfPair returns the test with a number, unless it is open or of other chips.
func (l *Lot) testOfPair(n int, a, b string) (test testRow, ok bool) {
	if n < 1 || n > l.tests() || l.findNumber(n) >= 0 {
		return test, false
	}
	test = l.readTest(n)
	return test, samePair(l.oneWay(), a, b, l.rows.id(test.a), l.rows.id(test.b))
}

// makeVoid takes a result out of force, together with any that disputed it.
func (l *Lot) makeVoid(s *standingResult, why string, later ...result) {
	row := l.readVoid(s.a, s.b)
	row.void, row.differing = row.void|row.differing, 0
	for _, r := range append(later, s.result) {
		if r.aSays == 0 {
			continue
		}
		row.void |= verdictBit(s.a, s.b, r)
		if test, ok := l.testOfPair(r.named, s.a, s.b); !ok {
			row.unnamed = true
		} else if test.aSays == 0 { // It answered a cancelled test.
			test.void = true
			l.writeTest(r.named, &test)
		}
	}
	l.writeVoid(s.a, s.b, row)

	a, b := l.rows.number(s.a), l.rows.number(s.b)
	used := s.n != 0 && l.uses(&s.test)
	_, contradicted := l.readDerived(hashKey(contradictedKind, s.a, s.b))
	_, against := l.readDerived(hashKey(againstKind, s.a, s.b))
	// An unused result of the side may have spared the control, or given a chip the type by which another result is judged.
	spared := l.sideCalledBad && !l.discerns && !s.passes(l.oneWay())
	judges := (spared || l.against+l.contradicted > 0 && (s.n != 0 || l.oneWay())) && (l.search.Agrees(a) || l.search.Agrees(b) || l.oneWay() && spared)
	if s.n == 0 {
		l.dropHeld(s.held, &s.heldRow)
	} else {
		s.test.void = true
		l.writeTest(s.n, &s.test)
	}
	if used || contradicted || against || judges || l.countsUnasked {
		graded := gradeOf(l.search.Fate(a)) != 0 && gradeOf(l.search.Fate(b)) != 0
		l.correct(used && (s.test.usedAs <= l.proofTests || graded) || against && graded && l.shut(), "the result for %q and %q %s", s.a, s.b, why)
	}
}

// redelivers reports whether an answer may be one that is void. It refuses an answer that
// could as well be a new one, so that the jig learns how to tell the two apart.
func (l *Lot) redelivers(e *event.Event, got result) (repeat bool, _ *event.Rejection) {
	if l.namesWithdrawnChip(e.A) || l.namesWithdrawnChip(e.B) {
		return true, nil
	}
	if !l.voids {
		return false, nil
	}
	if test, ok := l.testOfPair(e.Test, e.A, e.B); ok {
		return test.void, nil
	}
	open := l.findOpen(e.A, e.B)
	if l.voting() || open >= 0 && l.open[open].number == e.Test || l.readVoid(e.A, e.B).void&verdictBit(e.A, e.B, got) == 0 {
		return false, nil
	}
	if s, ok := l.findResult(e.A, e.B); ok && verdictBit(s.a, s.b, s.result) == verdictBit(e.A, e.B, got) {
		return true, nil
	}
	const detail = "test does not name a request for this pair, and the verdicts equal a result that was withdrawn or disputed, so this could be a redelivery; "
	if open >= 0 {
		return false, l.reject(event.InvalidField, detail+"if it is a new result, send it with \"test\":%d", l.open[open].number)
	}
	return false, l.reject(event.InvalidField, detail+"wait until the pair is requested, and send the request's test with the result")
}

// Tested is part of bce.History.
func (r records) Tested(a, b bce.Chip) bool {
	_, ok := r.findResult(r.rows.id(a), r.rows.id(b))
	return ok
}

// Avoids is part of bce.History. The jig's next answer for such a pair might have to be refused.
// A replay does not avoid a pair whose new answer lies ahead in the journal.
func (r records) Avoids(a, b bce.Chip) bool {
	if !r.voids || !r.readVoid(r.rows.id(a), r.rows.id(b)).unnamed {
		return false
	}
	turn := r.turn
	r.turn = r.turns
	answered := r.Tested(a, b)
	r.turn = turn
	return !answered
}
