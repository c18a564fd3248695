package evidence

import (
	"fmt"
	"slices"
)

// accusation returns the two chips of a two-way test in which one called the
// other good and was called bad in return. The accused is then bad, or the jig erred.
func (t *Test) accusation() (accuser, accused string, ok bool) {
	switch {
	case t.ASays == "good" && t.BSays == "bad":
		return t.B, t.A, true
	case t.ASays == "bad" && t.BSays == "good":
		return t.A, t.B, true
	}
	return "", "", false
}

func isCrossCheck(t Test) bool { return t.CrossCheck }

// crossExamine returns the tests that are to be believed, and the number of
// accusations that it has set aside.
//
// A cross-check has an accuser meet the certified chip, or one that agrees with it.
// If the accuser does not repeat its accusation, those made so far are put down to
// the jig. Two repeats in a row fail a lot, so nothing after them clears its chip.
// The cross-checks of a cleared chip are set aside too, and refute nothing.
func crossExamine(e *Evidence, tests []Test) (believed []Test, cleared int) {
	if e.confirms() {
		return weighAccusations(e, tests)
	}
	if e.OneWay || !slices.ContainsFunc(tests, isCrossCheck) {
		return tests, 0
	}
	joined := side(e, except(tests, isCrossCheck))
	accuses := func(t Test) bool {
		_, accused, ok := t.accusation()
		return ok && joined[accused]
	}
	accusers, accusations := map[string]bool{}, 0
	for _, t := range tests {
		if accuser, _, _ := t.accusation(); accuses(t) {
			accusers[accuser] = true
			accusations++
		}
	}
	// An accusation in a result that nobody asked for is counted, but not listed.
	isAccuser := func(chip string) bool { return accusers[chip] || e.Contradicted > accusations }

	clearedBefore, repeats := 0, 0
	for i, t := range tests {
		switch {
		case !t.CrossCheck || repeats > 1:
		case accuses(t):
			repeats++
		case joined[t.A] && isAccuser(t.B) || joined[t.B] && isAccuser(t.A):
			clearedBefore, repeats = i+1, 0
		}
	}
	if clearedBefore == 0 {
		return tests, 0
	}
	upheld := except(tests[:clearedBefore], accuses)
	return slices.Concat(except(upheld, isCrossCheck), tests[clearedBefore:]), clearedBefore - len(upheld)
}

// provesBad names a test that shows the certified chip bad whatever the bound is.
//
// If the chip is good, so is each chip that it calls good, and so on along every
// chain. That is impossible exactly if one of those chips calls another of them
// bad: otherwise they can be good, with all the rest bad.
func provesBad(e *Evidence, tests []Test) error {
	if e.errs() {
		return nil // an accusation has cost the chip a step of its lead, and proves nothing more
	}
	good := vouchedFor(e, tests)
	for i := range tests {
		t := &tests[i]
		for _, v := range t.verdicts(e.OneWay) {
			if !v.good && good[v.from] && good[v.on] && e.bearsOnChip(t) {
				return fmt.Errorf("%w, and no cross-check cleared it: %q is bad, because it vouches for %s, and %s has %q call %q bad",
					ErrChipBad, e.Chip, others(e.Chip, v), t.name(), v.from, v.on)
			}
		}
	}
	return nil
}

// bearsOnChip reports whether a chain of verdicts may run through a test. A spider proof allows
// for wrong results, so it follows no chain, which would run through tests of earlier candidates.
func (e *Evidence) bearsOnChip(t *Test) bool { return !e.isSpider() || t.A == e.Chip || t.B == e.Chip }

// vouchedFor returns the chips that are good if the certified one is.
func vouchedFor(e *Evidence, tests []Test) map[string]bool {
	vouchesFor := map[string][]string{}
	for i := range tests {
		for _, v := range tests[i].verdicts(e.OneWay) {
			if v.good && e.bearsOnChip(&tests[i]) {
				vouchesFor[v.from] = append(vouchesFor[v.from], v.on)
			}
		}
	}
	_, good := reach(vouchesFor, e.Chip)
	return good
}

// others names the chips of a verdict, apart from the certified one.
func others(chip string, v verdict) string {
	switch chip {
	case v.from:
		return fmt.Sprintf("%q, directly or along a chain", v.on)
	case v.on:
		return fmt.Sprintf("%q, directly or along a chain", v.from)
	}
	return fmt.Sprintf("%q and %q, directly or along a chain", v.from, v.on)
}

func (t *Test) name() string {
	if t.Test == 0 {
		return "a test"
	}
	return fmt.Sprintf("test %d", t.Test)
}
