package lot

import (
	"fmt"
	"slices"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
)

// The stop rule reads only whether tests passed. Their single verdicts can show more bad
// chips than the bound allows, and "streamer verify" then refuses the evidence. So
// the lot checks that first, in the cheapest of three ways that will do:
//
//   - If the results fit a lot in which all tested chips outside the candidate's side are
//     bad, and those are within the bound, there is nothing to find. That is the usual lot.
//   - A lot of up to maxTestsInMemory tests is given to verify's own check.
//   - A larger one counts the fewest bad chips in its rows: see fold.go.
//
// Results that nobody asked for are no part of the proof, but can refute the bound too. They are
// counted with the others before the certificate, before the end of grading, and as they come after that.

var maxTestsInMemory = 5000

// After a lot has ended, its counts take at most countShare moves for each entry and chip, and
// countAllowance besides. Past that, further late results gather, so thousands cost linear time.
const (
	countShare     = 32
	countAllowance = 1_000_000
)

// checkEvidence certifies the candidate or fails the lot, now or as a task.
func (l *Lot) checkEvidence() {
	counts := l.search.Counts()
	outside := counts.Used + int(l.crossChecks) - l.search.Support()
	switch {
	case l.settings.JigError.Value > 0: // Any result may be wrong, so there is nothing to refute.
		l.accept(0)
	case l.mayExceedBound():
		l.startCount(true)
	case l.against == 0 && !l.anyPassed && outside <= l.bound():
		l.accept(outside)
	case counts.Tests <= maxTestsInMemory:
		e := l.proposedEvidence()
		if _, err := evidence.Check(e); err != nil {
			l.fail(Failed, event.PromiseBroken, fmt.Sprintf("the results do not bear out the candidate %q: %v", e.Chip, err))
		} else {
			l.accept(l.bound())
		}
	default:
		l.startCount(false)
	}
}

// mayExceedBound reports whether unasked results have yet to be counted, and name enough chips to matter.
func (l *Lot) mayExceedBound() bool {
	if !l.uncounted || l.settings.JigError.Value > 0 {
		return false
	}
	counts := l.search.Counts()
	tested, good := l.arrived(), max(counts.Good, 1)
	if counts.Good == 0 {
		tested = min(tested, counts.Used+int(l.crossChecks)+2*int(l.unasked))
	}
	if !l.oneWay() {
		good = max(good, l.search.Support())
	}
	return tested-good > l.bound()
}

// mustCountLateResults is mayExceedBound for a lot that has ended with a certificate. A replay counts once, at its end.
func (l *Lot) mustCountLateResults() bool {
	return l.outcome != 0 && l.hasCertificate() && !l.archived && l.turn == l.turns &&
		l.counted <= countShare*uint64(l.turns+l.chips)+countAllowance && l.mayExceedBound()
}

// endCount acts on a count. Where the cycles were too many for it, the evidence must not
// be issued, since verify might refuse it. Unasked results have then refuted nothing.
func (l *Lot) endCount(found finding) {
	l.task = noTask
	detail := fmt.Sprintf("it takes more than %d bad chips to explain the results", l.bound())
	if l.countsUnasked {
		detail += ", with those that were not asked for; if one of them is wrong, withdraw it"
	}
	switch {
	case found == exceeds && l.certified != "":
		l.revoke(event.Refuted, detail)
	case found == exceeds:
		l.fail(Failed, event.PromiseBroken, detail)
	case l.countsUnasked:
		l.countsUnasked, l.uncounted = false, false
		if l.certified == "" {
			l.checkEvidence()
		} else if l.outcome == 0 {
			l.task = auditing
		}
	case found == undecided:
		l.fail(Failed, event.Unconfirmed, "its tests form too many cycles to be checked against max_bad, as after many removals of the candidate; test its chips again under a new lot id")
	default:
		l.accept(int(l.fewest))
	}
}

// proposedEvidence returns what the evidence of a certificate would be, as far as the check reads it.
func (l *Lot) proposedEvidence() *evidence.Evidence {
	l.certified, l.proofTests = l.rows.id(l.search.Candidate()), l.search.Counts().Tests
	e := &evidence.Evidence{
		Lot: l.id, Chip: l.certified, MaxBad: new(l.bound()), OneWay: l.oneWay(), Rules: int(l.rules),
		Strategy: string(withDefaults(l.settings).Strategy.Value), Support: l.search.Support(), Sample: l.evidenceSample(),
		Tests: slices.Collect(l.evidenceTests), Pairs: slices.AppendSeq([][]string{}, l.evidencePairs()),
		Held: slices.Collect(each(l, l.unused, l.heldEntry)), Drawn: slices.Collect(l.evidenceDrawn),
	}
	l.certified, l.proofTests = "", 0
	return e
}

// accept certifies the candidate, whose results so many bad chips can explain.
func (l *Lot) accept(explainedBy int) {
	l.proof.explainedBy = explainedBy
	l.follow(l.search.Certify(), 0)
}
