package evidence

import (
	"errors"
	"fmt"
	"slices"
)

// Proof counts the chips that would be bad if the certified one were.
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
	// Disputed is the number of tests that are disputed, and Undisputed the
	// proof that is left without them.
	Disputed   int   `json:"disputed"`
	Undisputed Proof `json:"undisputed"`
	// Stands says that the claim is proven without the disputed tests too.
	Stands bool `json:"stands_without_disputed"`
}

// Check reports how the evidence proves its chip good, or where it fails to.
//
// Suppose that the chip were bad. So would be every chip joined to it, and one in
// each further pair. If that makes more than max_bad, the chip is good.
func Check(e *Evidence) (Report, error) {
	if err := wellFormed(e); err != nil {
		return Report{}, err
	}
	bound := *e.MaxBad
	all := newGraph(e.Tests, e.OneWay)
	pairs := e.Pairs
	if pairs == nil {
		pairs = all.findPairs(e.Chip)
	}
	for i, pair := range pairs {
		if !all.holdsBad(pair[0], pair[1]) {
			return Report{}, fmt.Errorf("pair %d (%q and %q) does not count: no test shows that one of them is bad", i+1, pair[0], pair[1])
		}
	}
	if len(pairs) > bound {
		return Report{}, fmt.Errorf("%d pairs each hold a bad chip, so max_bad, which is %d, is false", len(pairs), bound)
	}
	if !e.OneWay && all.holdsBad(e.Chip, e.Chip) {
		return Report{}, fmt.Errorf("%q is bad: two chips that agree with it disagree with each other", e.Chip)
	}
	report := Report{Proof: all.prove(e.Chip, pairs)}
	if report.Bad() <= bound {
		return Report{}, fmt.Errorf(
			"the tests do not rule out that %q is bad: that takes only %d bad (%d joined to it, itself included, and %d in further pairs), and max_bad allows %d",
			e.Chip, report.Bad(), report.Joined, report.Pairs, bound)
	}

	tests := undisputed(e)
	report.Disputed, report.Undisputed = len(e.Tests)-len(tests), report.Proof
	if report.Disputed > 0 {
		rest := newGraph(tests, e.OneWay)
		listed := slices.DeleteFunc(slices.Clone(pairs), func(p []string) bool { return !rest.holdsBad(p[0], p[1]) })
		report.Undisputed = rest.prove(e.Chip, listed)
		if found := rest.prove(e.Chip, rest.findPairs(e.Chip)); found.Bad() > report.Undisputed.Bad() {
			report.Undisputed = found
		}
	}
	report.Stands = report.Undisputed.Bad() > bound
	return report, nil
}

func wellFormed(e *Evidence) error {
	switch {
	case e.Chip == "":
		return errors.New("chip is missing: the lot has no certificate")
	case e.MaxBad == nil || *e.MaxBad < 0:
		return errors.New("max_bad must be given, and 0 or more")
	case e.State == "revoked":
		return fmt.Errorf("the certificate of %q was revoked: grading proved max_bad false", e.Chip)
	case e.Archived:
		return errors.New("the lot is archived, and its tests were dropped")
	}
	isVerdict := func(v string) bool { return v == "good" || v == "bad" }
	for i, test := range e.Tests {
		switch {
		case test.A == "" || test.B == "" || test.A == test.B:
			return fmt.Errorf("entry %d of tests: a is %q and b is %q; they must be two chips", i+1, test.A, test.B)
		case !isVerdict(test.ASays):
			return fmt.Errorf("entry %d of tests: a_says is %q; it must be good or bad", i+1, test.ASays)
		case !e.OneWay && !isVerdict(test.BSays):
			return fmt.Errorf("entry %d of tests: b_says is %q; it must be good or bad", i+1, test.BSays)
		}
	}
	pairOf := make(map[string]int, 2*len(e.Pairs))
	for i, pair := range e.Pairs {
		if len(pair) != 2 {
			return fmt.Errorf("pair %d has %d chips; it must have two", i+1, len(pair))
		}
		for _, chip := range pair {
			if first, ok := pairOf[chip]; ok {
				return fmt.Errorf("%q is counted twice: in pair %d, and again in pair %d", chip, first, i+1)
			}
			pairOf[chip] = i + 1
		}
	}
	return nil
}

// undisputed returns the tests that are neither marked nor listed as disputed.
func undisputed(e *Evidence) []Test {
	listed := map[[2]string]bool{}
	for _, d := range e.Disputes {
		listed[[2]string{d.A, d.B}] = true
	}
	return slices.DeleteFunc(slices.Clone(e.Tests), func(t Test) bool {
		return t.Disputed || listed[[2]string{t.A, t.B}] || !e.OneWay && listed[[2]string{t.B, t.A}]
	})
}
