package lot

import (
	"strings"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/decode/spelling"
)

// Two ids that differ only by case, width, Unicode normal form or the kind of space are twins. They
// are most likely one chip, read twice, which a lot would then test against itself.
//
// An id in ASCII without small letters, or without capitals, is found as its twin's
// fold, or as that in small letters. Only the other ids need an alias in the index. The lot
// knows which of the three kinds it has, so one whose ids are all alike looks up nothing more.
type twins struct{ upperIDs, lowerIDs, otherIDs bool }

// kindOf returns the one kind that an id has.
func kindOf(id string) twins {
	var small, capital bool
	for i := range len(id) {
		c := id[i]
		if c < ' ' || c > '~' {
			return twins{otherIDs: true}
		}
		small, capital = small || 'a' <= c && c <= 'z', capital || 'A' <= c && c <= 'Z'
	}
	return twins{upperIDs: !small, lowerIDs: small && !capital, otherIDs: small && capital}
}

// aliasOf can be no chip's id, since ids end at a NUL.
func aliasOf(id string) string { return "\x00" + spelling.Fold(id) }

func (l *Lot) hasAlias(id string) bool {
	return l.follows(ruleset.RefuseDamagedIDs) && kindOf(id).otherIDs
}

// lookUp returns the number of the chip with this id or, if it is new, that of a twin.
func (l *Lot) lookUp(id string) (x, twin bce.Chip) {
	if !l.follows(ruleset.RefuseDamagedIDs) {
		return l.rows.number(id), bce.None
	}
	kind := kindOf(id)
	if l.otherIDs {
		twin = l.rows.alias(aliasOf(id))
	}
	if !kind.otherIDs || twin != bce.None { // Without its alias, such an id is new.
		if x = l.rows.number(id); x != bce.None {
			return x, bce.None
		}
	}
	if (twin == bce.None || l.isWithdrawn(twin)) && l.upperIDs && !kind.upperIDs {
		twin = l.rows.number(spelling.Fold(id))
	}
	if (twin == bce.None || l.isWithdrawn(twin)) && l.lowerIDs && !kind.lowerIDs {
		twin = l.rows.number(strings.ToLower(spelling.Fold(id)))
	}
	return bce.None, twin
}

// refuseTwin refuses a new chip that has a twin, unless the lot or the event says exact_ids.
func (l *Lot) refuseTwin(e *event.Event, twin bce.Chip) *event.Rejection {
	if twin == bce.None || l.isWithdrawn(twin) || l.settings.ExactIDs.Value || e.ExactIDs.Value {
		return nil
	}
	return l.reject(event.InvalidField,
		"chip is %+q, which differs from the lot's chip %+q only by case, width, Unicode form or the kind of space; if they are two chips, set exact_ids",
		e.Chip, l.rows.id(twin))
}

func (l *Lot) indexTwin(x bce.Chip, id string) {
	if !l.follows(ruleset.RefuseDamagedIDs) {
		return
	}
	kind := kindOf(id)
	l.twins = twins{l.upperIDs || kind.upperIDs, l.lowerIDs || kind.lowerIDs, l.otherIDs || kind.otherIDs}
	if kind.otherIDs && l.rows.err == nil {
		l.rows.table.SetChip(aliasOf(id), uint32(x))
	}
}
