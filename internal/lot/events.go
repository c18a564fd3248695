package lot

import (
	"cmp"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// handle gives an event to the search. Each handler makes all its checks before
// its first change.
func (l *Lot) handle(e *event.Event) (changed bool, _ *event.Rejection) {
	if e.Type == event.TestWaited {
		l.waited(e)
		return false, nil
	}
	if e.Type == event.LotRecalled && l.takesRecall() {
		return l.recall(e), nil
	}
	if l.archived && e.Type != event.LotArchived {
		return false, l.usedUp("is archived")
	}
	if rejection := l.beyondRules(e); rejection != nil {
		return false, rejection
	}
	switch e.Type {
	case event.LotOpened:
		return l.openLot(e)
	case event.ChipArrived:
		return l.arrive(e)
	case event.ChipRemoved:
		return l.remove(e)
	case event.TestCompleted:
		return l.complete(e)
	case event.TestFailed:
		return l.retry(e)
	case event.TestClaimed:
		return l.assign(e), nil
	case event.TestExpired:
		return l.expire(e), nil
	case event.LotAmended:
		return l.amend(e)
	case event.LotClosed:
		return l.close(e.Size)
	case event.LotCancelled:
		return l.cancelLot(e)
	case event.ResultWithdrawn:
		return l.withdrawResult(e)
	case event.ChipWithdrawn:
		return l.withdrawChip(e)
	case event.LotArchived:
		if l.outcome == 0 {
			return false, l.reject(event.InvalidField, "lot has not ended, so it cannot be archived; wait for its end, or send lot.cancelled first")
		}
		return l.archive(), nil
	}
	return false, l.reject(event.UnknownType, "type %q is not an event of a lot", e.Type)
}

func (l *Lot) cancelLot(e *event.Event) (bool, *event.Rejection) {
	if l.follows(ruleset.Corrections) {
		if l.shut() {
			return false, nil
		} else if l.outcome != 0 && l.hasCertificate() {
			return false, l.reject(event.Closed, "lot has ended with a certificate, which cancelling leaves alone; send lot.recalled to revoke it")
		}
		l.abandonReplay()
		l.cancelled = true
		l.noteStep(e, Correction{})
	}
	switch {
	case l.outcome != 0:
		return l.cancelled, nil
	case l.certified != "" && l.follows(ruleset.CancelKeepsCertificate):
		l.cancelAll()
		l.search.Stop()
		l.startAudit()
	default:
		l.fail(Cancelled, event.Cancelled, "the line cancelled the lot"+because(e))
	}
	return true, nil
}

func (l *Lot) usedUp(why string) *event.Rejection {
	return l.reject(event.Closed, "lot %s, and a lot id is used only once; use a new id", why)
}

func (l *Lot) openLot(e *event.Event) (bool, *event.Rejection) {
	if l.follows(ruleset.RevisedSettings) { // An order that comes late may still state something new.
		r, rejection := l.revise(e)
		if l.outcome == 0 || rejection == nil && r.Settings != l.settings {
			return rejection == nil && (l.adoptRevised(e, &r) || !l.opened), rejection
		}
	}
	if l.outcome != 0 {
		return false, l.usedUp("has ended")
	}
	settings, rejection := l.merge(e.Settings)
	if rejection != nil {
		return false, rejection
	}
	return l.adopt(settings, e.MaxBad) || !l.opened, nil
}

func (l *Lot) arrive(e *event.Event) (bool, *event.Rejection) {
	if l.namesWithdrawnChip(e.Chip) {
		return false, l.reject(event.InvalidField, "chip was withdrawn from this lot, and cannot arrive again")
	}
	x, twin := l.lookUp(e.Chip)
	isNew := x == bce.None
	if isNew {
		if rejection := cmp.Or(l.refuseTwin(e, twin), l.room(l.settings.Size)); rejection != nil {
			return false, rejection
		}
	}
	if l.follows(ruleset.RevisedSettings) {
		return l.arriveRevised(e, isNew)
	}
	settings, rejection := l.merge(e.Settings)
	if rejection == nil && isNew {
		rejection = l.room(settings.Size)
	}
	if rejection != nil {
		return false, rejection
	}
	// A removal that overtakes the arrivals fixes nothing: it has no settings.
	changed := l.adopt(withDefaults(settings), e.MaxBad)
	if isNew {
		l.add(e.Chip)
	}
	return changed || isNew, nil
}

func (l *Lot) arriveRevised(e *event.Event, isNew bool) (bool, *event.Rejection) {
	changed := false
	if e.Settings != (event.Settings{}) {
		r, rejection := l.revise(e)
		if rejection == nil && isNew {
			rejection = l.room(r.Size)
		}
		if rejection != nil {
			return false, rejection
		}
		l.adding = isNew
		changed = l.adoptRevised(e, &r)
	}
	if isNew {
		l.add(e.Chip)
	}
	return changed || isNew, nil
}

// room says why a lot of this size cannot take one more chip.
func (l *Lot) room(size event.Optional[int]) *event.Rejection {
	arrived := l.arrived()
	switch {
	case l.outcome == Cancelled:
		return l.usedUp("was cancelled")
	case l.reason == event.Recalled:
		return l.usedUp("was recalled")
	case l.closeAt.Set && arrived >= l.closeAt.Value:
		return l.reject(event.Closed, "chip is new, but the lot was closed at %d chips; put it in a lot with a new id", arrived)
	case size.Set && arrived >= size.Value:
		return l.reject(event.Full, "chip is new, but all %d chips of the lot's size have arrived; %s", arrived, l.advice().full)
	case l.numbers() >= event.MaxChips:
		return l.reject(event.OverLimit, "chip is new, but a lot holds at most %d chips", event.MaxChips)
	}
	return nil
}

func (l *Lot) add(id string) bce.Chip {
	x := l.search.Add()
	l.chips, l.adding = uint32(x), false
	l.rows.addChip(x, id)
	l.indexTwin(x, id)
	l.closeIfComplete()
	l.overhearStrays(x)
	return x
}

// expected is the number of chips at which the lot is complete, or -1.
func (l *Lot) expected() int {
	switch {
	case l.closeAt.Set:
		return l.closeAt.Value
	case l.settings.Size.Set:
		return l.settings.Size.Value
	}
	return -1
}

func (l *Lot) closeIfComplete() {
	last := l.expected()
	if l.follows(ruleset.Corrections) {
		last = orElse(l.applied.closeAt, -1).Value
	}
	if l.search.Counts().Arrived == last {
		l.search.Close()
	}
}

func (l *Lot) remove(e *event.Event) (bool, *event.Rejection) {
	x, twin := l.lookUp(e.Chip)
	if l.namesWithdrawnChip(e.Chip) || l.isRemoved(x) {
		return false, nil
	}
	step := stepRow{kind: StepRemove, a: x}
	if l.adding = x == bce.None; l.adding {
		if rejection := cmp.Or(l.refuseTwin(e, twin), l.room(l.settings.Size)); rejection != nil {
			return false, rejection
		}
		step.a = bce.Chip(l.numbers() + 1)
	}
	if e.Reason+e.By != "" && l.follows(ruleset.Corrections) {
		step.note = l.note(e, Correction{Chip: e.Chip})
	}
	if l.enterStep(step); x == bce.None {
		l.add(e.Chip)
	}
	l.takeAway(step)
	return true, nil
}

// takeAway removes the chip of a StepRemove from the search.
func (l *Lot) takeAway(step stepRow) {
	if test, ok := l.search.Remove(step.a); ok {
		l.cancel(test)
	}
	l.forgetWear(step.a)
	l.chipRemoved = l.chipRemoved || l.rows.id(step.a) == l.certified
	l.record(step)
	l.leave(step.a)
}

func (l *Lot) close(size event.Optional[int]) (bool, *event.Rejection) {
	arrived, declared := l.arrived(), l.settings.Size
	switch {
	case size.Set && !l.closeAt.Set && !l.current(earlierClose, size, l.closeAt).Set:
		return false, nil // an amendment has mended this close
	case !size.Set && !l.closeAt.Set && l.reopened:
		return false, l.reject(event.InvalidField, "size is needed: an amendment has reopened the lot, and this could be the earlier close again; give the number of chips in the lot")
	case !l.settings.MaxBad.Set && size.Value < 1:
		return false, l.reject(event.InvalidField, "size is needed: the lot has no bound yet, and a close can overtake arrivals; give the number of chips in the lot")
	case !size.Set && l.closeAt.Set:
		return false, nil
	case !size.Set:
		size = event.Some(arrived)
	case (size.Value < arrived || size.Value > declared.Value) && !l.current(earlierSize, size, declared).Set:
		return false, nil // it closes the lot as it was before an amendment
	case size.Value < arrived:
		return false, l.reject(event.SettingsConflict, "size is %d, but %d chips have arrived; it must be at least that", size.Value, arrived)
	case declared.Set && size.Value > declared.Value:
		return false, l.reject(event.SettingsConflict, "size is %d, but the lot's size is %d; it must be at most that", size.Value, declared.Value)
	case l.closeAt == size:
		return false, nil
	case l.closeAt.Set:
		return false, l.reject(event.SettingsConflict, "size is %d, but the lot was closed at %d chips; repeat that size or leave it out", size.Value, l.closeAt.Value)
	}
	l.closeAt = size
	settings := l.settings
	settings.MaxBad = orElse(settings.MaxBad, (size.Value-1)/2)
	if l.follows(ruleset.RevisedSettings) {
		l.settings = settings
		l.reorder()
		return true, nil
	}
	l.adopt(settings, event.Optional[int]{})
	l.closeIfComplete()
	return true, nil
}

// archive starts to drop the details of a lot that has ended, unless it has.
func (l *Lot) archive() bool {
	if l.archived {
		return false
	}
	l.archived, l.held = true, 0
	l.task, l.left = sweeping, uint32(l.numbers())
	return true
}

// sweep forgets one chip or, after the last, all rows.
func (l *Lot) sweep() {
	if l.left == 0 {
		l.rows.clear()
		l.task = noTask
		return
	}
	if id := l.rows.id(bce.Chip(l.left)); l.rows.err == nil {
		if l.rows.table.DeleteChip(id); l.hasAlias(id) {
			l.rows.table.DeleteChip(aliasOf(id))
		}
	}
	l.left--
}
