package lot

import (
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// dispute handles a further result for a pair, and reports whether it is news. Without
// ruleset.Corrections the first result stands, and only the first that differs is published.
// With it, two failures stand as a failure, since a bad chip may say anything, and
// any other difference makes both results void.
func (l *Lot) dispute(e *event.Event, later result, s *standingResult) bool {
	first, corrigible := s.facing(s.a == e.A), l.follows(ruleset.Corrections)
	if later.aSays == first.aSays && (l.oneWay() || later.bSays == first.bSays) || first.disputed && !corrigible {
		return false
	}
	void := corrigible && later.passes(l.oneWay()) != first.passes(l.oneWay())
	if corrigible && !void {
		row, verdicts := l.readVoid(e.A, e.B), verdictBit(e.A, e.B, later)
		if row.differing&verdicts != 0 {
			return false
		}
		row.differing |= verdicts
		if l.writeVoid(e.A, e.B, row); first.disputed {
			return true
		}
	}
	l.report = JigReport{Result: true, Passed: later.passes(l.oneWay()), Disputes: true}
	l.publishDispute(e, later, s, void)
	return true
}

// retract handles a test.failed for a test that is not open, and reports whether it disputes
// the answer. A failure of an earlier attempt is only a redelivery.
func (l *Lot) retract(e *event.Event) bool {
	n := e.Test
	test, named := l.testOfPair(n, e.A, e.B)
	if !named {
		n, test = l.findTest(l.rows.number(e.A), l.rows.number(e.B))
	}
	if test.attempts != max(e.Attempt, 1) {
		return false
	}
	s := l.standingTest(n, test)
	if late, ok := l.findResult(e.A, e.B); test.aSays == 0 && ok && late.named == n { // It answered a cancelled test.
		s = late
	}
	if !l.inForce(&s.heldRow) {
		return false
	}
	l.report = JigReport{Failure: true, Slot: test.slot}
	l.publishDispute(e, result{offset: l.at.Offset, when: l.logTime(), jig: e.Jig}, &s, true)
	return true
}

func (l *Lot) publishDispute(e *event.Event, later result, s *standingResult, void bool) {
	l.disputes++
	l.putRow(Key{Kind: disputeKind, A: l.disputes}, (&disputeRow{a: e.A, b: e.B, test: s.n, first: s.facing(s.a == e.A), later: later}).code)
	l.decide(event.Decision{Type: event.ResultDisputed, A: e.A, B: e.B})

	s.disputed, s.test.disputed = true, true
	switch {
	case void:
		l.noteStep(e, Correction{Type: string(event.ResultDisputed), Test: s.n, A: s.a, B: s.b})
		l.makeVoid(s, "is disputed", later.facing(s.a == e.A))
	case s.n != 0:
		l.writeTest(s.n, &s.test)
	default:
		l.writeHeld(s.held, &s.heldRow)
	}
}
