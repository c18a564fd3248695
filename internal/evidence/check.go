package evidence

import (
	"errors"
	"fmt"
	"slices"
)

// Evidence that holds a valid count can still refute its own claim, in two ways.
var (
	ErrChipBad    = errors.New("the tests prove the certified chip bad")
	ErrBoundFalse = errors.New("the bound is false")
)

// Proof counts the chips that would be bad if the certified one were. In a
// spider lot it counts faults: bad chips and wrong results together.
type Proof struct {
	// Joined is the chip itself and those joined to it by agreements or, one-way,
	// that vouch for it directly or along a chain.
	Joined int `json:"joined"`
	// Pairs is the number of further disjoint pairs that each hold a bad chip.
	Pairs int `json:"pairs"`
}

// Bad is the least number of bad chips, were the certified one bad.
func (p Proof) Bad() int { return p.Joined + p.Pairs }

// Report is what Check found in valid evidence.
type Report struct {
	Proof
	// Faults, in a spider lot, is the number of bad chips and wrong results
	// together that the proof survives.
	Faults *int `json:"survives_faults,omitempty"`

	// Disputed is the number of tests that are disputed, and Undisputed the
	// proof that is left without them.
	Disputed   int   `json:"disputed"`
	Undisputed Proof `json:"undisputed"`
	// Stands says that the claim is proven without the disputed tests too.
	Stands bool `json:"stands_without_disputed"`

	// Cleared is the number of accusations against the chip that a cross-check
	// put down to the jig.
	Cleared int `json:"cleared_accusations"`
	// Contradictions is the number of results that contradicted the certificate
	// or a grade after it was given.
	Contradictions int `json:"contradictions"`
	// Strict says that no result speaks against the chip, and that the claim is
	// proven without all disputed and contradicted results.
	Strict bool `json:"strict"`

	// Partial says that the search for a refutation of the bound left tests out,
	// because they form too many cycles.
	Partial bool `json:"bound_partly_checked,omitempty"`
}

// Check reports how the evidence proves its chip good, or where it fails to.
//
// Suppose that the chip were bad. So would be every chip joined to it, and one in
// each further pair. If that makes more than max_bad, the chip is good, provided
// that the bound holds. Check therefore also refuses evidence whose own tests
// show that it does not.
func Check(e *Evidence) (Report, error) {
	if err := wellFormed(e); err != nil {
		return Report{}, err
	}
	if err := checkPairs(e); err != nil {
		return Report{}, err
	}
	believed, cleared := crossExamine(e, e.Tests)
	if err := provesBad(e, believed); err != nil {
		return Report{}, err
	}
	report := Report{Proof: count(e, believed), Cleared: cleared, Contradictions: len(e.Contradictions)}
	if err := report.suffices(e); err != nil {
		return Report{}, err
	}
	if e.isSpider() {
		report.Faults = new(report.Bad() - 1)
	}
	var err error
	if report.Partial, err = checkBound(e, believed); err != nil {
		return Report{}, err
	}

	undisputed := except(without(e, e.Tests, e.Disputes), func(t Test) bool { return t.Disputed })
	report.Disputed, report.Undisputed, report.Stands = len(e.Tests)-len(undisputed), report.Proof, true
	if report.Disputed > 0 {
		report.Undisputed, report.Stands = recount(e, undisputed)
	}
	report.Strict = report.Stands && cleared == 0
	if report.Strict && len(e.Contradictions) > 0 {
		_, stands := recount(e, without(e, undisputed, e.Contradictions))
		report.Strict = stands && provesBad(e, slices.Concat(believed, e.Contradictions)) == nil
	}
	return report, nil
}

// argument is what a list of tests shows, in the terms of a Proof.
type argument interface {
	// joined returns the chip and the others that count if it is bad.
	joined(chip string) map[string]bool
	// holdsBad reports whether a pair counts, whatever the certified chip is.
	holdsBad(a, b string) bool
	// findPairs returns disjoint pairs that count, for a document that lists none.
	findPairs(chip string) [][]string
}

func argue(e *Evidence, tests []Test) argument {
	if e.isSpider() {
		return newTestimony(tests, e.OneWay)
	}
	return newGraph(tests, e.OneWay)
}

// checkPairs checks that each listed pair holds a bad chip.
func checkPairs(e *Evidence) error {
	shown := argue(e, except(e.Tests, isCrossCheck))
	for i, pair := range e.Pairs {
		if !shown.holdsBad(pair[0], pair[1]) {
			return fmt.Errorf("pair %d (%q and %q) does not count: no test shows that one of them is bad", i+1, pair[0], pair[1])
		}
	}
	if len(e.Pairs) > *e.MaxBad {
		return fmt.Errorf("%w: %d pairs each hold a bad chip, and max_bad is %d", ErrBoundFalse, len(e.Pairs), *e.MaxBad)
	}
	return nil
}

// count returns the proof that these tests give, with the listed pairs that they
// support or, if the document lists none, with those that can be found. A pair
// with a joined chip adds nothing, since that chip is counted already.
func count(e *Evidence, tests []Test) Proof {
	shown := argue(e, tests)
	joined := shown.joined(e.Chip)
	pairs := except(e.Pairs, func(p []string) bool { return !shown.holdsBad(p[0], p[1]) })
	if e.Pairs == nil {
		pairs = shown.findPairs(e.Chip)
	}
	proof := Proof{Joined: len(joined)}
	for _, pair := range pairs {
		if !joined[pair[0]] && !joined[pair[1]] {
			proof.Pairs++
		}
	}
	return proof
}

// recount returns the best proof that is left among some of the tests, and
// whether it still proves the claim.
func recount(e *Evidence, tests []Test) (Proof, bool) {
	believed, _ := crossExamine(e, tests)
	unlisted := *e
	unlisted.Pairs = nil
	best := count(e, believed)
	if found := count(&unlisted, believed); found.Bad() > best.Bad() {
		best = found
	}
	return best, best.suffices(e) == nil && provesBad(e, believed) == nil
}

func (p Proof) suffices(e *Evidence) error {
	if p.Bad() > *e.MaxBad {
		return nil
	}
	what := "bad"
	if e.isSpider() {
		what = "bad chips or wrong results"
	}
	return fmt.Errorf(
		"the tests do not rule out that %q is bad: that takes only %d %s (%d joined to it, itself included, and %d in further pairs), and max_bad allows %d",
		e.Chip, p.Bad(), what, p.Joined, p.Pairs, *e.MaxBad)
}

// without leaves out of the tests the pairs of the listed results.
func without(e *Evidence, tests, listed []Test) []Test {
	pairs := map[[2]string]bool{}
	for _, t := range listed {
		pairs[[2]string{t.A, t.B}] = true
	}
	return except(tests, func(t Test) bool {
		return pairs[[2]string{t.A, t.B}] || !e.OneWay && pairs[[2]string{t.B, t.A}]
	})
}

// except leaves items out of a list without changing it. It copies the list only
// if it must, since the tests of a large lot take gigabytes.
func except[T any](list []T, drop func(T) bool) []T {
	if !slices.ContainsFunc(list, drop) {
		return list
	}
	return slices.DeleteFunc(slices.Clone(list), drop)
}
