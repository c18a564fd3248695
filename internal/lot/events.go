package lot

import (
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
		return l.remove(e.Chip)
	case event.TestCompleted:
		return l.complete(e)
	case event.TestFailed:
		return l.retry(e)
	case event.LotAmended:
		return l.amend(e)
	case event.LotClosed:
		return l.close(e.Size)
	case event.LotCancelled:
		return l.cancelLot(), nil
	case event.LotArchived:
		if l.outcome == 0 {
			return false, l.reject(event.InvalidField, "lot has not ended, so it cannot be archived; wait for its end, or send lot.cancelled first")
		}
		return l.archive(), nil
	}
	return false, l.reject(event.UnknownType, "type %q is not an event of a lot", e.Type)
}

func (l *Lot) cancelLot() bool {
	switch {
	case l.outcome != 0:
		return false
	case l.certified != "" && l.follows(ruleset.CancelKeepsCertificate):
		l.cancelAll()
		l.search.Stop()
		l.startAudit()
	default:
		l.fail(Cancelled, event.Cancelled, "the line cancelled the lot")
	}
	return true
}

func (l *Lot) usedUp(why string) *event.Rejection {
	return l.reject(event.Closed, "lot %s, and a lot id is used only once; use a new id", why)
}

func (l *Lot) openLot(e *event.Event) (bool, *event.Rejection) {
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
	isNew := l.rows.number(e.Chip) == bce.None
	if isNew {
		if rejection := l.room(l.settings.Size); rejection != nil {
			return false, rejection
		}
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

// room says why a lot of this size cannot take one more chip.
func (l *Lot) room(size event.Optional[int]) *event.Rejection {
	arrived := l.search.Counts().Arrived
	switch {
	case l.outcome == Cancelled:
		return l.usedUp("was cancelled")
	case l.closeAt.Set && arrived >= l.closeAt.Value:
		return l.reject(event.Closed, "chip is new, but the lot was closed at %d chips; put it in a lot with a new id", arrived)
	case size.Set && arrived >= size.Value:
		return l.reject(event.Full, "chip is new, but all %d chips of the lot's size have arrived; %s", arrived, l.advice().full)
	case arrived >= event.MaxChips:
		return l.reject(event.OverLimit, "chip is new, but a lot holds at most %d chips", event.MaxChips)
	}
	return nil
}

func (l *Lot) add(id string) bce.Chip {
	x := l.search.Add()
	l.rows.addChip(x, id)
	l.closeIfComplete()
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
	if l.search.Counts().Arrived == l.expected() {
		l.search.Close()
	}
}

func (l *Lot) remove(id string) (bool, *event.Rejection) {
	x := l.rows.number(id)
	if x == bce.None {
		if rejection := l.room(l.settings.Size); rejection != nil {
			return false, rejection
		}
		x = l.add(id)
	} else if l.search.Fate(x).Removed {
		return false, nil
	}
	if test, ok := l.search.Remove(x); ok {
		l.cancel(test)
	}
	l.chipRemoved = l.chipRemoved || id == l.certified
	l.record(stepRow{kind: StepRemove, a: x})
	l.leave(x)
	return true, nil
}

func (l *Lot) close(size event.Optional[int]) (bool, *event.Rejection) {
	arrived, declared := l.search.Counts().Arrived, l.settings.Size
	switch {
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
	l.task, l.left = sweeping, uint32(l.search.Counts().Arrived)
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
		l.rows.table.DeleteChip(id)
	}
	l.left--
}
