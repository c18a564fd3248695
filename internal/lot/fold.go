package lot

import (
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/varint"
)

// A count finds the fewest bad chips that explain a lot's results, in its rows and a step at a time.
//
// Some chips have a given type: the candidate, and those that follow from it. Among the others the
// results nearly always form a forest, and a chip with one result is folded into its neighbour until
// none is left. If cycles remain, the chip with the most results left is pinned to each type in turn,
// and the next pass starts afresh. A pass that leaves cycles out can only count too few, so pins
// under which it counts too many are given up at once.
type folding struct {
	pass   uint32 // numbers the passes, so that the rows of an earlier one read as empty
	next   uint32 // results and then chips that have had their turn in this pass
	chip   bce.Chip
	fewest uint64 // see wrongResult
	links  uint32 // results that have yet to be folded
	// busiest is the chip with the most of those, and degree their number.
	busiest bce.Chip
	degree  uint32

	pins   []pin
	passes uint32 // of this count
	limit  uint64 // an explanation that costs this much is of no use
	// countsUnasked says that the count takes in the results that the search did not ask for.
	// It stays set if that count ends the lot, so that the withdrawal of any result matters.
	countsUnasked bool
	uncounted     bool   // such results have come since the last count of them
	counted       uint64 // moves, over all counts of this search
}

type pin struct {
	chip bce.Chip
	as   event.Verdict
}

func (f *folding) code(c *varint.Codec) {
	varint.Numbers(c, &f.pass, &f.next, &f.links, &f.degree, &f.passes)
	varint.Numbers(c, &f.chip, &f.busiest)
	varint.Numbers(c, &f.fewest, &f.limit, &f.counted)
	c.Flags(&f.countsUnasked, &f.uncounted)
	for i := range varint.Items(c, &f.pins) {
		varint.Numbers(c, &f.pins[i].chip)
		varint.Numbers(c, &f.pins[i].as)
	}
}

// finding is what a count says of the bound.
type finding uint8

const (
	fits finding = iota
	exceeds
	undecided
)

const (
	// maxPasses bounds a count, and with it the pins.
	maxPasses = 128
	// A bad chip costs one. A wrong result costs more than all chips of a lot, so the cheapest
	// explanation has the fewest wrong results, and among those the fewest bad chips.
	wrongResult = 1 << 24
	ruledOut    = 1 << 56 // the other type of a chip whose type is given
)

// costs is what it takes for a chip to be good, and to be bad.
type costs [2]uint64

var chipTypes = [...]event.Verdict{event.Good, event.Bad}

// foldRow is a chip, with all that has been folded into it.
type foldRow struct {
	pass uint32
	// degree counts the chip's results that are left, and results is their numbers, xored.
	degree, results int
	cost            costs // beyond folding.fewest
}

func (r *foldRow) code(c *varint.Codec) {
	varint.Numbers(c, &r.pass)
	varint.Numbers(c, &r.degree, &r.results)
	varint.Numbers(c, &r.cost[0], &r.cost[1])
}

func (l *Lot) readFold(x bce.Chip) (row foldRow) {
	l.findRow(Key{Kind: foldKind, A: uint32(x)}, row.code)
	if row.pass != l.pass {
		return foldRow{pass: l.pass, cost: costs{0, 1}}
	}
	return row
}

// addToFold gives x further costs, and adds a result to it or takes one away.
func (l *Lot) addToFold(x bce.Chip, cost costs, degree, result int) foldRow {
	row := l.readFold(x)
	row.cost[0], row.cost[1] = row.cost[0]+cost[0], row.cost[1]+cost[1]
	least := min(row.cost[0], row.cost[1])
	l.fewest, row.cost[0], row.cost[1] = l.fewest+least, row.cost[0]-least, row.cost[1]-least
	row.degree, row.results = row.degree+degree, row.results^result
	l.putRow(Key{Kind: foldKind, A: uint32(x)}, row.code)
	return row
}

func (l *Lot) startCount(unasked bool) {
	l.task, l.countsUnasked, l.pins, l.passes = checking, unasked, nil, 0
	if l.limit = uint64(l.bound()) + 1; unasked && !l.isSpider() {
		l.limit += wrongResult
	}
	l.startPass()
}

func (l *Lot) startPass() {
	l.pass, l.passes, l.next, l.links, l.busiest, l.degree = l.pass+1, l.passes+1, 0, 0, bce.None, 0
	l.fewest = uint64(l.search.Counts().Bad)
	for _, p := range l.pins {
		if p.as == event.Bad {
			l.fewest++
		}
	}
}

// givenType returns the type that a chip has in this pass, or zero if it may have either.
// Spider allows for wrong results, so there an agreement gives a chip no type.
func (l *Lot) givenType(x bce.Chip) event.Verdict {
	if i := slices.IndexFunc(l.pins, func(p pin) bool { return p.chip == x }); i >= 0 {
		return l.pins[i].as
	}
	switch {
	case l.search.Counts().Good > 0:
		return gradeOf(l.search.Fate(x))
	case l.certified == "" && x == l.search.Candidate(), l.rows.id(x) == l.certified, !l.oneWay() && !l.isSpider() && l.search.Agrees(x):
		return event.Good
	}
	return 0
}

// countedResult returns the ith of the tests and then the held results, if it is part of this count.
// Contradictions are not, because the lot weighs them one by one. Nor are the opinions behind the grades.
func (l *Lot) countedResult(i int) (test testRow, ok bool) {
	if i > l.tests() {
		test = l.standingHeld(uint32(i - l.tests())).test
	} else if !slices.ContainsFunc(l.requests(), func(r request) bool { return r.number == i }) {
		test = l.readTest(i)
	}
	switch used := l.uses(&test); {
	case !l.told(&test.result) || l.ifAdded(test.a) == bce.None || l.ifAdded(test.b) == bce.None || l.isWithdrawn(test.a) || l.isWithdrawn(test.b):
		return test, false
	case !l.countsUnasked:
		return test, used && (l.against == 0 || test.passes(l.oneWay()) || !l.contradicts(test.a, test.b, test.result))
	case used && l.certified != "" && test.usedAs > l.proofTests:
		return test, false
	}
	return test, !l.contradicts(test.a, test.b, test.result)
}

// costsAcross returns, for each type of the test's other chip, the least that the test and x cost.
func (l *Lot) costsAcross(test *testRow, x bce.Chip, own costs) (other bce.Chip, across costs) {
	wrong := uint64(wrongResult)
	if l.isSpider() { // whose bound counts wrong results too
		wrong = 1
	}
	for far, farType := range chipTypes {
		across[far] = ruledOut
		for near, nearType := range chipTypes {
			typeA, typeB, cost := nearType, farType, own[near]
			if x != test.a {
				typeA, typeB = typeB, typeA
			}
			if !l.truthful(test.result, typeA, typeB) {
				cost += wrong
			}
			across[far] = min(across[far], cost)
		}
	}
	return test.a + test.b - x, across
}

// enterResult links the chips of the ith result or, if the type of one is given, passes its cost to the other.
func (l *Lot) enterResult(i int, test *testRow) {
	for _, x := range [...]bce.Chip{test.a, test.b} {
		given := slices.Index(chipTypes[:], l.givenType(x))
		if given < 0 {
			continue
		}
		own := costs{ruledOut, ruledOut}
		own[given] = 0
		other, across := l.costsAcross(test, x, own)
		if far := slices.Index(chipTypes[:], l.givenType(other)); far >= 0 {
			l.fewest += across[far]
		} else {
			l.addToFold(other, across, 0, 0)
		}
		return
	}
	l.links++
	l.addToFold(test.a, costs{}, 1, i)
	l.addToFold(test.b, costs{}, 1, i)
}

// foldNext enters one result, folds one chip, looks at one for the next pin, or ends the pass.
func (l *Lot) foldNext() {
	results, chips, next := l.tests(), l.search.Counts().Arrived, int(l.next)+1
	if l.counted++; l.countsUnasked {
		results += int(l.held)
	}
	switch {
	case l.chip != bce.None:
		x, row := l.chip, l.readFold(l.chip)
		if l.chip = bce.None; row.degree == 1 {
			test, _ := l.countedResult(row.results)
			other, across := l.costsAcross(&test, x, row.cost)
			l.links--
			l.addToFold(x, costs{}, -1, row.results)
			if l.addToFold(other, across, -1, row.results).degree == 1 {
				l.chip = other
			}
		}
		return
	case next <= results:
		if test, ok := l.countedResult(next); ok {
			l.enterResult(next, &test)
		}
	case l.links == 0 || next > results+2*chips:
		l.endPass()
		return
	case next <= results+chips:
		l.chip = bce.Chip(next - results)
	default:
		x := bce.Chip(next - results - chips)
		if degree := uint32(l.readFold(x).degree); degree > l.degree {
			l.busiest, l.degree = x, degree
		}
	}
	l.next++
}

// endPass pins a further chip, tries the other type of a pinned one, or ends the count.
//
// The evidence may hold no wrong result. Among the unasked ones, as with contradictions, one
// is put down to the jig, but only if no number of bad chips can explain them without it.
func (l *Lot) endPass() {
	bound := uint64(l.bound())
	hopeless := l.fewest >= l.limit || len(l.pins) == 0 && l.fewest%wrongResult > bound
	switch {
	case hopeless:
	case l.links > 0:
		l.pins = append(l.pins, pin{l.busiest, event.Good})
		l.nextPass()
		return
	case l.fewest <= bound:
		l.endCount(fits)
		return
	case l.fewest < wrongResult:
		l.limit = bound + 1
	default:
		l.limit = wrongResult
	}
	for len(l.pins) > 0 && l.pins[len(l.pins)-1].as == event.Bad {
		l.pins = l.pins[:len(l.pins)-1]
	}
	switch {
	case len(l.pins) > 0:
		l.pins[len(l.pins)-1].as = event.Bad
		l.nextPass()
	case l.limit == wrongResult:
		l.endCount(fits)
	default:
		l.endCount(exceeds)
	}
}

func (l *Lot) nextPass() {
	if l.passes >= maxPasses || l.countsUnasked && uint64(l.passes)*uint64(l.next) > countAllowance {
		l.endCount(undecided)
	} else {
		l.startPass()
	}
}
