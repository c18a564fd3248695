package lot

import (
	"fmt"
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/varint"
)

// The stop rule reads only whether tests passed. Their single verdicts can show more bad
// chips than the bound allows, and "streamer verify" then refuses the evidence. So
// the lot checks that first, in the cheapest of three ways that will do:
//
//   - If the results fit a lot in which all tested chips outside the candidate's side are
//     bad, and those are within the bound, there is nothing to find. That is the usual lot.
//   - A lot of up to maxTestsInMemory tests is given to verify's own check.
//   - A larger one finds the fewest bad chips in its rows, a step at a time. With the candidate
//     taken for good, the tests form a forest, and a chip with one test is folded into its
//     neighbour until none is left. Tests on a cycle, which takes a removed candidate of spider,
//     are left out. That can only lower the count, so no sound lot fails.
type folding struct {
	pass   uint32 // numbers the checks, so that the rows of an earlier one read as empty
	next   uint32 // tests and then chips that have had their turn
	chip   bce.Chip
	fewest int
}

func (f *folding) code(c *varint.Codec) {
	varint.Numbers(c, &f.pass, &f.next)
	varint.Numbers(c, &f.chip)
	varint.Numbers(c, &f.fewest)
}

var maxTestsInMemory = 5000

// checkEvidence certifies the candidate or fails the lot, now or as a task.
func (l *Lot) checkEvidence() {
	counts := l.search.Counts()
	outside := counts.Used + int(l.crossChecks) - l.search.Support()
	switch {
	case l.settings.JigError.Value > 0: // Any result may be wrong, so there is nothing to refute.
		l.accept(0)
	case l.against == 0 && !l.anyPassed && outside <= l.bound():
		l.accept(outside)
	case counts.Tests <= maxTestsInMemory:
		e := l.proposedEvidence()
		if _, err := evidence.Check(e); err != nil {
			l.fail(Failed, event.PromiseBroken, fmt.Sprintf("the results do not bear out the candidate %q: %v", e.Chip, err))
		} else {
			l.accept(l.bound())
		}
	default:
		l.task, l.folding = checking, folding{pass: l.pass + 1}
	}
}

// proposedEvidence returns what the evidence of a certificate would be, as far as the check reads it.
func (l *Lot) proposedEvidence() *evidence.Evidence {
	l.certified, l.proofTests = l.rows.id(l.search.Candidate()), l.search.Counts().Tests
	e := &evidence.Evidence{
		Lot: l.id, Chip: l.certified, MaxBad: new(l.bound()), OneWay: l.oneWay(), Rules: int(l.rules),
		Strategy: string(withDefaults(l.settings).Strategy.Value), Support: l.search.Support(), Sample: l.evidenceSample(),
		Tests: slices.Collect(l.evidenceTests), Pairs: slices.AppendSeq([][]string{}, l.evidencePairs),
		Held: slices.Collect(l.evidenceHeld), Drawn: slices.Collect(l.evidenceDrawn),
	}
	l.certified, l.proofTests = "", 0
	return e
}

// accept certifies the candidate, whose results so many bad chips can explain.
func (l *Lot) accept(explainedBy int) {
	l.proof.explainedBy = explainedBy
	l.follow(l.search.Certify(), 0)
}

// foldRow is a chip, with all that has been folded into it.
type foldRow struct {
	pass uint32
	// degree counts the chip's tests that are left, and tests is their numbers, xored.
	degree, tests int
	// cost is what it takes for the chip to be good, and to be bad, beyond folding.fewest.
	cost [2]int
}

func (r *foldRow) code(c *varint.Codec) {
	varint.Numbers(c, &r.pass)
	varint.Numbers(c, &r.degree, &r.tests, &r.cost[0], &r.cost[1])
}

func (l *Lot) readFold(x bce.Chip) (row foldRow) {
	if c := l.rows.optional(Key{Kind: foldKind, A: uint32(x)}); c != nil {
		row.code(c)
		l.rows.done()
	}
	if row.pass != l.pass {
		return foldRow{pass: l.pass, cost: [2]int{0, 1}}
	}
	return row
}

// addToFold gives x further costs, and adds a test to it or takes one away.
func (l *Lot) addToFold(x bce.Chip, cost [2]int, degree, test int) foldRow {
	row := l.readFold(x)
	row.cost[0], row.cost[1] = row.cost[0]+cost[0], row.cost[1]+cost[1]
	least := min(row.cost[0], row.cost[1])
	l.fewest, row.cost[0], row.cost[1] = l.fewest+least, row.cost[0]-least, row.cost[1]-least
	row.degree, row.tests = row.degree+degree, row.tests^test
	row.code(l.rows.writer())
	l.rows.put(Key{Kind: foldKind, A: uint32(x)})
	return row
}

// costsAcross returns, for each type of the test's other chip, the least that the test and x cost.
func (l *Lot) costsAcross(test *testRow, x bce.Chip, own [2]int) (other bce.Chip, costs [2]int) {
	wrong := l.bound() + 1
	if l.isSpider() { // whose bound counts wrong results too
		wrong = 1
	}
	types := [...]event.Verdict{event.Good, event.Bad}
	for far, farType := range types {
		costs[far] = l.bound() + 1
		for near, nearType := range types {
			typeA, typeB, cost := nearType, farType, own[near]
			if x != test.a {
				typeA, typeB = typeB, typeA
			}
			if !l.truthful(test.result, typeA, typeB) {
				cost += wrong
			}
			costs[far] = min(costs[far], cost)
		}
	}
	return test.a + test.b - x, costs
}

// foldNext enters one test, folds one chip or, after the last, answers the proposal.
func (l *Lot) foldNext() {
	counts, candidate := l.search.Counts(), l.search.Candidate()
	switch {
	case l.fewest > l.bound():
		l.fail(Failed, event.PromiseBroken, fmt.Sprintf("it takes more than %d bad chips to explain the results", l.bound()))
	case int(l.next) < counts.Tests:
		l.next++
		n, test := l.usedTest(int(l.next))
		switch {
		case n == 0 || l.against > 0 && !test.passes(l.oneWay()) && l.contradicts(test.a, test.b, test.result):
		case test.a == candidate || test.b == candidate:
			other, costs := l.costsAcross(&test, candidate, [2]int{0, l.bound() + 1})
			l.addToFold(other, costs, 0, 0)
		default:
			l.addToFold(test.a, [2]int{}, 1, n)
			l.addToFold(test.b, [2]int{}, 1, n)
		}
	case l.chip != bce.None:
		x, row := l.chip, l.readFold(l.chip)
		if l.chip = bce.None; row.degree == 1 {
			test := l.readTest(row.tests)
			other, costs := l.costsAcross(&test, x, row.cost)
			l.addToFold(x, [2]int{}, -1, row.tests)
			if l.addToFold(other, costs, -1, row.tests).degree == 1 {
				l.chip = other
			}
		}
	case int(l.next) < counts.Tests+counts.Arrived:
		l.next++
		l.chip = bce.Chip(int(l.next) - counts.Tests)
	default:
		l.task = noTask
		l.accept(l.fewest)
	}
}
