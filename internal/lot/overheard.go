package lot

import (
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/varint"
)

// overheard is what a lot keeps of the results that came when its search had not asked for them.
// Each is an opinion in grading, and counts against the bound, once both its chips have arrived.
type overheard struct {
	unasked uint32 // derived: such results, even those that the search has asked for since
	strays  bool   // some result has named a chip that had yet to arrive
}

func (o *overheard) code(c *varint.Codec) {
	varint.Numbers(c, &o.unasked)
	c.Flags(&o.strays)
}

// maxStrays bounds a row of strayKind. A chip's grade takes no more opinions than this.
const maxStrays = 6

// strayRow lists the ids that have a result with a chip which had yet to arrive.
type strayRow []string

func (r *strayRow) code(c *varint.Codec) {
	for i := range varint.Items(c, (*[]string)(r)) {
		varint.Texts(c, &(*r)[i])
	}
}

func (l *Lot) readStrays(id string) (others strayRow) {
	l.findRow(hashKey(strayKind, "", id), others.code)
	return others
}

// overhear takes a result in force that the search has not asked for.
func (l *Lot) overhear(held *heldRow) {
	if !l.follows(ruleset.Confirmation) {
		return
	}
	l.unasked++
	for _, ids := range [...][2]string{{held.a, held.b}, {held.b, held.a}} {
		if l.ifAdded(l.rows.number(ids[0])) != bce.None {
			continue
		}
		if others := l.readStrays(ids[0]); len(others) < maxStrays && !slices.Contains(others, ids[1]) {
			l.strays, others = true, append(others, ids[1])
			l.putRow(hashKey(strayKind, "", ids[0]), others.code)
		}
	}
	l.tellGrading(held)
}

// overhearStrays follows the arrival of x with the results that have overtaken it.
func (l *Lot) overhearStrays(x bce.Chip) {
	if !l.strays {
		return
	}
	id := l.rows.id(x)
	for _, other := range l.readStrays(id) {
		pairs := [][2]string{{id, other}}
		if l.oneWay() {
			pairs = append(pairs, [2]string{other, id})
		}
		for _, pair := range pairs {
			if s, ok := l.findResult(pair[0], pair[1]); ok && l.inForce(&s.heldRow) {
				l.tellGrading(&s.heldRow)
			}
		}
	}
}

func (l *Lot) tellGrading(held *heldRow) {
	l.uncounted = true
	step, kept := l.search.Overhear(l.rows.number(held.a), l.rows.number(held.b), held.aSays == event.Good, held.bSays == event.Good)
	if kept {
		l.putDerived(hashKey(againstKind, held.a, held.b), 1)
		l.follow(step, 0)
	}
}
