package lot

import (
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

	// With ruleset.Corrections.
	turn  uint32 // of its entry in the journal
	named int    // the test that its event named
	void  bool   // withdrawn or disputed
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

	if l.follows(ruleset.Corrections) {
		got.named = e.Test
		if repeat, rejection := l.redelivers(e, got); repeat || rejection != nil {
			return false, rejection
		}
	}
	// A lot that grades by votes, or once did, has several results for a pair. So a test that is named comes first.
	if l.follows(ruleset.Corrections) || l.voting() {
		if past, ok := l.testOfPair(e.Test, e.A, e.B); ok && past.aSays != 0 {
			return l.dispute(e, got, new(l.standingTest(e.Test, past))), nil
		}
	}
	if l.voting() { // The result of a cancelled test is no longer needed, and no vote.
		i, rejection := l.findNumbered(e)
		if i >= 0 {
			l.answer(i, e, got)
		}
		return i >= 0, rejection
	}
	if i := l.findOpen(e.A, e.B); i >= 0 {
		l.answer(i, e, got)
		return true, nil
	}
	if first, ok := l.findResult(e.A, e.B); ok {
		return l.dispute(e, got, &first), nil
	}

	if l.held >= event.MaxHeldResults {
		return false, l.reject(event.OverLimit, "this test was not requested, and the lot already holds %d such results", event.MaxHeldResults)
	}
	got.turn, l.heard = l.enter(entryRow{kind: unaskedEntry, a: e.A, b: e.B}), true
	held := heldRow{a: e.A, b: e.B, result: got}
	l.hold(&held)
	if _, counted := l.testOfPair(e.Test, e.A, e.B); !counted && l.follows(ruleset.Insertions) {
		l.addInsertions(l.rows.number(e.A), 1)
		l.addInsertions(l.rows.number(e.B), 1)
	}
	l.report = JigReport{Result: true, Passed: got.passes(l.oneWay()), Contradicts: l.weighUnasked(&held)}
	return true, nil
}

// answer closes the open test at index i with the event's result.
func (l *Lot) answer(i int, e *event.Event, got result) {
	r := l.takeOpen(i)
	got.turn, l.heard = l.enter(entryRow{kind: answerEntry, series: series{test: r.number}}), true
	l.report = r.report(JigReport{Result: true, Passed: got.passes(l.oneWay())})
	l.report.Contradicts = l.use(&r, got.facing(e.A == r.a))
}

func (l *Lot) useHeld(r *request, i uint32, held *heldRow) {
	l.dropHeld(i, held)
	l.giveNumber(r)
	l.use(r, held.facing(held.a == r.a))
}

// reuse answers a request with the result of test n. A lot that can be corrected
// keeps each result under one number, by which it can be withdrawn.
func (l *Lot) reuse(r *request, n int, past *testRow) {
	got := past.facing(past.a == r.A)
	if !l.follows(ruleset.Corrections) {
		l.giveNumber(r)
		l.use(r, got)
		return
	}
	// The evidence lists a result once: where the search itself last used it.
	if r.number = n; !l.uses(past) || !r.crossCheck && l.certified == "" {
		past.a, past.b, past.result, past.crossCheck = r.A, r.B, got, r.crossCheck
		past.generation, past.usedAs = l.rows.generation, r.Number
		l.writeTest(n, past)
	}
	l.resolve(r, got)
}

// use keeps a result under its request's number, and resolves the request.
func (l *Lot) use(r *request, got result) (contradicts bool) {
	subject := r.B
	if l.oneWay() {
		got.bSays = 0
		if l.certified == "" {
			subject = r.A
		}
	}
	row := r.row(got)
	if l.follows(ruleset.Corrections) {
		row.generation, row.usedAs = l.rows.generation, r.Number
	}
	l.writeTest(r.number, row)
	l.indexTest(r, subject)
	l.rows.tester, l.rows.testerID = r.A, r.a
	l.listIfAgainst(r, got)
	return l.resolve(r, got)
}

// resolve gives the search a result, whose a is the request's. It reports whether
// the result contradicts the certificate or a grade, or repeats an accusation.
func (l *Lot) resolve(r *request, got result) (contradicts bool) {
	l.why = Why{Test: r.number, A: r.a, B: r.b, ASays: got.aSays, BSays: got.bSays, Requested: r.since.time()}
	l.renumber(r)

	aSaysGood, bSaysGood := got.passes(l.oneWay()), got.passes(l.oneWay())
	if l.follows(ruleset.Contradictions) {
		aSaysGood, bSaysGood = got.aSays == event.Good, got.bSays == event.Good
		// Any other result of grading is just a word on b, which has no grade to contradict.
		if l.certified != "" && (r.crossCheck || !l.oneWay() && aSaysGood != bSaysGood || !aSaysGood && l.search.Fate(r.B).Good) {
			contradicts = l.reportIfContradicts(r.a, r.b, got, r.number)
		}
	}

	under := l.search.Top()
	step := l.search.Report(r.Test, aSaysGood, bSaysGood)
	row := stepRow{a: r.A, b: r.B, test: r.number}
	switch {
	case r.crossCheck && l.certified == "":
		l.record(row.as(max(l.purpose, StepCrossCheck)))
		return l.crossChecked(r, got)
	case r.crossCheck:
		l.record(row.as(StepCrossCheck))
		l.confirmed(r, got)
	case step.Kind == bce.Retain:
		chip := l.rows.chip(step.B)
		chip.under, chip.dirty = under, true
	case step.Kind == bce.Work && (l.voting() || l.confirms()):
		l.record(row.as(StepVote))
	}
	l.follow(step, r.number)
	if contradicts {
		l.blame(r.A, r.B, got)
	}
	return contradicts
}

// indexTest lets findTest find a result by its chips. Most chips are the subject
// of one test, whose number then rides in the chip's row and costs no write.
func (l *Lot) indexTest(r *request, subject bce.Chip) {
	if chip := l.rows.chip(subject); chip.test == 0 {
		chip.test, chip.dirty = r.number, true
		return
	}
	l.putNumber(l.pairKey(r.A, r.B), r.number)
}

func (l *Lot) pairKey(a, b bce.Chip) Key {
	if a > b && !l.oneWay() {
		a, b = b, a
	}
	return Key{Kind: pairKind, A: uint32(a), B: uint32(b)}
}

// findTest returns the test whose result is in force for two chips, or the number zero. Where a result was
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
	if n != 0 && !l.mayAskAgain() && !l.voids && l.rows.generation == 0 {
		return n, test
	}
	if c := l.rows.optional(l.pairKey(a, b)); c != nil {
		var listed int
		varint.Numbers(c, &listed)
		if l.rows.done(); listed > n {
			n, test = listed, l.readTest(listed)
		}
	}
	if !l.told(&test.result) {
		return 0, testRow{}
	}
	return n, test
}
