package bce_test

import (
	"math/bits"
	"slices"
	"testing"

	"example.com/bcestream/bce"
)

// fewestFaults plays every outcome of every test, and every removal. It returns
// the fewest bad chips and wrong results with which a certified chip can be bad.
// faults has, for each set of bad chips, its size and the results that it makes wrong.
func fewestFaults(s *bce.Search, oneWay bool, n int, faults []uint8, removals int) uint8 {
	fewest := uint8(255)
	step := s.Next()
	for ; step.Kind != bce.Ask; step = s.Next() {
		switch step.Kind {
		case bce.Wait:
			return fewest
		case bce.Certify:
			for world, count := range faults {
				if types(world).bad(step.A) {
					fewest = min(fewest, count)
				}
			}
			return fewest
		}
	}
	for _, pass := range []bool{true, false} {
		fewest = min(fewest, afterResult(s, step.Test, pass, oneWay, n, faults, removals))
	}
	for x := bce.Chip(1); int(x) <= n && removals > 0; x++ {
		next := bce.Restart(s)
		if _, cancelled := next.Remove(x); !cancelled {
			// The test is still open, so play its outcomes here.
			for _, pass := range []bool{true, false} {
				fewest = min(fewest, afterResult(next, step.Test, pass, oneWay, n, faults, removals-1))
			}
			continue
		}
		fewest = min(fewest, fewestFaults(next, oneWay, n, faults, removals-1))
	}
	return fewest
}

func afterResult(s *bce.Search, test bce.Test, pass, oneWay bool, n int, faults []uint8, removals int) uint8 {
	faults = slices.Clone(faults)
	for world := range faults {
		aBad, bBad := types(world).bad(test.A), types(world).bad(test.B)
		if pass && (!aBad && bBad || !oneWay && aBad && !bBad) || !pass && !aBad && !bBad {
			faults[world]++
		}
	}
	s = bce.Restart(s)
	s.Resolve(test, pass)
	return fewestFaults(s, oneWay, n, faults, removals)
}

func TestSpiderSurvivesWrongResults(t *testing.T) {
	fewest := func(c bce.Config, n, maxBad int) int {
		faults := make([]uint8, 1<<n)
		for world := range faults {
			faults[world] = uint8(bits.OnesCount(uint(world)))
		}
		return int(fewestFaults(fullLot(t, c, n, maxBad), c.OneWay, n, faults, 1))
	}
	for _, oneWay := range []bool{false, true} {
		for n := 1; n <= 9; n++ {
			for maxBad := range (n + 1) / 2 {
				if got := fewest(bce.Config{Strategy: bce.Spider, OneWay: oneWay, CountRemoved: true}, n, maxBad); got != maxBad+1 {
					t.Errorf("one-way %t, %d chips, bound %d: a bad chip is certified with %d faults", oneWay, n, maxBad, got)
				}
			}
		}
	}
	// In BCE, one false agreement lets a bad chip inherit the whole count.
	if got := fewest(bce.Config{}, 9, 4); got > 4 {
		t.Errorf("BCE needs %d faults to go wrong, so this test shows nothing of Spider", got)
	}
}

func TestSpiderGradesOneWayInTheFewestTests(t *testing.T) {
	c := bce.Config{Strategy: bce.Spider, OneWay: true, Jigs: 1, Grade: true}
	for n := 3; n <= 9; n++ {
		for maxBad := 1; 2*maxBad < n; maxBad++ {
			if got := explore(t, c, n, maxBad, 0).mostToGrade; got > n+maxBad-1 {
				t.Errorf("%d chips, %d bad: the worst case is %d tests", n, maxBad, got)
			}
		}
	}
}
