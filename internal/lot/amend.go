package lot

import (
	"cmp"
	"fmt"

	"example.com/bcestream/event"
)

// The settings that an amendment can change, as the B of an earlierKind key.
const (
	earlierSize uint32 = iota
	earlierBound
)

// amend handles lot.amended.
func (l *Lot) amend(e *event.Event) (bool, *event.Rejection) {
	if l.revision.Set && e.Revision <= l.revision.Value {
		return false, nil
	}
	if l.outcome != 0 && !l.hasCertificate() {
		return false, l.usedUp("has ended without a certificate")
	}
	if detail := l.inconsistency(event.Settings{Size: e.Size, MaxBad: e.MaxBad}); detail != "" {
		return false, l.reject(event.InvalidField, "%s", detail)
	}
	s := l.settings
	s.Size, s.MaxBad = cmp.Or(e.Size, s.Size), cmp.Or(e.MaxBad, s.MaxBad)
	if !e.MaxBad.Set && !l.boundStated {
		s.MaxBad = event.Some((s.Size.Value - 1) / 2)
	}
	if detail := l.tooSmall(s.Size); detail != "" {
		return false, l.reject(event.SettingsConflict, "%s", detail)
	}
	// A bound that voids the certificate is taken even if no lot could be run with
	// it: to refuse it would leave a certificate that the line no longer believes.
	stands := l.hasCertificate() && l.search.Supports(max(s.Size.Value, l.search.Counts().Arrived), s.MaxBad.Value)
	if !l.hasCertificate() || stands {
		if detail := l.inconsistency(s); detail != "" {
			return false, l.reject(event.SettingsConflict, "%s", detail)
		}
	}
	if !l.hasCertificate() {
		if detail := unreachable(s); detail != "" {
			return false, l.reject(event.SettingsConflict, "%s", detail)
		}
	}

	l.keepEarlier(earlierSize, l.settings.Size)
	l.keepEarlier(earlierBound, l.settings.MaxBad)
	l.adopt(s, e.MaxBad.Set)
	l.revision, l.boundStated = event.Some(e.Revision), l.boundStated || e.MaxBad.Set
	if l.search.Counts().Arrived < l.expected() {
		l.search.Reopen()
	}
	l.record(stepRow{kind: StepAmend, size: s.Size.Value, bound: s.MaxBad.Value})
	if l.hasCertificate() && !stands {
		l.revoke(fmt.Sprintf("revision %d of the lot has max_bad %d, which its results do not support; test its chips again under a new lot id",
			e.Revision, l.bound()))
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
	if l.revision.Set && stated.Set && stated != have && l.rows.optional(Key{Kind: earlierKind, A: uint32(stated.Value), B: setting}) != nil {
		return event.Optional[int]{}
	}
	return stated
}
