package lot

import (
	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/varint"
)

// A search cannot undo a step. So a lot that can be corrected keeps a journal of all that
// its search was told, in order, and replay.go takes a new search through it.
//
// A lot's data is thus of two kinds. Facts outlast a correction: the chips and their numbers,
// the tests and their numbers, the results, the journal, and what has been published. All
// else is derived: it belongs to one generation of the search, and reads as empty in the next.
type journal struct {
	chips, withdrawnChips uint32 // numbers given to chips, and those of them that were withdrawn
	numbered              int    // numbers given to tests
	// turns counts the entries, and turn those that the search has been told of. They differ only in a replay.
	turns, turn uint32
	// The entries are in entryRows rows and then in latest, which gets its row once it can grow no more.
	entryRows uint32
	latest    series
	applied   order // derived
	// mayRepeat says that the lot has made a cross-check, after which the search may come upon a tested pair.
	mayRepeat bool
}

// order is the part of the settings that can change under a running search.
type order struct {
	// closeAt is the number of the last chip, and bound is max_bad. Each is unset while unknown.
	closeAt, bound event.Optional[int]
	jigs           int
}

func (o *order) code(c *varint.Codec) {
	c.Flags(&o.closeAt.Set, &o.bound.Set)
	varint.Numbers(c, &o.closeAt.Value, &o.bound.Value, &o.jigs)
}

type entryKind uint8

// The kinds of entry. They are stored: never renumber.
const (
	answerEntry  entryKind = iota + 1 // the result of a test
	unaskedEntry                      // a result for a and b that nobody had asked for
	stepEntry                         // a removal, an amendment or another correction
	orderEntry
)

// series is count entries in a row. Each after the first answers the next test, and has stride
// more chips before it. A steady line thus needs few rows. Only answers have a count above one.
type series struct {
	count, chips, stride uint32
	test                 int
}

func (s *series) code(c *varint.Codec) {
	varint.Numbers(c, &s.count, &s.chips, &s.stride)
	varint.Numbers(c, &s.test)
}

// extend adds an answer, if it continues the series.
func (s *series) extend(test int, chips uint32) bool {
	if s.count == 1 {
		s.stride = chips - s.chips
	}
	if s.count == 0 || test != s.test+int(s.count) || chips != s.chips+s.count*s.stride {
		return false
	}
	s.count++
	return true
}

// entryRow is one entry, or a series of answers. Arrivals need none, because each entry counts the chips before it.
type entryRow struct {
	kind entryKind
	series
	adds bool // its event also brought the next chip

	a, b  string
	step  stepRow
	order order
}

func (r *entryRow) code(c *varint.Codec) {
	varint.Numbers(c, &r.kind)
	switch r.series.code(c); r.kind {
	case unaskedEntry:
		varint.Texts(c, &r.a, &r.b)
	case stepEntry:
		c.Flags(&r.adds)
		r.step.code(c)
	case orderEntry:
		c.Flags(&r.adds)
		r.order.code(c)
	}
}

// enter adds an entry, and returns its turn. That is zero if the lot keeps no journal.
func (l *Lot) enter(e entryRow) uint32 {
	if !l.follows(ruleset.Corrections) {
		return 0
	}
	l.turns++
	if l.turn = l.turns; e.kind == answerEntry && l.latest.extend(e.test, l.chips) {
		return l.turns
	}
	if l.latest.count > 0 {
		l.writeEntry(&entryRow{kind: answerEntry, series: l.latest})
	}
	if e.count, e.chips, e.adds = 1, l.chips, l.adding; e.kind == answerEntry {
		l.latest = e.series
	} else {
		l.latest = series{}
		l.writeEntry(&e)
	}
	return l.turns
}

func (l *Lot) writeEntry(e *entryRow) {
	l.entryRows++
	e.code(l.rows.writer())
	l.rows.put(Key{Kind: entryRowKind, A: l.entryRows})
}

// readEntry returns a row of the journal or, for the one after the last, the latest answers.
func (l *Lot) readEntry(row uint32) (e entryRow) {
	if row == l.entryRows+1 && l.latest.count > 0 {
		return entryRow{kind: answerEntry, series: l.latest}
	}
	e.code(l.rows.reader(Key{Kind: entryRowKind, A: row}))
	l.rows.done()
	return e
}

// enterStep adds an entry for a step of the history that follows from no test.
func (l *Lot) enterStep(step stepRow) {
	step.moment = moment{l.at.Offset, stampOf(l.at.Seen)}
	l.enter(entryRow{kind: stepEntry, step: step})
}

// numbers counts the chips that have a number, withdrawn ones too.
func (l *Lot) numbers() int {
	if l.follows(ruleset.Corrections) {
		return int(l.chips)
	}
	return l.search.Counts().Arrived
}

// arrived counts the chips that take a place in the lot, removed ones too.
func (l *Lot) arrived() int { return l.numbers() - int(l.withdrawnChips) }

// tests counts the tests that have a number.
func (l *Lot) tests() int {
	if l.follows(ruleset.Corrections) {
		return l.numbered
	}
	return l.search.Counts().Tests
}

// reorder tells the search if the size, the bound or the jigs have changed.
func (l *Lot) reorder() {
	o := order{bound: l.settings.MaxBad, jigs: orElse(l.settings.Jigs, 1).Value}
	if expected := l.expected(); expected >= 0 {
		o.closeAt = event.Some(expected + int(l.withdrawnChips))
	}
	if o != l.applied {
		l.enter(entryRow{kind: orderEntry, order: o})
		l.takeOrder(o)
	}
}

// takeOrder gives the search a new order, as it comes or in a replay. If the search has reached
// an outcome that the order overtakes, the next one must reach none before this turn.
func (l *Lot) takeOrder(o order) {
	was := l.applied
	l.applied = o
	grown := o.closeAt.Value > was.closeAt.Value && was.closeAt.Set
	switch {
	case l.hasCertificate() && !l.search.Supports(max(o.closeAt.Value, l.search.Counts().Arrived), o.bound.Value):
		l.holdUntil = l.turn
		l.correct(true, "its results do not support max_bad %d in a lot of %d chips", o.bound.Value, max(l.expected(), l.arrived()))
	case l.hasCertificate() && grown && l.confirms() && l.proof.support < 2:
		l.holdUntil = l.turn
		l.correct(true, "its chip was certified without a test, as the only one")
	case l.hasCertificate() && o.bound.Value < l.proof.explainedBy,
		!l.hasCertificate() && l.outcome != 0 && (grown || o.bound != was.bound):
		l.holdUntil = l.turn
		l.correct(l.shut(), "max_bad is now %d", o.bound.Value)
	}

	l.search.SetJigs(o.jigs)
	if o.bound.Set {
		l.rows.check(l.search.ChangeBound(o.bound.Value))
	}
	if l.search.Counts().Arrived < o.closeAt.Value {
		l.search.Reopen()
		if l.outcome == Graded && !l.shut() {
			l.search.Resume()
			l.outcome, l.endedAt = 0, 0
		}
	}
	l.closeIfComplete()
}

// numberOf returns the lot's number for the search's nth test, or zero if it never had one.
// The two differ once a test has been withdrawn, or a result used twice.
func (l *Lot) numberOf(n int) int {
	for i := range l.open {
		if l.open[i].Number == n {
			return l.open[i].number
		}
	}
	if number, ok := l.readDerived(Key{Kind: renumberedKind, A: uint32(n)}); ok {
		return number
	}
	return n
}

// renumber follows the end of a test.
func (l *Lot) renumber(r *request) {
	if r.number != r.Number {
		l.putDerived(Key{Kind: renumberedKind, A: uint32(r.Number)}, r.number)
	}
}

// told reports whether the search has been told of a result, and that is still in force.
func (l *Lot) told(r *result) bool { return r.aSays != 0 && !r.void && r.turn <= l.turn }

// uses reports whether the search of this generation has used a test's result.
func (l *Lot) uses(test *testRow) bool {
	return !l.follows(ruleset.Corrections) || test.usedAs != 0 && test.generation == l.rows.generation
}

func (l *Lot) isWithdrawn(x bce.Chip) bool {
	return l.withdrawnChips > 0 && x != bce.None && l.rows.chip(x).withdrawn
}

// ifAdded returns None for a chip that a replay has yet to come to.
func (l *Lot) ifAdded(x bce.Chip) bce.Chip {
	if int(x) > l.search.Counts().Arrived {
		return bce.None
	}
	return x
}
