package evidence

import (
	"cmp"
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
	// Proof is zero if the certificate rests on a sample, and Sampled nil if not.
	Proof
	Sampled *Sampled `json:"sampled,omitempty"`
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
	// Unlisted is the number of further results that the certificate counts
	// against its chip, and that play no part in the proof.
	Unlisted int `json:"unlisted_contradictions"`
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
// show that it does not. A certificate that states a risk has no such count: it
// needs a lead in a random draw instead.
func Check(e *Evidence) (Report, error) {
	if err := wellFormed(e); err != nil {
		return Report{}, err
	}
	believed, cleared := crossExamine(e, e.Tests)
	report := Report{Cleared: cleared, Unlisted: max(0, e.Contradicted-cleared), Contradictions: len(e.Contradictions)}
	if err := report.prove(e, believed); err != nil {
		return Report{}, err
	}

	if e.confirms() {
		if err := checkSide(e); err != nil {
			return Report{}, err
		}
	}

	undisputed := withoutDisputed(e)
	report.Disputed, report.Undisputed, report.Stands = len(e.Tests)-len(undisputed), report.Proof, true
	if report.Disputed > 0 {
		report.Undisputed, report.Stands = report.recount(e, undisputed)
	}
	report.Strict = report.Stands && cleared == 0 && e.Contradicted == 0 && len(e.Held) == 0
	if report.Strict && len(e.Contradictions) > 0 {
		_, stands := report.recount(e, without(e, undisputed, e.Contradictions))
		report.Strict = stands && provesBad(e, slices.Concat(believed, e.Contradictions)) == nil
	}
	return report, nil
}

// prove fills in the proof, and looks for a refutation of it.
func (r *Report) prove(e *Evidence, believed []Test) (err error) {
	var noSample error
	if e.Sample != nil {
		if r.Sampled, noSample = checkSample(e); e.errs() {
			return noSample
		}
	}
	if err := checkPairs(e); err != nil {
		return err
	}
	if err := provesBad(e, believed); err != nil {
		return err
	}
	// On a jig that does not err, a sampled lot may reach certainty before its lead.
	if r.Sampled == nil {
		r.Proof = count(e, e.Tests)
		if err := r.suffices(e); err != nil {
			return cmp.Or(noSample, err)
		}
		if e.isSpider() {
			r.Faults = new(r.Bad() - 1)
		}
	}
	r.Partial, err = checkBound(e, believed)
	return err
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

// argue leaves out the cross-checks, which are no part of the search. An accusation
// that they cleared stays in. In a spider lot a wrong result is a fault that counts,
// and elsewhere its pair holds a joined chip, and so adds nothing.
func argue(e *Evidence, tests []Test) argument {
	tests = except(tests, isCrossCheck)
	if e.isSpider() {
		return newTestimony(tests, e.OneWay)
	}
	return newGraph(tests, e.OneWay)
}

// checkPairs checks that each listed pair holds a bad chip.
func checkPairs(e *Evidence) error {
	shown := argue(e, e.Tests)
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
func (r Report) recount(e *Evidence, tests []Test) (Proof, bool) {
	believed, _ := crossExamine(e, tests)
	if r.Sampled != nil { // a draw has no result to spare
		steps := func(tests []Test) int { return len(except(tests, func(t Test) bool { return !e.inDraw(&t) })) }
		return Proof{}, steps(tests) == steps(e.Tests) && provesBad(e, believed) == nil
	}
	unlisted := *e
	unlisted.Pairs = nil
	best := count(e, tests)
	if found := count(&unlisted, tests); found.Bad() > best.Bad() {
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

// withoutDisputed returns the tests that nothing disputes. A dispute is about its pair of
// chips, unless it names one test of a jig that errs: grading may then test a pair again.
// From rules 3 on it always names its test, and two results that both fail dispute nothing.
func withoutDisputed(e *Evidence) []Test {
	if e.confirms() {
		later := map[int][]Dispute{}
		for _, d := range e.Disputes {
			later[d.Test] = append(later[d.Test], d)
		}
		return except(e.Tests, func(t Test) bool {
			return slices.ContainsFunc(later[t.Test], func(d Dispute) bool { return d.ASays == "" || d.passes(e.OneWay) || t.passes(e.OneWay) })
		})
	}
	numbered := map[int]bool{}
	var ofPairs []Dispute
	for _, d := range e.Disputes {
		if e.errs() && d.Test != 0 {
			numbered[d.Test] = true
		} else {
			ofPairs = append(ofPairs, d)
		}
	}
	return except(without(e, e.Tests, ofPairs), func(t Test) bool { return t.Disputed || numbered[t.Test] })
}

// except leaves items out of a list without changing it. It copies the list only
// if it must, since the tests of a large lot take gigabytes.
func except[T any](list []T, drop func(T) bool) []T {
	if !slices.ContainsFunc(list, drop) {
		return list
	}
	return slices.DeleteFunc(slices.Clone(list), drop)
}
