package lot

import (
	"cmp"
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// The settings that an amendment can change, as the B of an earlierKind key.
const (
	earlierSize uint32 = iota
	earlierBound
	earlierClose
)

// amend handles lot.amended.
func (l *Lot) amend(e *event.Event) (bool, *event.Rejection) {
	if l.follows(ruleset.RevisedSettings) {
		r, rejection := l.revise(e)
		return rejection == nil && l.adoptRevised(e, &r), rejection
	}
	if l.revision.Set && e.Revision <= l.revision.Value {
		return false, nil
	}
	if l.outcome != 0 && !l.hasCertificate() {
		return false, l.usedUp("has ended without a certificate")
	}
	s := l.settings
	s.Size, s.MaxBad = cmp.Or(e.Size, s.Size), cmp.Or(e.MaxBad, s.MaxBad)
	if !e.MaxBad.Set && !l.boundStated {
		s.MaxBad = event.Some((s.Size.Value - 1) / 2)
	}
	// A bound that voids the certificate is taken even if no lot could be run with
	// it: to refuse it would leave a certificate that the line no longer believes.
	chips := max(cmp.Or(l.closeAt, s.Size).Value, l.search.Counts().Arrived)
	voids := l.hasCertificate() && !l.search.Supports(chips, s.MaxBad.Value)
	if detail := l.inconsistency(event.Settings{Size: e.Size, MaxBad: e.MaxBad}); detail != "" && !voids {
		return false, l.reject(event.InvalidField, "%s", detail)
	}
	conflict := l.tooSmall(s.Size)
	if !voids {
		conflict = cmp.Or(conflict, l.inconsistency(s))
	}
	if conflict == "" && !l.hasCertificate() {
		conflict = l.unreachable(s)
	}
	if conflict != "" {
		return false, l.reject(event.SettingsConflict, "%s", conflict)
	}

	l.keepEarlier(earlierSize, l.settings.Size)
	l.keepEarlier(earlierBound, l.settings.MaxBad)
	l.adopt(s, e.MaxBad)
	l.revision = event.Some(e.Revision)
	if l.search.Counts().Arrived < l.expected() {
		l.search.Reopen()
	}
	l.record(stepRow{kind: StepAmend, size: s.Size.Value, bound: s.MaxBad.Value})
	if voids {
		has := fmt.Sprint("max_bad ", l.bound())
		if l.voting() { // The risk has to cover each chip's grade.
			has += fmt.Sprintf(" and %d chips to grade", chips)
		}
		l.revoke(event.Corrected, fmt.Sprintf("revision %d of the lot has %s, which its results do not support; test its chips again under a new lot id", e.Revision, has))
	}
	return true, nil
}

func (l *Lot) keepEarlier(setting uint32, value event.Optional[int]) {
	if value.Set {
		l.putNumber(Key{Kind: earlierKind, A: uint32(value.Value), B: setting}, value.Value)
	}
}

// current returns a stated size or bound, or none if the lot had it before an
// amendment. Events that were on their way then still state it.
func (l *Lot) current(setting uint32, stated, have event.Optional[int]) event.Optional[int] {
	if (l.revision.Set || l.follows(ruleset.RevisedSettings)) && stated.Set && stated != have && l.rows.optional(Key{Kind: earlierKind, A: uint32(stated.Value), B: setting}) != nil {
		return event.Optional[int]{}
	}
	return stated
}
