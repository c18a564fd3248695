package lot

import (
	"fmt"
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// Each request counts as an insertion of both its chips, since even a cancelled test may have been
// in a jig. So does each retry after test.failed, and each result that nobody asked for.
//
// No test is requested of a chip that has reached max_insertions. The search is told instead
// that the chip is gone. It then still counts for the retained set, as a removed chip
// does, while another takes over the testing. The read side shows it as worn, and not as removed.
type wear struct {
	// One chip is in test after test. Its latest insertions wait here, which saves writing its row each time.
	inserted        bce.Chip
	insertedPending int

	worn uint32 // derived: chips that the search takes for removed
	// A replay passes over the chips that wore out up to this turn, because the limit was raised after it.
	wornFrom uint32
}

func (l *Lot) insertions(x bce.Chip) int {
	if x == l.inserted {
		return l.rows.chip(x).insertions + l.insertedPending
	}
	return l.rows.chip(x).insertions
}

func (l *Lot) countInsertion(a, b bce.Chip) {
	if !l.follows(ruleset.Insertions) {
		return
	}
	if l.oneWay() && l.certified == "" {
		a, b = b, a
	}
	if a != l.inserted {
		l.addInsertions(l.inserted, l.insertedPending)
		l.inserted, l.insertedPending = a, 0
	}
	l.insertedPending++
	l.addInsertions(b, 1)
}

func (l *Lot) addInsertions(x bce.Chip, n int) {
	if x != bce.None {
		chip := l.rows.chip(x)
		chip.insertions, chip.dirty = chip.insertions+n, true
	}
}

// spentChip returns a chip of the test that may not be inserted again, or None.
func (l *Lot) spentChip(r *request) bce.Chip {
	for _, x := range [...]bce.Chip{r.A, r.B} {
		if limit := l.settings.MaxInsertions; limit.Set && l.insertions(x) >= limit.Value {
			return x
		}
	}
	return bce.None
}

// requestNext deals with one open test that the line has yet to hear of, and reports whether there
// was one. It runs only while the search waits, which is when a replay takes the journal's entries too.
func (l *Lot) requestNext() bool {
	i := slices.IndexFunc(l.open, func(r request) bool { return r.number == 0 })
	if i < 0 {
		return false
	}
	if x := l.spentChip(&l.open[i]); x != bce.None {
		l.retire(x)
	} else {
		l.request(&l.open[i])
	}
	return true
}

func (l *Lot) retire(x bce.Chip) {
	step := stepRow{kind: StepWorn, a: x}
	l.why.Worn = l.name(x)
	l.enterStep(step)
	l.wearOut(step)
}

// wearOut takes the chip of a StepWorn out of the search.
func (l *Lot) wearOut(step stepRow) {
	if l.search.Fate(step.a).Removed {
		return
	}
	if test, ok := l.search.Remove(step.a); ok {
		l.cancel(test)
	}
	chip := l.rows.chip(step.a)
	chip.worn, chip.dirty = true, true
	l.worn++
	l.record(step)
	l.leave(step.a)
}

// forgetWear is for a worn chip that is now removed or withdrawn.
func (l *Lot) forgetWear(x bce.Chip) {
	if l.worn > 0 && l.rows.chip(x).worn {
		chip := l.rows.chip(x)
		chip.worn, chip.dirty = false, true
		l.worn--
	}
}

// isRemoved reports whether x has left the line, rather than only the search.
func (l *Lot) isRemoved(x bce.Chip) bool {
	return l.search.Fate(x).Removed && (l.worn == 0 || !l.rows.chip(x).worn)
}

// removed counts those chips, without the withdrawn ones.
func (l *Lot) removed() int { return max(0, l.search.Counts().Removed-int(l.withdrawnChips+l.worn)) }

// failForWant fails a lot that has run out of chips. If some are only worn, that is the reason.
func (l *Lot) failForWant(reason event.Reason, detail string) {
	if l.worn > 0 {
		reason, detail = event.WornOut, fmt.Sprintf("%d chips have reached max_insertions, which is %d, and the rest cannot prove one good; lot.amended can raise it",
			l.worn, l.settings.MaxInsertions.Value)
	}
	l.fail(Failed, reason, detail)
}

// easeWear follows a raised limit. A lot that the old one has kept from its end is decided anew.
func (l *Lot) easeWear() {
	counts := l.search.Counts()
	if l.worn > 0 && (l.reason == event.WornOut || l.outcome == Graded && counts.Good+counts.Bad < l.arrived()) {
		l.wornFrom = l.turns
		l.correct(false, "")
	}
}
