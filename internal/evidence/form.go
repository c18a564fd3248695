package evidence

import (
	"cmp"
	"errors"
	"fmt"
)

// wellFormed checks that the document makes a claim, and that its lists can be read.
func wellFormed(e *Evidence) error {
	switch {
	case e.Chip == "":
		return errors.New("chip is missing: the lot has no certificate")
	case e.MaxBad == nil || *e.MaxBad < 0:
		return errors.New("max_bad must be given, and 0 or more")
	case e.State == "revoked":
		return fmt.Errorf("the certificate of %q was revoked", e.Chip)
	case e.Archived:
		return errors.New("the lot is archived, and its tests were dropped")
	}
	if err := cmp.Or(wellFormedTests("tests", e.Tests, e.OneWay), wellFormedTests("held", e.Held, e.OneWay), wellFormedTests("contradictions", e.Contradictions, e.OneWay)); err != nil {
		return err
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

func wellFormedTests(list string, tests []Test, oneWay bool) error {
	isVerdict := func(v string) bool { return v == "good" || v == "bad" }
	for i, test := range tests {
		switch {
		case test.A == "" || test.B == "" || test.A == test.B:
			return fmt.Errorf("entry %d of %s: a is %q and b is %q; they must be two chips", i+1, list, test.A, test.B)
		case !isVerdict(test.ASays):
			return fmt.Errorf("entry %d of %s: a_says is %q; it must be good or bad", i+1, list, test.ASays)
		case !oneWay && !isVerdict(test.BSays):
			return fmt.Errorf("entry %d of %s: b_says is %q; it must be good or bad", i+1, list, test.BSays)
		}
	}
	return nil
}
