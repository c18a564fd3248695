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
// A cross-check has an accuser meet the certified chip, or one that agrees with
// it. If one accuser does not repeat its accusation, and fewer than two do, all
// accusations against those chips are put down to the jig. Cross-checks that
// have cleared the chip add nothing to its proof, so they are left out as well.
func crossExamine(e *Evidence, tests []Test) (believed []Test, cleared int) {
	if e.OneWay || !slices.ContainsFunc(tests, isCrossCheck) {
		return tests, 0
	}
	scan := except(tests, isCrossCheck)
	joined := newGraph(scan, false).joined(e.Chip)
	accuses := func(t Test) bool {
		_, accused, ok := t.accusation()
		return ok && joined[accused]
	}
	accusers := map[string]bool{}
	for _, t := range scan {
		if accuser, _, _ := t.accusation(); accuses(t) {
			accusers[accuser] = true
			cleared++
		}
	}
	var repeated, withdrawn int
	for _, t := range tests {
		switch {
		case !t.CrossCheck:
		case accuses(t):
			repeated++
		case joined[t.A] && accusers[t.B] || joined[t.B] && accusers[t.A]:
			withdrawn++
		}
	}
	if withdrawn == 0 || repeated > 1 {
		return tests, 0
	}
	return except(scan, accuses), cleared + repeated
}

// provesBad names a test that shows the certified chip bad whatever the bound is.
//
// If the chip is good, so is each chip that it calls good, and so on along every
// chain. That is impossible exactly if one of those chips calls another of them
// bad: otherwise they can be good, with all the rest bad.
func provesBad(e *Evidence, tests []Test) error {
	// A spider proof allows for wrong results, so it does not follow chains,
	// which would run through tests of earlier candidates.
	relevant := func(t *Test) bool { return !e.isSpider() || t.A == e.Chip || t.B == e.Chip }

	vouchesFor := map[string][]string{}
	for i := range tests {
		for _, v := range tests[i].verdicts(e.OneWay) {
			if v.good && relevant(&tests[i]) {
				vouchesFor[v.from] = append(vouchesFor[v.from], v.on)
			}
		}
	}
	_, good := reach(vouchesFor, e.Chip)
	for i := range tests {
		t := &tests[i]
		for _, v := range t.verdicts(e.OneWay) {
			if !v.good && good[v.from] && good[v.on] && relevant(t) {
				return fmt.Errorf("%w, and no cross-check cleared it: %q is bad, because it vouches for %s, and %s has %q call %q bad",
					ErrChipBad, e.Chip, others(e.Chip, v), t.name(), v.from, v.on)
			}
		}
	}
	return nil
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
