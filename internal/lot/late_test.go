package lot_test

import (
	"maps"
	"math/bits"
	"slices"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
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
				return (!isBad(a) || !isBad(b)) && p.says(a, b) != (isBad(a) == isBad(b))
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

// A sound line grades, moves chips on at random, and raises its bound or withdraws a result again and again.
func TestALineThatMovesOnWhileItIsCorrectedGetsOnlyRightDecisions(t *testing.T) {
	t.Parallel()
	for seed := range lots(300, 30_000) {
		const size = 15
		p, maxBad, gone := newPlayed(t, seed, size, seed%3).shuffled(), 2, map[string]bool{}
		p.restarts = seed%9 == 0
		send := func(e event.Event) {
			for _, d := range p.accept(e) {
				switch {
				case d.Type == event.TestRequested && (gone[d.A] || gone[d.B]), d.Type == event.ChipCertified && p.bad[numberOf(d.Chip)],
					d.Type == event.ChipGraded && p.bad[numberOf(d.Chip)] != (d.Grade == event.Bad), d.Reason == event.Refuted, d.Reason == event.PromiseBroken:
					t.Fatalf("seed %d: %+v gave %s", seed, e, brief(&d.Decision))
				}
			}
			s := p.Summary()
			if s.Removed != len(gone) || s.ChipRemoved && !s.Grade && s.CertifiedAt.Equal(s.UpdatedAt) {
				t.Fatalf("seed %d: with %v gone, %+v left %+v", seed, gone, e, s)
			} else if s.Chip != "" {
				_, err := evidence.Check(must(p.Evidence()))
				p.check(err)
			}
		}
		searches := everySearch(1 + seed%2)
		s := searches[slices.Sorted(maps.Keys(searches))[seed/6%len(searches)]]
		if seed%5 > 1 {
			s = event.Settings{Jigs: s.Jigs, Confirm: event.Some(seed%7 > 0)}
		}
		s.Size, s.MaxBad, s.Grade = event.Some(size), event.Some(maxBad), event.Some(seed%11 > 0)
		p.send(append([]event.Event{opened(s)}, arrivals(1, size)...)...)
		for revision := range uint64(60) {
			open, x := must(p.OpenTests()), 1+p.random.IntN(size)
			switch fate, _, _ := p.Fate(chip(x)); {
			case p.random.IntN(12) == 0 && maxBad < size/2:
				maxBad++
				send(event.Event{Type: event.LotAmended, Revision: revision, Settings: event.Settings{MaxBad: event.Some(maxBad)}})
			case p.random.IntN(30) == 0 && p.Summary().Tests > 0:
				send(event.Event{Type: event.ResultWithdrawn, Test: 1 + p.random.IntN(p.Summary().Tests)})
			case fate.Insertions > 0 && !gone[chip(x)] && p.random.IntN(4) > 0:
				gone[chip(x)] = true
				send(removed(x))
			case len(open) > 0:
				test := oneOf(p.random, open...)
				verdict := map[bool]event.Verdict{true: event.Good, false: event.Bad}[p.says(numberOf(test.A), numberOf(test.B))]
				result := completed(test.A, test.B, verdict, verdict)
				result.Test = test.Test
				send(result)
			}
		}
		p.readAll()
	}
}
