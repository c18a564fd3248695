package lot

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/bcestream/event"
)

// With ruleset.RevisedSettings, each setting follows the highest revision that states it, and
// one that was never stated may come in any event. The invariant is that no certificate stands on
// a bound below one that the line has stated, unless a newer amendment has taken that back.
type revisions struct {
	// revisionOf has, for each setting in the order of revise, the revision that it follows.
	revisionOf [13]event.Optional[uint64]
	// refused is a bound that the line has stated and the lot cannot meet. While there is
	// one, the lot reaches no outcome.
	refused event.Optional[int]
}

// maxChangesRunes keeps the note of an amendment within a row, however long its labels are.
const maxChangesRunes = 400

// The places of max_bad and size in revisionOf.
const boundSetting, sizeSetting = 0, 1

// revised is the lot's settings as an event would leave them.
type revised struct {
	event.Settings
	revisions
	amendment event.Optional[uint64]
	// boundStated says that the line has stated the bound, which then does not follow the size.
	boundStated bool
	setting     int // the place in revisionOf of the one that take is to get next
	changes     []string
	conflict    string
}

// newer reports whether the event is an amendment that outranks what a setting follows.
func (r *revised) newer(setting int) bool {
	had := r.revisionOf[setting]
	return r.amendment.Set && (!had.Set || r.amendment.Value > had.Value)
}

// take adds the next setting, if it is stated, and no higher revision has stated it too.
func take[T comparable](r *revised, name string, have *event.Optional[T], stated event.Optional[T]) {
	setting := r.setting
	switch r.setting++; {
	case !stated.Set:
	case !r.amendment.Set && r.revisionOf[setting].Set && setting > sizeSetting:
		// It was on its way. A size or bound is known to be so by having been the lot's: see current.
	case !r.amendment.Set:
		r.conflict = cmp.Or(r.conflict, agree(name, have, stated, "only lot.amended changes it"))
	case r.newer(setting):
		if r.revisionOf[setting] = r.amendment; *have != stated {
			*have, r.changes = stated, append(r.changes, fmt.Sprint(name, " ", stated.Value))
		}
	}
}

// raises reports whether an event that is no newer amendment raises the bound all the same.
func (l *Lot) raises(r *revised, stated event.Optional[int]) bool {
	if r.amendment.Set {
		return r.amendment == r.revisionOf[boundSetting] && stated.Value > r.MaxBad.Value
	}
	return stated.Value > r.MaxBad.Value && l.current(earlierBound, stated, r.MaxBad).Set
}

func (l *Lot) unrevised(e *event.Event) revised {
	return revised{
		Settings: l.settings, revisions: l.revisions, boundStated: l.boundStated,
		amendment: event.Optional[uint64]{Value: e.Revision, Set: e.Type == event.LotAmended},
	}
}

// revise returns the lot's settings with those that an event states. It changes nothing.
func (l *Lot) revise(e *event.Event) (revised, *event.Rejection) {
	r, stated := l.unrevised(e), e.Settings
	if stated == (event.Settings{}) {
		return r, nil
	}
	if !r.amendment.Set {
		stated.Size, stated.MaxBad = l.current(earlierSize, stated.Size, r.Size), l.current(earlierBound, stated.MaxBad, r.MaxBad)
	}
	switch {
	case !stated.MaxBad.Set:
	case r.newer(boundSetting):
		r.refused, r.boundStated = event.Optional[int]{}, true
		take(&r, "max_bad", &r.MaxBad, stated.MaxBad)
	case l.raises(&r, stated.MaxBad):
		r.MaxBad, r.boundStated = stated.MaxBad, true
	case !r.amendment.Set && !r.boundStated && stated.MaxBad.Value < r.MaxBad.Value:
		// A scan has overtaken the order. The rest of that counts, but only an amendment lowers the bound.
	case !r.amendment.Set:
		r.boundStated = true
		take(&r, "max_bad", &r.MaxBad, stated.MaxBad)
	}
	r.setting = sizeSetting // The order of the rest is stored, in revisionOf.
	take(&r, "size", &r.Size, stated.Size)
	take(&r, "jigs", &r.Jigs, stated.Jigs)
	take(&r, "early_stop", &r.EarlyStop, stated.EarlyStop)
	take(&r, "one_way", &r.OneWay, stated.OneWay)
	take(&r, "grade", &r.Grade, stated.Grade)
	take(&r, "strategy", &r.Strategy, stated.Strategy)
	take(&r, "risk", &r.Risk, stated.Risk)
	take(&r, "jig_error", &r.JigError, stated.JigError)
	take(&r, "confirm", &r.Confirm, stated.Confirm)
	take(&r, "max_insertions", &r.MaxInsertions, stated.MaxInsertions)
	take(&r, "exact_ids", &r.ExactIDs, stated.ExactIDs)
	take(&r, "labels", &r.Labels, stated.Labels)

	if r.Size != l.settings.Size && !r.boundStated {
		r.MaxBad = event.Some((r.Size.Value - 1) / 2)
	}
	if r.refused.Set && (r.Size.Value > 2*r.refused.Value || r.MaxBad.Value >= r.refused.Value) {
		if admitted := r.Settings; r.MaxBad.Value < r.refused.Value {
			if admitted.MaxBad = r.refused; l.unreachable(admitted) == "" {
				r.MaxBad, r.boundStated = r.refused, true
			}
		}
		r.refused.Set = r.MaxBad.Value < r.refused.Value
	}
	if r.conflict == "" && r.Settings == l.settings {
		return r, nil
	}
	return r, l.refuseSettings(&r, stated)
}

// refuseSettings says why the lot cannot have these settings, if it cannot.
func (l *Lot) refuseSettings(r *revised, stated event.Settings) *event.Rejection {
	if r.amendment.Set && stated.Risk == event.Some(0.0) { // which takes a risk back
		stated.Risk.Set = false
	}
	if detail := cmp.Or(l.inconsistency(stated), riskOutOfRange(stated)); detail != "" {
		return l.reject(event.InvalidField, "%s", detail)
	}
	least := l.arrived()
	if !r.amendment.Set {
		least = max(least, l.closeAt.Value)
	}
	switch s := r.Settings; {
	case r.conflict != "":
	case s.Size.Set && s.Size.Value < least:
		r.conflict = fmt.Sprintf("size is %d, but the lot has %d chips; it must be at least that, unless chip.withdrawn takes some back", s.Size.Value, least)
	case s.OneWay.Value != l.oneWay() && l.heard:
		r.conflict = "one_way cannot change once the lot has a result"
	case s.Risk.Value+s.JigError.Value > 0 && withDefaults(s).Strategy.Value != event.Spider:
		r.conflict = fmt.Sprintf("risk and jig_error need the strategy spider, but the lot's is %s", s.Strategy.Value)
	case s.MaxInsertions.Set && (s.OneWay.Value || withDefaults(s).Strategy.Value != event.BCE):
		r.conflict = "max_insertions needs the strategy bce and two-way tests, where any retained chip can take over from a worn one"
	case riskLacks(s) != "":
		return l.reject(event.InvalidField, "%s", riskLacks(s))
	default:
		if r.conflict = l.inconsistency(s); r.conflict == "" {
			r.conflict = l.unreachable(s)
		}
	}
	switch {
	case r.conflict != "":
		return l.reject(event.SettingsConflict, "%s", r.conflict)
	case l.shut() && l.changesSearch(r.Settings):
		return l.usedUp("was cancelled or recalled, or lost its history")
	}
	return l.beyondCorrection()
}

// changesSearch reports whether these settings need another search than the lot's.
func (l *Lot) changesSearch(s event.Settings) bool {
	s.Jigs = l.settings.Jigs
	return l.config(s) != l.config(l.settings)
}

// adoptRevised makes revised settings the lot's, and reports whether anything is new.
func (l *Lot) adoptRevised(e *event.Event, r *revised) bool {
	was, wasRefused := l.settings, l.refused
	changed := r.Settings != was || r.revisions != l.revisions || r.boundStated != l.boundStated
	if r.amendment.Set { // Events on their way may state what an overtaken amendment did.
		changed = l.keepOvertaken(earlierSize, e.Size, r.Size) || changed
		changed = r.revisionOf[boundSetting] != r.amendment && l.keepOvertaken(earlierBound, e.MaxBad, r.MaxBad) || changed
	}
	if !changed {
		return false
	}
	l.keepOvertaken(earlierSize, was.Size, r.Size)
	l.keepOvertaken(earlierBound, was.MaxBad, r.MaxBad)
	if r.amendment.Set && r.amendment.Value >= l.revision.Value {
		l.revision = r.amendment
	}
	// An amended size also mends a close, unless that ended the lot short.
	if r.amendment.Set && r.Size != was.Size && l.closeAt.Set && (r.Size.Value < l.closeAt.Value || l.closeAt.Value >= was.Size.Value) {
		l.keepEarlier(earlierClose, l.closeAt)
		l.closeAt, l.reopened = event.Optional[int]{}, true
	}

	anew := l.changesSearch(r.Settings)
	if r.OneWay.Value != l.oneWay() {
		l.cancelAll()
	}
	l.settings, l.revisions, l.boundStated = r.Settings, r.revisions, r.boundStated
	if r.amendment.Set || was.MaxBad.Set && was.MaxBad != r.MaxBad {
		step := stepRow{kind: StepAmend, size: r.Size.Value, bound: r.MaxBad.Value}
		if len(r.changes) == 0 && was.MaxBad != r.MaxBad {
			r.changes = []string{fmt.Sprint("max_bad ", r.MaxBad.Value)}
		}
		step.note = l.note(e, Correction{Changes: fmt.Sprintf("%.*s", maxChangesRunes, strings.Join(r.changes, ", "))})
		adding := l.adding
		l.adding = false // The order's entry brings the chip.
		l.enterStep(step)
		l.record(step)
		l.adding = adding
	}
	if anew && l.chips+l.turns == 0 {
		l.rows.check(l.search.Configure(l.config(l.settings)))
	} else if anew {
		l.correct(false, "its settings changed")
		l.replayed = 0 // The old search cannot go on meanwhile.
	}
	if r.MaxInsertions.Value > was.MaxInsertions.Value {
		l.easeWear()
	}
	l.uncounted = l.uncounted || l.unasked > 0 && r.MaxBad.Value < was.MaxBad.Value
	l.reorder()
	if wasRefused.Set && !l.refused.Set {
		l.keepOvertaken(earlierBound, wasRefused, r.MaxBad)
		if l.holdUntil = l.turn; l.issue > 0 && l.settings.Grade.Value {
			l.correct(false, "") // Only a search that knows of this hold keeps the grades of a lot whose chips have all left.
		}
	}
	return true
}

// keepOvertaken remembers a size or bound that is not the one in force, and reports whether it is new.
func (l *Lot) keepOvertaken(setting uint32, value, inForce event.Optional[int]) bool {
	isNew := value.Set && value != inForce && l.current(setting, value, inForce).Set
	if isNew {
		l.keepEarlier(setting, value)
	}
	return isNew
}

// heedBound follows a rejection. If the event stated a higher bound, the lot takes that
// all the same or, if it cannot be met, holds no certificate. It reports whether the lot has changed.
func (l *Lot) heedBound(e *event.Event) bool {
	r := l.unrevised(e)
	newer := r.newer(boundSetting)
	if !e.MaxBad.Set || l.archived || l.beyondCorrection() != nil || e.MaxBad.Value <= r.MaxBad.Value || !newer && !l.raises(&r, e.MaxBad) {
		return false
	}
	if newer {
		r.revisionOf[boundSetting] = r.amendment
	}
	known, size := r.MaxBad.Set, cmp.Or(r.Size, e.Size)
	r.MaxBad, r.boundStated = e.MaxBad, true
	if (!size.Set || size.Value > 2*e.MaxBad.Value) && l.unreachable(r.Settings) == "" {
		if r.refused.Set && (newer || r.refused.Value <= e.MaxBad.Value) {
			r.refused = event.Optional[int]{}
		}
		// A lot without a bound certifies nothing, and must not start to on the word of a rejected event.
		return known && l.adoptRevised(&event.Event{Type: e.Type, Reason: e.Reason, By: e.By}, &r)
	}
	if !newer && l.refused.Value >= e.MaxBad.Value {
		return false
	}
	l.keepOvertaken(earlierBound, l.refused, e.MaxBad)
	l.revisionOf, l.refused = r.revisionOf, e.MaxBad
	if !r.amendment.Set {
		l.revisionOf[boundSetting] = l.revision
	} else if e.Revision >= l.revision.Value {
		l.revision = r.amendment
	}
	l.noteStep(e, Correction{Changes: fmt.Sprint("max_bad ", e.MaxBad.Value, ", which was refused")})
	if l.certified != "" || l.outcome != 0 {
		l.correct(true, "the line has stated max_bad %d, which this lot cannot meet", e.MaxBad.Value)
	}
	return true
}
