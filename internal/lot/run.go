package lot

import (
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
)

const (
	// stepsPerCall bounds the work and the decisions of Apply and Continue.
	stepsPerCall = 1000
	// stepsPerChip is far more steps than one event can cause for each chip.
	// Only rows that do not belong together can lead past it.
	stepsPerChip = 64
)

// task is long work of the lot's own, with header.left items to go.
type task uint8

const (
	noTask    task = iota
	auditing       // checking the held results against the grades
	sweeping       // archiving
	reviewing      // looking for results that speak against the candidate
)

// run lets the search move until it waits or this call has done its share.
func (l *Lot) run() {
	for range stepsPerCall {
		if l.rows.err != nil {
			return
		}
		switch l.task {
		case auditing:
			l.audit()
		case sweeping:
			l.sweep()
		case reviewing:
			l.reviewNext()
		default:
			step := l.search.Next()
			if step.Kind == bce.Wait {
				l.busy, l.spent = false, 0
				return
			}
			l.spent++
			l.follow(step, 0)
		}
	}
	l.busy = true
	if l.spent > stepsPerChip*uint64(l.search.Counts().Arrived+event.MaxJigs) {
		l.rows.corrupt("its search goes round in circles")
	}
}

// follow turns a step of the search into history and decisions. test is the
// number of the test whose result caused it, or zero.
func (l *Lot) follow(step bce.Step, test int) {
	row := stepRow{a: step.A, b: step.B, test: test}
	switch step.Kind {
	case bce.Ask:
		l.cleared = false // a new result may bring a new accuser
		l.ask(step.Test, false)
	case bce.Cancel:
		l.cancel(step.Test)
	case bce.Take:
		if l.hasStack() {
			l.why.Case = 1
		}
		l.record(row.as(StepTake))
	case bce.Retain:
		l.why.Case = 2
		l.record(row.as(StepRetain))
	case bce.Merge:
		l.why.Case = 2
		l.record(row.as(StepMerge))
	case bce.Discard:
		l.why.Case = 3
		l.record(row.as(StepDiscard))
		l.discard(step)
	case bce.Propose:
		l.startReview()
	case bce.Certify:
		l.record(row.as(StepCertify))
		l.certify(step.A)
	case bce.PromiseBroken:
		l.fail(Failed, event.PromiseBroken, fmt.Sprintf(
			"%d discarded pairs each hold a bad chip, but max_bad is %d", l.search.Counts().DiscardedPairs, l.bound()))
	case bce.ShortLot:
		l.fail(Failed, event.ShortLot, l.whyShort())
	case bce.GradeGood:
		l.grade(row, event.Good)
		l.askToConfirm(step.A)
	case bce.GradeBad:
		l.grade(row, event.Bad)
	case bce.Graded:
		l.startAudit()
	case bce.Contradict:
		test := l.readTest(step.Test.Number)
		l.reportIfContradicts(l.rows.id(test.a), l.rows.id(test.b), test.result, step.Test.Number)
	case bce.Revoke:
		l.revoke(fmt.Sprintf("grading found %d bad chips, but max_bad is %d", l.search.Counts().Bad, l.bound()))
	}
}

func (l *Lot) whyShort() string {
	counts, risk := l.search.Counts(), l.settings.Risk.Value
	switch {
	case l.settings.JigError.Value == 0:
		return fmt.Sprintf(
			"the chips ran out with %d retained and %d pairs discarded; a proof needs a retained chip, and their sum above max_bad, which is %d",
			counts.Retained, counts.DiscardedPairs, l.bound())
	case counts.Lead == 0:
		return fmt.Sprintf("too few chips are left to reach a risk of %g with max_bad %d", risk, l.bound())
	}
	return fmt.Sprintf("the chips ran out with %d retained; a risk of %g needs %d", counts.Retained, risk, counts.Lead)
}

// record adds a step to the history, with the lot as it stands after it.
func (l *Lot) record(step stepRow) {
	counts := l.search.Counts()
	step.retained, step.discarded = counts.Retained, counts.DiscardedPairs
	step.candidate, step.top = l.search.Candidate(), l.search.Top()
	step.offset, step.seen = l.at.Offset, stampOf(l.at.Seen)
	l.steps++
	step.code(l.rows.writer())
	l.rows.put(Key{Kind: stepKind, A: l.steps})
}

// leave notes that the newest step has taken x out of the search.
func (l *Lot) leave(x bce.Chip) {
	if chip := l.rows.chip(x); chip.left == 0 {
		chip.left, chip.dirty = l.steps, true
	}
}

func (l *Lot) discard(step bce.Step) {
	for _, x := range [...]bce.Chip{step.A, step.B} {
		if chip := l.rows.chip(x); chip.left != 0 { // it was removed, and still counted
			chip.paired, chip.dirty = l.steps, true
		}
		l.leave(x)
	}
	l.putNumber(Key{Kind: discardKind, A: uint32(l.search.Counts().DiscardedPairs)}, int(l.steps))
	a, b := l.rows.id(step.A), l.rows.id(step.B)
	if step.Pairs == 1 {
		l.decide(event.Decision{Type: event.PairDiscarded, Chips: [2]string{a, b}})
	} else if step.Pairs > 1 {
		l.decide(event.Decision{Type: event.GroupsDiscarded, A: a, B: b, Pairs: step.Pairs})
	}
}

func (l *Lot) certify(x bce.Chip) {
	counts := l.search.Counts()
	l.certified, l.proofTests = l.rows.id(x), counts.Tests
	l.proofLead, l.proofStep, l.certifiedInLog = l.lead(), l.steps, l.logTime()
	l.why.Saved = max(0, max(l.expected(), counts.Arrived)-counts.Used-counts.Removed)
	l.decide(event.Decision{
		Type: event.ChipCertified, Chip: l.certified, MaxBad: l.bound(),
		Retained: counts.Retained, DiscardedPairs: counts.DiscardedPairs, Tests: counts.Tests,
		ChipsUsed: counts.Used, Disputed: int(l.disputes), Size: l.settings.Size.Value, Contradicted: int(l.against),
		Risk: l.settings.Risk.Value, JigError: l.settings.JigError.Value, Lead: l.proofLead,
	})
	l.why = Why{}
	if !l.settings.Grade.Value {
		l.end(Certified)
	}
}

func (l *Lot) grade(row stepRow, grade event.Verdict) {
	row.grade = grade
	l.record(row.as(StepGrade))
	l.decide(event.Decision{Type: event.ChipGraded, Chip: l.rows.id(row.a), Grade: grade})
}

func (l *Lot) startAudit() { l.task, l.left = auditing, l.held }

// audit checks one held result against the final grades or, after the last,
// announces them.
func (l *Lot) audit() {
	if l.left > 0 {
		held := l.readHeld(l.left)
		l.left--
		l.reportIfContradicts(held.a, held.b, held.result, 0)
		l.revokeIfRefuted(&held)
		return
	}
	if l.revokeIfStillAccused() {
		return
	}
	counts := l.search.Counts()
	l.record(stepRow{kind: StepGraded})
	l.decide(event.Decision{
		Type: event.LotGraded, Good: counts.Good, Bad: counts.Bad,
		Ungraded: counts.Arrived - counts.Good - counts.Bad, Tests: counts.Tests,
	})
	l.end(Graded)
}

// revokeIfRefuted revokes the certificate if a result that nobody asked for
// contradicts two grades. A requested result never can: one of its chips has none.
// In a voting lot, any one result may be wrong.
func (l *Lot) revokeIfRefuted(held *heldRow) {
	if !l.voting() && l.search.Refutes(l.rows.number(held.a), l.rows.number(held.b), held.passes(l.oneWay())) {
		l.revoke(fmt.Sprintf("the result for %q and %q contradicts their grades, so more than %d chips are bad", held.a, held.b, l.bound()))
	}
}

func (l *Lot) revoke(detail string) {
	l.cancelAll()
	l.detail = detail
	l.record(stepRow{kind: StepRevoke, a: l.rows.number(l.certified)})
	l.decide(event.Decision{Type: event.CertificateRevoked, Chip: l.certified, Detail: detail})
	l.end(Revoked)
}

func (l *Lot) fail(outcome State, reason event.Reason, detail string) {
	l.cancelAll()
	l.reason, l.detail = reason, detail
	l.record(stepRow{kind: StepFail})
	l.decide(event.Decision{Type: event.LotFailed, Reason: reason, Detail: detail})
	l.end(outcome)
}

// end stops the search for good.
func (l *Lot) end(outcome State) {
	l.search.Stop()
	l.outcome, l.endedAt, l.open = outcome, stampOf(l.at.Seen), nil
	if l.task != sweeping {
		l.task = noTask
	}
}
