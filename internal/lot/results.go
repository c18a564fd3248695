package lot

import (
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/varint"
)

// result is what a jig reported of two chips, a and b.
type result struct {
	aSays, bSays event.Verdict
	jig          string
	offset       uint64
	when         stamp // see logTime
	disputed     bool
}

func (r result) passes(oneWay bool) bool {
	return r.aSays == event.Good && (oneWay || r.bSays == event.Good)
}

// facing returns the result as it reads with a and b in the same order, or not.
func (r result) facing(same bool) result {
	if !same {
		r.aSays, r.bSays = r.bSays, r.aSays
	}
	return r
}

// samePair reports whether two pairs name one test. One-way, order matters.
func samePair[T comparable](oneWay bool, a, b, otherA, otherB T) bool {
	return a == otherA && b == otherB || !oneWay && a == otherB && b == otherA
}

// complete handles test.completed.
func (l *Lot) complete(e *event.Event) (bool, *event.Rejection) {
	got := result{aSays: e.ASays, bSays: e.BSays, jig: e.Jig, offset: l.at.Offset, when: l.logTime()}
	switch {
	case e.A == e.B:
		return false, l.reject(event.InvalidField, "a and b are the same; a chip cannot test itself")
	case l.oneWay():
		got.bSays = 0
	case e.BSays == 0:
		return false, l.reject(event.InvalidField, "b_says is missing; it must be good or bad, unless the lot was opened with one_way")
	}

	if l.voting() { // It grades by repeated tests of a pair, so a result must name its test.
		i, past, rejection := l.findNumbered(e)
		if i >= 0 {
			l.answer(i, e, got)
			return true, nil
		}
		// The result of a cancelled test is no longer needed, and no vote.
		return rejection == nil && past.aSays != 0 && l.disputeTest(e, got, e.Test, &past), rejection
	}
	if i := l.findOpen(e.A, e.B); i >= 0 {
		l.answer(i, e, got)
		return true, nil
	}

	a, b := l.rows.number(e.A), l.rows.number(e.B)
	if n, test := l.findTest(a, b); n != 0 {
		return l.disputeTest(e, got, n, &test), nil
	}
	if i, held := l.findHeld(e.A, e.B); i != 0 {
		if !l.dispute(e, got, held.facing(held.a == e.A), 0) {
			return false, nil
		}
		held.disputed = true
		l.writeHeld(i, &held)
		return true, nil
	}

	if l.held >= event.MaxHeldResults {
		return false, l.reject(event.OverLimit, "this test was not requested, and the lot already holds %d such results", event.MaxHeldResults)
	}
	held := heldRow{a: e.A, b: e.B, result: got}
	l.hold(&held)
	l.report = JigReport{Result: true, Passed: got.passes(l.oneWay()), Contradicts: l.reportIfContradicts(e.A, e.B, got, 0)}
	if l.state() == Grading {
		l.revokeIfRefuted(&held)
	}
	if l.report.Contradicts {
		l.blame(a, b, got)
	}
	return true, nil
}

// answer closes the open test at index i with the event's result.
func (l *Lot) answer(i int, e *event.Event, got result) {
	r := l.open[i]
	l.open = slices.Delete(l.open, i, i+1)
	l.report = JigReport{Result: true, Slot: r.Slot, Requested: r.since.time(), Passed: got.passes(l.oneWay())}
	l.report.Contradicts = l.resolve(&r, got.facing(e.A == r.a))
}

// disputeTest is dispute for a further result of the completed test n.
func (l *Lot) disputeTest(e *event.Event, got result, n int, test *testRow) bool {
	if !l.dispute(e, got, test.facing(l.rows.id(test.a) == e.A), n) {
		return false
	}
	test.disputed = true
	l.writeTest(n, test)
	return true
}

// dispute publishes a later result if it is the first to differ from the one
// that stands, and reports whether it did.
func (l *Lot) dispute(e *event.Event, later, first result, test int) bool {
	if first.disputed || later.aSays == first.aSays && (l.oneWay() || later.bSays == first.bSays) {
		return false
	}
	l.disputes++
	l.report = JigReport{Result: true, Passed: later.passes(l.oneWay()), Disputes: true}
	(&disputeRow{a: e.A, b: e.B, test: test, first: first, later: later}).code(l.rows.writer())
	l.rows.put(Key{Kind: disputeKind, A: l.disputes})
	l.decide(event.Decision{Type: event.ResultDisputed, A: e.A, B: e.B})
	return true
}

// resolve gives the search a result, whose a is the request's. It reports whether
// the result contradicts the certificate or a grade, or repeats an accusation.
func (l *Lot) resolve(r *request, got result) (contradicts bool) {
	subject := r.B
	if l.oneWay() {
		got.bSays = 0
		if l.certified == "" {
			subject = r.A
		}
	}
	l.why = Why{Test: r.Number, A: r.a, B: r.b, ASays: got.aSays, BSays: got.bSays, Requested: r.since.time()}
	l.writeTest(r.Number, r.row(got))
	l.indexTest(r.Test, subject)

	aSaysGood, bSaysGood := got.passes(l.oneWay()), got.passes(l.oneWay())
	if l.follows(ruleset.Contradictions) {
		aSaysGood, bSaysGood = got.aSays == event.Good, got.bSays == event.Good
		if l.certified == "" {
			l.listIfAgainst(r, got)
		} else if r.crossCheck || !l.oneWay() && aSaysGood != bSaysGood { // Any other result is just the first word on b, which has no grade to contradict.
			contradicts = l.reportIfContradicts(r.a, r.b, got, r.Number)
		}
	}

	under := l.search.Top()
	step := l.search.Report(r.Test, aSaysGood, bSaysGood)
	row := stepRow{a: r.A, b: r.B, test: r.Number}
	switch {
	case r.crossCheck && l.certified == "":
		l.record(row.as(StepCrossCheck))
		return l.crossChecked(r, got)
	case r.crossCheck:
		l.record(row.as(StepCrossCheck))
		l.confirmed(r, got)
	case step.Kind == bce.Retain:
		chip := l.rows.chip(step.B)
		chip.under, chip.dirty = under, true
	case step.Kind == bce.Work && l.voting():
		l.record(row.as(StepVote))
	}
	l.follow(step, r.Number)
	if contradicts {
		l.blame(r.A, r.B, got)
	}
	return contradicts
}

// indexTest lets findTest find a result by its chips. Most chips are the subject
// of one test, whose number then rides in the chip's row and costs no write.
func (l *Lot) indexTest(test bce.Test, subject bce.Chip) {
	if chip := l.rows.chip(subject); chip.test == 0 {
		chip.test, chip.dirty = test.Number, true
		return
	}
	l.putNumber(l.pairKey(test.A, test.B), test.Number)
}

func (l *Lot) pairKey(a, b bce.Chip) Key {
	if a > b && !l.oneWay() {
		a, b = b, a
	}
	return Key{Kind: pairKind, A: uint32(a), B: uint32(b)}
}

// findTest returns the completed test of two chips, or the number zero. Where a result was
// used again, the pair has several tests. The last stands for them, in either order of the chips.
func (l *Lot) findTest(a, b bce.Chip) (n int, test testRow) {
	if a == bce.None || b == bce.None {
		return 0, test
	}
	for _, x := range [...]bce.Chip{b, a} {
		if own := l.rows.chip(x).test; own > n {
			if row := l.readTest(own); samePair(l.oneWay(), a, b, row.a, row.b) {
				n, test = own, row
			}
		}
	}
	if n != 0 && !l.mayAskAgain() {
		return n, test
	}
	if c := l.rows.optional(l.pairKey(a, b)); c != nil {
		var listed int
		varint.Numbers(c, &listed)
		if l.rows.done(); listed > n {
			n, test = listed, l.readTest(listed)
		}
	}
	return n, test
}
