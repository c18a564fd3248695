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
	noTask     task = iota
	auditing        // checking the held results against the grades
	sweeping        // archiving
	reviewing       // looking for results that speak against the candidate
	checking        // counting the bad chips that the results need
	announcing      // what a replay has found
)

// run lets the lot move until it waits or this call has done its share.
func (l *Lot) run() {
	for range stepsPerCall {
		if l.rows.err != nil {
			return
		}
		if !l.move() {
			l.busy, l.spent = false, 0
			return
		}
	}
	l.busy = true
	if l.spent > stepsPerChip*uint64(l.numbers()+event.MaxJigs) {
		l.rows.corrupt("its search goes round in circles")
	}
}

// move does one constant piece of work, and reports false if there is none.
func (l *Lot) move() bool {
	switch {
	case l.mustReplay():
		l.startReplay()
	case l.task == auditing:
		l.audit()
	case l.task == sweeping:
		l.sweep()
	case l.task == reviewing:
		l.reviewNext()
	case l.task == checking:
		l.foldNext()
	case !l.silent() && l.holderIsGone():
		l.transfer()
	case l.task == announcing:
		l.announce()
	case l.uncounted && l.mustCountLateResults():
		l.startCount(true)
	default:
		l.search.Withhold(l.stale || l.refused.Set || l.turn < l.holdUntil)
		switch step := l.search.Next(); {
		case l.stale && (step.Kind == bce.Withheld || step.Kind == bce.Graded):
			l.startReplay()
		case step.Kind != bce.Wait && step.Kind != bce.Withheld:
			l.spent++
			l.follow(step, 0)
		case l.replaying:
			l.replayNext()
		default:
			return l.requestNext()
		}
	}
	return true
}

// follow turns a step of the search into history and decisions. test is the
// number of the test whose result caused it, or zero.
func (l *Lot) follow(step bce.Step, test int) {
	row := stepRow{a: step.A, b: step.B, test: test}
	switch step.Kind {
	case bce.Ask:
		l.cleared = false // a new result may bring a new accuser
		if step.Confirms {
			l.purpose = StepSupport
		}
		l.ask(step.Test, step.Confirms)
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
		l.fail(Failed, event.PromiseBroken, l.whyBroken())
	case bce.ShortLot:
		l.failForWant(event.ShortLot, l.whyShort())
	case bce.GradeGood:
		l.grade(row, event.Good)
		l.askToConfirm(step.A)
		l.reportOverturned(step.A)
	case bce.GradeBad:
		l.grade(row, event.Bad)
	case bce.Graded:
		l.startAudit()
	case bce.Contradict:
		n := l.numberOf(step.Test.Number)
		test := l.readTest(n)
		l.reportIfContradicts(l.rows.id(test.a), l.rows.id(test.b), test.result, n)
	case bce.Revoke:
		l.revoke(event.Refuted, l.whyRevoked(step))
	}
}

func (l *Lot) whyBroken() string {
	pairs := l.search.Counts().DiscardedPairs
	if pairs > l.bound() && l.settings.JigError.Value == 0 {
		return fmt.Sprintf("%d discarded pairs each hold a bad chip, but max_bad is %d", pairs, l.bound())
	}
	return fmt.Sprintf("after %d discarded pairs, too many further chips disagree with the candidate %q for max_bad %d: the lot may be dead, or the jig stuck",
		pairs, l.name(l.search.Candidate()), l.bound())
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
	if step.moment = (moment{l.at.Offset, stampOf(l.at.Seen)}); l.replaying {
		step.moment = l.then
	}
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
