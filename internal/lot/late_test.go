package lot_test

import (
	"math/bits"
	"slices"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// The chips tell the truth, so nothing contradicts a good candidate, but they may be too many.
func TestLateResultsRevokeExactlyWhenTheyExceedTheBound(t *testing.T) {
	t.Parallel()
	const size, maxBad = 9, 2
	revoked := 0
	for seed := range lots(300, 20_000) {
		p := newPlayed(t, seed, size, 1+seed%4).shuffled()
		p.restarts = seed%3 == 0
		s := strategy(strategies[seed/4%3]) // Spider's bound counts wrong results too.
		s.MaxBad = event.Some(maxBad)
		if p.run(s).State != lot.Certified || p.wronglyCertified() {
			continue
		}
		var pairs [][2]int
		for _, test := range must(p.Tests(1, lot.MaxPage)) {
			if !test.Cancelled {
				pairs = append(pairs, [2]int{numberOf(test.A), numberOf(test.B)})
			}
		}
		explains := func(bad uint) bool {
			isBad := func(x int) bool { return bad>>x&1 == 1 }
			return !slices.ContainsFunc(pairs, func(pair [2]int) bool {
				a, b := pair[0], pair[1]
				return !(isBad(a) && isBad(b)) && p.says(a, b) != (isBad(a) == isBad(b))
			})
		}
		for range 12 {
			a, b := 1+p.random.IntN(size), 1+p.random.IntN(size)
			if a == b {
				continue
			}
			verdict := map[bool]event.Verdict{true: event.Good, false: event.Bad}[p.says(a, b)]
			p.send(completed(chip(a), chip(b), verdict, verdict))
			pairs = append(pairs, [2]int{a, b})
			fits := false
			for bad := uint(0); bad < 2<<size && !fits; bad += 2 {
				fits = bits.OnesCount(bad) <= maxBad && explains(bad)
			}
			if got := p.Summary(); fits != (got.State == lot.Certified) {
				t.Fatalf("seed %d: the results of %v fit the bound: %t; but the lot is %+v", seed, pairs, fits, got)
			} else if !fits {
				revoked++
				break
			}
		}
	}
	if revoked == 0 {
		t.Error("no lot was revoked")
	}
}

func TestARaisedBoundKeepsTheGradesOfChipsThatHaveMovedOn(t *testing.T) {
	t.Parallel()
	for seed := range lots(60, 3000) {
		const size = 41
		p := newPlayed(t, seed, size, 4).shuffled()
		stopAt, raised := 20+seed%20, false
		p.after = func(lot.OpenTest) {
			before := p.Summary()
			if raised || before.Chip == "" {
				return
			}
			// A chip moves on once it has its grade, but for a few good ones that are still needed.
			kept := must(p.ProvenGood(3))
			for _, test := range must(p.OpenTests()) {
				kept = append(kept, test.A)
			}
			for x := 1; x <= size; x++ {
				if fate, _, _ := p.Fate(chip(x)); fate.Grade != "" && !slices.Contains(kept, chip(x)) {
					p.send(removed(x))
				}
			}
			if raised = before.Good >= stopAt; raised {
				p.send(event.Event{Type: event.LotAmended, Revision: 1, Settings: event.Settings{MaxBad: event.Some(15)}})
				if after := p.Summary(); after.Certificates != 2 || after.Good < before.Good || after.Bad < before.Bad || after.ChipRemoved {
					t.Fatalf("seed %d: %+v became %+v", seed, before, after)
				}
			}
		}
		got := p.run(event.Settings{MaxBad: event.Some(5), Grade: event.Some(true), Jigs: event.Some(1 + seed%3)})
		if got.State != lot.Graded || got.Ungraded > 0 || p.wrongGrades > 0 {
			t.Fatalf("seed %d: the lot ends as %+v", seed, got)
		}
	}
}
