package lot

import (
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/varint"
)

// corrections is what a lot keeps of the events that put a mistake right.
type corrections struct {
	notes              uint32 // rows of noteKind
	voids, withdrawals bool   // some result is void; some chip's id is withdrawn
	heard              bool   // some result has come
	cancelled          bool
	reopened           bool // an amendment has taken back a close
}

// Correction is something that was put right in a lot, or an event that gave a reason.
type Correction = evidence.Correction

type noteRow Correction

func (r *noteRow) code(c *varint.Codec) {
	when := stampOf(r.Time)
	varint.Texts(c, &r.Type, &r.A, &r.B, &r.Chip, &r.Changes, &r.Reason, &r.By)
	varint.Numbers(c, &r.Test)
	varint.Numbers(c, &r.Position)
	varint.Numbers(c, &when)
	r.Time = when.time()
}

// note keeps who corrected what and why, and returns the row's number.
func (l *Lot) note(e *event.Event, what Correction) uint32 {
	if what.Type == "" {
		what.Type = string(e.Type)
	}
	what.Reason, what.By, what.Position, what.Time = e.Reason, e.By, l.at.Offset, l.logTime().time()
	l.notes++
	l.putRow(Key{Kind: noteKind, A: l.notes}, (*noteRow)(&what).code)
	return l.notes
}

// noteStep is note, with a step of its own in the history.
func (l *Lot) noteStep(e *event.Event, what Correction) {
	step := stepRow{kind: StepCorrect, note: l.note(e, what)}
	l.enterStep(step)
	l.record(step)
}

// Corrections lists corrections, of which there are Summary.Corrections.
func (l *Lot) Corrections(from, limit int) ([]Correction, error) {
	return page(l, from, limit, int(l.notes), l.readNote)
}

func (l *Lot) readNote(n int) (c Correction) {
	l.readRow(Key{Kind: noteKind, A: uint32(n)}, (*noteRow)(&c).code)
	return c
}

// because is the end of a detail that tells of an event: who sent it, and why.
func because(e *event.Event) (text string) {
	if e.By != "" {
		text = " by " + e.By
	}
	if e.Reason != "" {
		text += ": " + e.Reason
	}
	return text
}

// shut reports whether no correction can make the lot go on.
func (l *Lot) shut() bool {
	return l.cancelled || l.archived || l.reason == event.Recalled || l.reason == event.HistoryLost
}

// beyondCorrection refuses a correction that could change nothing.
func (l *Lot) beyondCorrection() *event.Rejection {
	if l.shut() && !l.hasCertificate() {
		return l.usedUp("was cancelled or recalled, or lost its history")
	}
	return nil
}

// withdrawResult handles result.withdrawn.
func (l *Lot) withdrawResult(e *event.Event) (bool, *event.Rejection) {
	if e.Test == 0 {
		return l.withdrawPair(e)
	}
	if e.Test > l.tests() {
		return false, l.reject(event.InvalidField, "test is %d, but the lot has only %d tests", e.Test, l.tests())
	}
	named, open := l.test(e.Test), l.findNumber(e.Test)
	switch {
	case e.A != "" && !samePair(l.oneWay(), e.A, e.B, named.A, named.B):
		return false, l.reject(event.InvalidField, "test is %d, but that test is of %q and %q", e.Test, named.A, named.B)
	case named.Void:
		return false, nil
	}
	if rejection := l.beyondCorrection(); rejection != nil {
		return false, rejection
	}
	l.noteStep(e, Correction{Test: e.Test, A: named.A, B: named.B})
	if l.voids = true; open >= 0 {
		l.requestAnew(&l.open[open])
		return true, nil
	}
	test := l.readTest(e.Test)
	if test.aSays != 0 {
		l.makeVoid(new(l.standingTest(e.Test, test)), "was withdrawn"+because(e))
		return true, nil
	}
	test.void = true // It was cancelled, but may have had a late answer.
	l.writeTest(e.Test, &test)
	if s, ok := l.findResult(named.A, named.B); ok && s.named == e.Test {
		l.makeVoid(&s, "was withdrawn"+because(e))
	}
	return true, nil
}

// withdrawPair withdraws a result by its chips. The pair may get a new result, which a
// redelivery of this event must leave alone. So the same words count only once.
func (l *Lot) withdrawPair(e *event.Event) (bool, *event.Rejection) {
	a, b := e.A, e.B
	if a > b && !l.oneWay() {
		a, b = b, a
	}
	seen := hashKey(withdrawalKind, "", fmt.Sprintf("%q", [...]string{a, b, e.Reason, e.By}))
	s, ok := l.findResult(e.A, e.B)
	if l.rows.optional(seen) != nil {
		if !ok {
			return false, nil
		}
		return false, l.reject(event.InvalidField,
			"the same words have withdrawn an earlier result of this pair, so this could be a redelivery; to withdraw the new one, name its test or give another reason")
	}
	if !ok || l.voting() && s.n != 0 {
		return false, l.reject(event.InvalidField, "no one result of %q and %q is in force; name the test that is to be withdrawn", e.A, e.B)
	}
	if rejection := l.beyondCorrection(); rejection != nil {
		return false, rejection
	}
	l.putNumber(seen, 1)
	l.noteStep(e, Correction{Test: s.n, A: s.a, B: s.b})
	l.makeVoid(&s, "was withdrawn"+because(e))
	return true, nil
}

func (l *Lot) namesWithdrawnChip(id string) bool {
	return l.withdrawals && l.rows.optional(hashKey(withdrawnKind, "", id)) != nil
}

// inForce reports whether a result that is kept by its ids counts.
func (l *Lot) inForce(held *heldRow) bool {
	return l.told(&held.result) && !l.namesWithdrawnChip(held.a) && !l.namesWithdrawnChip(held.b)
}

// withdrawChip handles chip.withdrawn, which may overtake the chip's arrival. A chip
// that has arrived keeps its number, and every later search removes it at once.
func (l *Lot) withdrawChip(e *event.Event) (bool, *event.Rejection) {
	if l.namesWithdrawnChip(e.Chip) {
		return false, nil
	}
	if rejection := l.beyondCorrection(); rejection != nil {
		return false, rejection
	}
	l.withdrawals = true
	l.putNumber(hashKey(withdrawnKind, "", e.Chip), 1)
	l.noteStep(e, Correction{Chip: e.Chip})
	x := l.rows.number(e.Chip)
	if x == bce.None {
		if l.against+l.contradicted > 0 || l.anyCalledBad && !l.discerns { // A held result may name it.
			l.correct(false, "")
		}
		return true, nil
	}
	fate := l.search.Fate(x)
	used := fate.Discarded || gradeOf(fate) != 0 || l.search.Agrees(x) || l.shut()
	untouched := !used && !fate.Retained && !fate.Removed && l.insertions(x) == 0 && l.against+l.contradicted+l.unasked == 0 && (l.discerns || !l.anyCalledBad)
	if !untouched || l.settings.Risk.Value > 0 { // A draw is from all chips.
		l.correct(used, "the chip %q was withdrawn%s", e.Chip, because(e))
	}
	if test, ok := l.search.Remove(x); ok {
		l.cancel(test)
	}
	l.forgetWear(x)
	chip := l.rows.chip(x)
	chip.withdrawn, chip.dirty = true, true
	l.withdrawnChips++
	l.reorder()
	return true, nil
}

// takesRecall reports whether the log's rules have lot.recalled by now. A lot of older rules
// takes it too, since no release that lacks it has decided this part of the log.
func (l *Lot) takesRecall() bool { return ruleset.Has(max(l.rules, l.at.Rules), ruleset.Corrections) }

// recall handles lot.recalled. A lot of older rules keeps no notes, so only its detail says who and why.
func (l *Lot) recall(e *event.Event) bool {
	if l.reason == event.Recalled {
		return false
	}
	l.abandonReplay()
	if l.follows(ruleset.Corrections) && !l.archived {
		l.noteStep(e, Correction{})
	}
	if detail := "the lot was recalled" + because(e); l.hasCertificate() {
		l.revoke(event.Recalled, detail)
	} else {
		l.certified = ""
		l.fail(Failed, event.Recalled, detail)
	}
	return true
}
