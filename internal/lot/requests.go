package lot

import (
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// request is an open test.
type request struct {
	bce.Test
	// number is the lot's, which the line sees: see numberOf. It is zero until the test is requested.
	number     int
	a, b       string
	crossCheck bool
	attempt    int
	seq        uint64 // of this attempt's request
	failure    string // the jig's reason for the last failed attempt

	claim

	// since and reported are of this attempt. waitingSince and overdue are of the
	// whole test, unless the lot WaitsByAttempt.
	since, waitingSince stamp
	reported, overdue   bool
}

// ask requests a test, unless a result that the lot has answers it.
func (l *Lot) ask(test bce.Test, crossCheck bool) {
	r := request{Test: test, a: l.rows.id(test.A), b: l.rows.id(test.B), crossCheck: crossCheck}
	if crossCheck && l.follows(ruleset.Confirmation) {
		l.crossChecks++
		l.mayRepeat = true
	}
	if l.mayAskAgain() || l.rows.generation > 0 {
		if n, past := l.findTest(r.A, r.B); n != 0 && (!l.voting() || !l.uses(&past)) {
			l.reuse(&r, n, &past)
			return
		}
	}
	if i, held := l.findHeld(r.a, r.b); i != 0 {
		l.useHeld(&r, i, &held)
		return
	}
	if l.open = append(l.open, r); !l.replaying && l.spentChip(&r) == bce.None {
		l.request(&l.open[len(l.open)-1])
	}
}

func (l *Lot) giveNumber(r *request) {
	if r.number = r.Number; l.follows(ruleset.Corrections) {
		l.numbered++
		r.number = l.numbered
	}
}

func (l *Lot) request(r *request) {
	l.giveNumber(r)
	l.countInsertion(r.A, r.B)
	l.attempt(r)
}

// requestAnew replaces an open test by one of the same chips, so that any answer to the old one is void.
func (l *Lot) requestAnew(r *request) {
	l.writeTest(r.number, r.row(result{void: true}))
	l.decide(r.decision(event.TestCancelled))
	*r = request{Test: r.Test, a: r.a, b: r.b, crossCheck: r.crossCheck} // for requestNext
}

// requests returns the tests that the line knows to be open.
func (l *Lot) requests() []request {
	if l.replaying {
		return l.suspended
	}
	if l.findNumber(0) >= 0 {
		return slices.DeleteFunc(slices.Clone(l.open), func(r request) bool { return r.number == 0 })
	}
	return l.open
}

// findNumber returns the index of the open test with a number, or -1.
func (l *Lot) findNumber(n int) int {
	return slices.IndexFunc(l.open, func(r request) bool { return r.number == n })
}

func (l *Lot) takeOpen(i int) request {
	r := l.open[i]
	l.open = slices.Delete(l.open, i, i+1)
	return r
}

// mayAskAgain reports whether the search may come upon a pair that has a result,
// which is so only after a cross-check, a correction or a spider's fresh start. That result must
// stand, since a second one could not be told from its redelivery. A lot that grades
// by repeated tests is exempt, because each of its results names its test.
func (l *Lot) mayAskAgain() bool {
	return (l.suspect != bce.None || l.isSpider() || l.mayRepeat || l.voids || l.rows.generation > 0) && !l.voting()
}

func (l *Lot) attempt(r *request) {
	r.attempt++
	r.since, r.reported, r.claim = stampOf(l.at.Seen), false, claim{}
	if r.attempt == 1 || l.WaitsByAttempt() {
		r.waitingSince, r.overdue = r.since, false
	}
	d := r.decision(event.TestRequested)
	d.OneWay, d.Attempt, d.CrossCheck = l.oneWay(), r.attempt, r.crossCheck
	l.why.Failure = r.failure
	l.decide(d)
	r.seq = l.seq
}

func (r *request) decision(t event.Type) event.Decision {
	return event.Decision{Type: t, Test: r.number, A: r.a, B: r.b, Slot: r.Slot}
}

// row returns what is kept of the test once it is no longer open.
func (r *request) row(got result) *testRow {
	return &testRow{a: r.A, b: r.B, slot: r.Slot, attempts: r.attempt, result: got, crossCheck: r.crossCheck, failure: r.failure}
}

// findOpen returns the index of the open test of two chips, or -1.
func (l *Lot) findOpen(a, b string) int {
	for i := range l.open {
		if samePair(l.oneWay(), a, b, l.open[i].a, l.open[i].b) {
			return i
		}
	}
	return -1
}

func (l *Lot) cancel(test bce.Test) {
	i := slices.IndexFunc(l.open, func(r request) bool { return r.Test == test })
	if i < 0 {
		l.rows.corrupt("test %d is not open", test.Number)
		return
	}
	r := l.takeOpen(i)
	if l.renumber(&r); r.number != 0 {
		l.publishCancellation(&r)
	}
}

func (l *Lot) publishCancellation(r *request) {
	l.writeTest(r.number, r.row(result{}))
	l.decide(r.decision(event.TestCancelled))
}

func (l *Lot) cancelAll() {
	for len(l.open) > 0 {
		l.cancel(l.open[0].Test)
	}
}

// retry handles test.failed.
func (l *Lot) retry(e *event.Event) (changed bool, rejection *event.Rejection) {
	i := l.findOpen(e.A, e.B)
	if l.voting() {
		i, rejection = l.findNumbered(e)
	}
	if l.follows(ruleset.Corrections) && rejection == nil {
		if _, past := l.testOfPair(e.Test, e.A, e.B); i < 0 || past {
			return l.retract(e), nil
		}
	}
	if i < 0 || e.Attempt != 0 && e.Attempt != l.open[i].attempt {
		return false, rejection
	}
	r := &l.open[i]
	l.report, r.failure = r.report(JigReport{Failure: true}), e.Reason
	if x := l.spentChip(r); x != bce.None {
		l.retire(x)
	} else {
		l.countInsertion(r.A, r.B)
		l.attempt(r)
	}
	return true, nil
}

// waited handles test.waited. One that names no attempt is about the whole test,
// so that a chip which never seats cannot outrun it. No attempt is reported
// twice, because the notice's id is made of the test and the attempt.
func (l *Lot) waited(e *event.Event) {
	for i := range l.open {
		if r := &l.open[i]; r.number == e.Test && (e.Attempt == 0 && !r.overdue || e.Attempt == r.attempt && !r.reported) {
			r.reported, r.overdue, l.why.Failure = true, true, r.failure
			d := r.decision(event.TestOverdue)
			d.Attempt = r.attempt
			l.notify(d)
		}
	}
}
