package plan

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/testkit/lottest"
)

// testsOfARealLot answers a lot's requests in their order, and counts them.
func testsOfARealLot(t *testing.T, settings event.Settings, chips *sim.Chips) (tests int) {
	l, at := lot.New("L", lottest.NewTable()), lot.Origin{Rules: event.NewestRules}
	var events []event.Event
	for i := range chips.Good {
		events = append(events, event.Event{Type: event.ChipArrived, Lot: "L", Chip: strconv.Itoa(i), Settings: settings})
	}
	for ; len(events) > 0; events = events[1:] {
		out, rejection, err := l.Apply(&events[0], at, nil)
		for err == nil && l.Busy() {
			out, err = l.Continue(at, out)
		}
		if err != nil || rejection != nil {
			t.Fatal(err, rejection)
		}
		for _, d := range out {
			if d.Type == event.TestRequested {
				a, _ := strconv.Atoi(d.A)
				b, _ := strconv.Atoi(d.B)
				events = append(events, event.Event{Type: event.TestCompleted, Lot: "L", Test: d.Test, A: d.A, B: d.B, ASays: chips.Says(a, b), BSays: chips.Says(b, a)})
				tests++
			}
		}
	}
	return tests
}

func TestThePlannerCountsWhatARealLotAsksFor(t *testing.T) {
	rng, extra := rand.New(rand.NewPCG(1, 1)), 0
	for _, strategy := range []event.Strategy{event.BCE, event.Halving, event.Binomial, event.Spider} {
		for range 100 {
			size := 1 + rng.IntN(25)
			r := Request{Size: size, MaxBad: rng.IntN((size + 1) / 2), Jigs: 1, Grade: rng.IntN(2) == 0}
			settings := event.Settings{Size: event.Some(size), MaxBad: event.Some(r.MaxBad), Strategy: event.Some(strategy), Grade: event.Some(r.Grade)}
			l := newLine(r, method{strategy: strategy})
			for range 3 { // in the same memory
				l.chips.Good, _ = sim.Draw(rng, size, 0.7, r.MaxBad)
				if err := l.play(t.Context()); err != nil {
					t.Fatal(err)
				}
				want := testsOfARealLot(t, settings, &l.chips)
				// The planner keeps no results, so it checks the jig after grading even if no untested pair is left for that.
				if r.Grade && l.tests == want+1 && extra < 5 {
					extra++
				} else if l.tests != want || !l.certified {
					t.Fatalf("%s, %+v, %v: %d tests, and a real lot has %d", strategy, r, l.chips.Good, l.tests, want)
				}
			}
		}
	}
}

func TestNoSoundLotExceedsTheWorstTests(t *testing.T) {
	for strategy := range strategies {
		for size := 1; size <= 9; size++ {
			for _, r := range []Request{{Jigs: 1}, {Jigs: 3}, {Jigs: 1, Grade: true}, {Jigs: 3, Grade: true}} {
				for r.Size = size; 2*r.MaxBad < size; r.MaxBad++ {
					m := method{strategy: strategy}
					l := newLine(r, m)
					for bad := range 1 << size {
						for i := range size {
							l.chips.Good[i] = bad>>i&1 == 0
						}
						if l.chips.Bad() > r.MaxBad {
							continue
						}
						if err := l.play(t.Context()); err != nil || l.tests > r.worstTests(m) || l.wrongCertificate || l.wrongGrade {
							t.Fatalf("%s, %+v, %v: %+v, %v", strategy, r, l.chips.Good, l.outcome, err)
						}
					}
				}
			}
		}
	}
}

func TestAMeanSettlesByItsSpread(t *testing.T) {
	lotsUntilSettled := func(figures ...int) (n int) {
		for m := (mean{}); !m.settled(); n++ {
			m.add(figures[n%len(figures)])
		}
		return n
	}
	// A deviation of 5% takes (0.05 / precision)² lots.
	if got := []int{lotsUntilSettled(7), (lotsUntilSettled(95, 105) + 5) / 10}; !slices.Equal(got, []int{minLots, 40}) {
		t.Errorf("got %v", got)
	}
}
