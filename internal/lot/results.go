package lot

import (
	"slices"
	"time"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
)

// request is an open test.
type request struct {
	bce.Test
	a, b    string
	attempt int
	since   stamp
	overdue bool
}

// result is what a jig reported of two chips, a and b.
type result struct {
	aSays, bSays event.Verdict
	jig          string
	offset       uint64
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

// ask requests a test, unless a held result answers it.
func (l *Lot) ask(test bce.Test) {
	r := request{Test: test, a: l.rows.id(test.A), b: l.rows.id(test.B)}
	if i, held := l.findHeld(r.a, r.b); i != 0 {
		l.dropHeld(i, &held)
		l.resolve(&r, held.facing(held.a == r.a))
		return
	}
	l.open = append(l.open, r)
	l.attempt(&l.open[len(l.open)-1])
}

func (l *Lot) attempt(r *request) {
	r.attempt++
	r.since, r.overdue = stampOf(l.at.Seen), false
	d := r.decision(event.TestRequested)
	d.OneWay, d.Attempt = l.oneWay(), r.attempt
	l.decide(d)
}

func (r *request) decision(t event.Type) event.Decision {
	return event.Decision{Type: t, Test: r.Number, A: r.a, B: r.b, Slot: r.Slot}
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
	r := l.open[i]
	l.open = slices.Delete(l.open, i, i+1)
	l.writeTest(test.Number, &testRow{a: test.A, b: test.B, slot: test.Slot, attempts: r.attempt})
	l.decide(r.decision(event.TestCancelled))
}

func (l *Lot) cancelAll() {
	for len(l.open) > 0 {
		l.cancel(l.open[0].Test)
	}
}

// retry handles test.failed.
func (l *Lot) retry(e *event.Event) bool {
	i := l.findOpen(e.A, e.B)
	if i < 0 || e.Attempt != 0 && e.Attempt != l.open[i].attempt {
		return false
	}
	l.attempt(&l.open[i])
	return true
}

// waited handles test.waited.
func (l *Lot) waited(e *event.Event) {
	for i := range l.open {
		if r := &l.open[i]; r.Number == e.Test && r.attempt == e.Attempt && !r.overdue {
			r.overdue = true
			d := r.decision(event.TestOverdue)
			d.Attempt = r.attempt
			l.notify(d)
		}
	}
}

// complete handles test.completed.
func (l *Lot) complete(e *event.Event) (bool, *event.Rejection) {
	got := result{aSays: e.ASays, bSays: e.BSays, jig: e.Jig, offset: l.at.Offset}
	switch {
	case e.A == e.B:
		return false, l.reject(event.InvalidField, "a and b are the same; a chip cannot test itself")
	case l.oneWay():
		got.bSays = 0
	case e.BSays == 0:
		return false, l.reject(event.InvalidField, "b_says is missing; it must be good or bad, unless the lot was opened with one_way")
	}

	if i := l.findOpen(e.A, e.B); i >= 0 {
		r := l.open[i]
		l.open = slices.Delete(l.open, i, i+1)
		l.resolve(&r, got.facing(e.A == r.a))
		return true, nil
	}

	a, b := l.rows.number(e.A), l.rows.number(e.B)
	if n, test := l.findTest(a, b); n != 0 {
		if !l.dispute(e, got, test.facing(test.a == a), n) {
			return false, nil
		}
		test.disputed = true
		l.writeTest(n, &test)
		return true, nil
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
	if l.state() == Grading {
		l.revokeIfRefuted(&held)
	}
	return true, nil
}

// dispute publishes a later result if it is the first to differ from the one
// that stands, and reports whether it did.
func (l *Lot) dispute(e *event.Event, later, first result, test int) bool {
	if first.disputed || later.aSays == first.aSays && (l.oneWay() || later.bSays == first.bSays) {
		return false
	}
	l.disputes++
	(&disputeRow{a: e.A, b: e.B, test: test, first: first, later: later}).code(l.rows.writer())
	l.rows.put(Key{Kind: disputeKind, A: l.disputes})
	l.decide(event.Decision{Type: event.ResultDisputed, A: e.A, B: e.B})
	return true
}

// resolve gives the search a result, whose a is the request's.
func (l *Lot) resolve(r *request, got result) {
	subject := r.B
	if l.oneWay() {
		got.bSays = 0
		if l.certified == "" {
			subject = r.A
		}
	}
	l.why = Why{Test: r.Number, A: r.a, B: r.b, ASays: got.aSays, BSays: got.bSays, Requested: r.since.time()}
	l.writeTest(r.Number, &testRow{a: r.A, b: r.B, slot: r.Slot, attempts: r.attempt, result: got})
	l.indexTest(r.Test, subject)

	under := l.search.Top()
	step := l.search.Resolve(r.Test, got.passes(l.oneWay()))
	if step.Kind == bce.Retain {
		chip := l.rows.chip(step.B)
		chip.under, chip.dirty = under, true
	}
	l.follow(step, r.Number)
}

// indexTest lets findTest find a result by its chips. Most chips are the subject
// of one test, whose number then rides in the chip's row and costs no write.
func (l *Lot) indexTest(test bce.Test, subject bce.Chip) {
	if chip := l.rows.chip(subject); chip.test == 0 {
		chip.test, chip.dirty = test.Number, true
		return
	}
	number(l.rows.writer(), &test.Number)
	l.rows.put(l.pairKey(test.A, test.B))
}

func (l *Lot) pairKey(a, b bce.Chip) Key {
	if a > b && !l.oneWay() {
		a, b = b, a
	}
	return Key{Kind: pairKind, A: uint32(a), B: uint32(b)}
}

// findTest returns the completed test of two chips, or the number zero.
func (l *Lot) findTest(a, b bce.Chip) (n int, test testRow) {
	if a == bce.None || b == bce.None {
		return 0, test
	}
	for _, x := range [...]bce.Chip{b, a} {
		if n := l.rows.chip(x).test; n != 0 {
			if test := l.readTest(n); samePair(l.oneWay(), a, b, test.a, test.b) {
				return n, test
			}
		}
	}
	if c := l.rows.optional(l.pairKey(a, b)); c != nil {
		number(c, &n)
		l.rows.done()
		test = l.readTest(n)
	}
	return n, test
}

// stamp is a time in nanoseconds, or zero.
type stamp uint64

func stampOf(t time.Time) stamp {
	if t.IsZero() {
		return 0
	}
	return stamp(t.UnixNano())
}

func (s stamp) time() time.Time {
	if s == 0 {
		return time.Time{}
	}
	return time.Unix(0, int64(s)).UTC()
}
