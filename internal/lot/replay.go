package lot

import (
	"fmt"
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/varint"
)

// After a correction the lot is decided anew: a new search goes through the journal, and
// uses each result that is in force where it would have asked for it. The order matters.
// Given all results at once, a search on several jigs would choose other pairs, and a line
// that removes its tested chips would lose every result.
//
// A replay publishes nothing. At its end the lot compares where it stands with what it
// has published, and publishes the difference. No event comes in between, because the lot is busy.
type replay struct {
	// stale says that a correction has come since the search began. A stale search
	// may go on testing, but publishes no certificate, grade or failure.
	stale, replaying bool
	// The search has been told of so many rows of the journal, and of so many answers in the next.
	rowsTold, answersTold uint32
	// The search reaches no outcome before this turn.
	holdUntil uint32
	replayed  uint64    // entries and chips, over all replays
	suspended []request // the tests that were open at the start of the replay
	then      moment    // of the entry that is being replayed
	// sameGrades counts the published grades that the replay has reached again.
	sameGrades uint32
	// news says that the replay's outcome is to be published, even if it is the old one.
	news bool

	// leaving is the journal's row of a removal that has been put off: see putsOff.
	leaving uint32
	// The replay that is tried for a present chip's sake, and what the one before it had: see seekPresentChip.
	try                      replayTry
	formerHold, formerGrades uint32
}

type replayTry uint8

const (
	firstTry     replayTry = iota
	heldToTheEnd           // no outcome before the journal's end
	firstAgain             // since the held one lost grades
)

func (p *replay) code(c *varint.Codec) {
	varint.Numbers(c, &p.holdUntil, &p.sameGrades, &p.leaving, &p.formerHold, &p.formerGrades, &p.rowsTold, &p.answersTold)
	varint.Numbers(c, &p.try)
	varint.Numbers(c, &p.replayed, &p.then.offset)
	varint.Numbers(c, &p.then.seen)
	for i := range varint.Items(c, &p.suspended) {
		r := &p.suspended[i]
		r.codeFirst(c)
		r.codeSecond(c)
		r.codeThird(c)
	}
}

// Replays take at most replayShare moves for each entry and chip, and replayAllowance
// besides. Past that, a lot that is still testing lets further corrections gather until its
// search needs an outcome. So thousands of disputes cost linear time, and a person's
// correction takes effect at once.
var replayShare, replayAllowance uint64 = 8, 50_000

// correct makes the lot decide anew. void says that the certificate, or a grade, rests
// on what was corrected. A lot that is shut loses such a certificate, and does not go on.
func (l *Lot) correct(void bool, format string, args ...any) {
	switch detail := fmt.Sprintf(format, args...); {
	case l.shut():
		if void && l.hasCertificate() {
			l.revoke(event.Corrected, detail)
		}
		return
	case void && l.standing != "" && !l.replaying:
		l.publishRevocation(event.Corrected, detail)
	}
	l.stale = true
}

// mustReplay reports whether a stale lot cannot wait any longer, or need not.
func (l *Lot) mustReplay() bool {
	return l.stale && (l.replaying || l.outcome != 0 || l.standing != "" ||
		l.replayed <= replayShare*uint64(l.turns+l.chips)+replayAllowance)
}

func (l *Lot) startReplay() {
	if !l.replaying {
		l.suspended, l.news = l.requests(), l.outcome != Graded
	}
	l.rows.nextGeneration()
	l.stale, l.replaying, l.turn, l.sameGrades, l.then = false, true, 0, 0, moment{seen: l.openedAt}
	l.rowsTold, l.answersTold = 0, 0
	l.replayed += uint64(l.turns + l.chips)

	l.steps, l.open, l.applied, l.task, l.worn = 0, nil, order{}, noTask, 0
	l.outcome, l.reason, l.detail, l.certified, l.chipRemoved = 0, "", "", "", false
	l.proofTests, l.proofLead, l.proofStep, l.proof = 0, 0, 0, proof{}
	l.review, l.contradictions = review{accusations: l.accusations}, contradictions{}
	l.leaving, l.unasked, l.folding = 0, 0, folding{pass: l.pass}
	l.search = bce.New(records{l})
	l.rows.check(l.search.Configure(l.config(l.settings)))
	l.search.SetJigs(1)
}

// replayNext tells the search, which waits, of the next chip or entry.
func (l *Lot) replayNext() {
	if l.leaving != 0 {
		if step := l.readEntry(l.leaving).step; !l.putsOff(step.a) {
			l.leaving = 0
			l.takeAway(step)
			return
		}
	}
	e := entryRow{series: series{chips: l.chips}}
	if l.turn < l.turns {
		e = l.readEntry(l.rowsTold + 1)
	}
	if l.spent = 0; l.search.Counts().Arrived < int(e.chips+l.answersTold*e.stride) {
		l.addAgain()
		return
	}
	if l.turn == l.turns {
		if !l.seekPresentChip() {
			l.endReplay()
		}
		return
	}
	l.turn++
	e.test += int(l.answersTold)
	if l.answersTold++; l.answersTold >= e.count {
		l.rowsTold, l.answersTold = l.rowsTold+1, 0
	}
	switch e.kind {
	case answerEntry:
		l.tellOfTest(e.test, true)
	case unaskedEntry:
		if n, test := l.findTest(l.rows.number(e.a), l.rows.number(e.b)); n != 0 && test.turn == l.turn {
			l.tellOfTest(n, false)
		} else if i, held := l.findHeld(e.a, e.b); i != 0 && held.turn == l.turn {
			l.tellOfHeld(i, &held)
		}
	case orderEntry:
		if l.takeOrder(e.order); e.adds && !l.stale {
			l.addAgain()
		}
	case stepEntry:
		if l.then = e.step.moment; e.adds {
			l.addAgain()
		}
		switch {
		case e.step.kind == StepRemove && l.putsOff(e.step.a):
			l.leaving = l.rowsTold
		case e.step.kind == StepRemove && !l.isWithdrawn(e.step.a):
			l.takeAway(e.step)
		case e.step.kind == StepWorn && l.turn > l.wornFrom:
			l.wearOut(e.step)
		case e.step.kind != StepRemove && e.step.kind != StepWorn:
			l.record(e.step)
		}
	}
}

// putsOff reports whether the removal of x is to wait. The proof of a search that is held
// back goes with its last retained chip, and so would the grades of all chips that have left.
// That chip therefore stays until another is retained, or the search has had its say.
func (l *Lot) putsOff(x bce.Chip) bool {
	return l.settings.Grade.Value && l.turn < l.holdUntil && l.search.Adopts() && x == l.search.Candidate() && l.search.Top() == bce.None
}

// seekPresentChip follows a replay's last entry, and reports whether another replay is to follow.
// A new certificate should name a chip that is still there. If it does not, the next search is
// held back until it knows of all removals. Only if that loses grades does the first one stand.
func (l *Lot) seekPresentChip() bool {
	counts := l.search.Counts()
	grades := uint32(counts.Good + counts.Bad)
	switch {
	case l.try == firstTry && l.hasCertificate() && !l.keepsCertificate() && l.chipRemoved && l.holdUntil < l.turns:
		l.try, l.formerHold, l.formerGrades, l.holdUntil = heldToTheEnd, l.holdUntil, grades, l.turns
	case l.try == heldToTheEnd && (grades < l.formerGrades || l.formerGrades > 0 && !l.hasCertificate()):
		l.try, l.holdUntil = firstAgain, l.formerHold
	default:
		l.try, l.formerHold, l.formerGrades = firstTry, 0, 0
		return false
	}
	l.stale = true
	return true
}

// keepsCertificate reports whether the replay has reached the certificate and the grades that the line has.
func (l *Lot) keepsCertificate() bool {
	return l.certified == l.standing && l.sameGrades == l.gradesPublished
}

func (l *Lot) addAgain() {
	x := l.search.Add()
	if x == bce.None {
		l.rows.corrupt("its journal has a chip after the close")
	} else if l.isWithdrawn(x) {
		l.search.Remove(x)
	}
	l.closeIfComplete()
	l.overhearStrays(x)
	// With this chip, there may be a better pair than one that had to be asked for.
	if i := len(l.open) - 1; i >= 0 && l.hasStack() && l.certified == "" && (records{l}).Avoids(l.open[i].A, l.open[i].B) && l.search.Reconsider(l.open[i].Test) {
		l.cancel(l.open[i].Test)
	}
}

// tellOfTest gives the search the result of test n. requested says that an earlier search had asked for it.
// While this search is held back, the passes of that one's grading add to the proof.
func (l *Lot) tellOfTest(n int, requested bool) {
	test := l.readTest(n)
	if !l.told(&test.result) {
		return
	}
	l.then = moment{test.offset, test.when}
	a, b := l.rows.id(test.a), l.rows.id(test.b)
	if i := l.findOpen(a, b); i >= 0 {
		r := l.takeOpen(i)
		l.reuse(&r, n, &test)
		return
	}
	if requested && test.passes(l.oneWay()) {
		if step, ok := l.search.Adopt(test.a, test.b); ok {
			l.follow(step, 0)
			return
		}
	}
	l.weighUnasked(&heldRow{a, b, test.result})
}

func (l *Lot) tellOfHeld(i uint32, held *heldRow) {
	l.then = moment{held.offset, held.when}
	if open := l.findOpen(held.a, held.b); open >= 0 {
		r := l.takeOpen(open)
		l.useHeld(&r, i, held)
	} else {
		l.weighUnasked(held)
	}
}

// endReplay publishes what has changed: first a revocation, then the cancelled tests, and
// then a certificate. The grades and the outcome follow in announce, and new requests in requestNext.
func (l *Lot) endReplay() {
	l.replaying = false
	if l.standing != "" && l.outcome == Revoked {
		l.publishRevocation(event.Refuted, l.detail)
	} else if l.outcome == Revoked { // Nobody has seen that certificate.
		l.outcome, l.reason, l.certified = Failed, event.PromiseBroken, ""
	} else if l.standing != "" && !l.keepsCertificate() {
		l.publishRevocation(event.Corrected, "the lot was corrected, and its results no longer lead to this certificate and its grades")
	}

	for _, was := range l.suspended {
		i := slices.IndexFunc(l.open, func(r request) bool {
			return r.A == was.A && r.B == was.B && r.Slot == was.Slot && r.crossCheck == was.crossCheck
		})
		if i < 0 || l.hasCertificate() && l.standing == "" {
			l.publishCancellation(&was)
			continue
		}
		was.Test = l.open[i].Test
		l.open[i] = was
	}
	l.suspended = nil

	l.task, l.left = announcing, 0
	if l.hasCertificate() && l.standing == "" {
		l.news = true
		l.publishCertificate()
		l.left = l.contradicted
	}
	if l.hasCertificate() && l.settings.Grade.Value {
		l.left += l.chips
	}
	l.announced = 0
}

// announce publishes one grade or contradiction of the replay or, after the last, its outcome.
func (l *Lot) announce() {
	if l.announced < l.left {
		l.announced++
		n := l.announced
		if !l.settings.Grade.Value {
			n += l.chips
		}
		if n > l.chips {
			c := l.readContradiction(int(n - l.chips))
			l.decide(event.Decision{Type: event.ResultContradicted, A: c.A, B: c.B})
		} else if x := bce.Chip(n); gradeOf(l.search.Fate(x)) != 0 && l.publishedGrade(x) == 0 {
			l.news = true
			l.publishGrade(x, gradeOf(l.search.Fate(x)))
		}
		return
	}
	l.task = noTask
	switch {
	case l.outcome == Failed:
		l.decide(event.Decision{Type: event.LotFailed, Reason: l.reason, Detail: l.detail})
	case l.outcome == Graded && l.news:
		l.publishGraded()
	case l.outcome == 0:
		l.endedAt = 0
	}
}

// abandonReplay gives up deciding anew, for a lot that is about to end.
func (l *Lot) abandonReplay() {
	for i := l.findNumber(0); i >= 0; i = l.findNumber(0) {
		l.renumber(new(l.takeOpen(i)))
	}
	if !l.silent() {
		return
	}
	if l.replaying {
		l.outcome = 0
	}
	l.stale, l.replaying, l.turn, l.certified = false, false, l.turns, ""
	if l.standing != "" {
		l.publishRevocation(event.Corrected, "the lot was corrected, and cannot be decided anew")
	}
	for i := range l.suspended {
		l.publishCancellation(&l.suspended[i])
	}
	l.suspended = nil
}
