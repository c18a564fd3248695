package sim

import (
	"math"
	"math/rand/v2"
	"testing"

	"example.com/bcestream/event"
)

func TestLiars(t *testing.T) {
	const good, bad, otherBad = 0, 3, 4
	for liar, want := range map[Liar][2]event.Verdict{
		Colluding: {event.Bad, event.Good}, Flattering: {event.Good, event.Good}, Accusing: {event.Bad, event.Bad},
	} {
		lot := Chips{Good: []bool{true, true, true, false, false}, Liar: liar}
		if got := [2]event.Verdict{lot.Says(bad, good), lot.Says(bad, otherBad)}; got != want {
			t.Errorf("%s says %v of a good and a bad chip, want %v", liar, got, want)
		}
		if lot.Says(good, 1) != event.Good || lot.Says(good, bad) != event.Bad {
			t.Errorf("a good chip lies among %s ones", liar)
		}
	}

	lot := Chips{Good: make([]bool, 1000), Liar: Random, Seed: 7}
	kind := 0
	for b := range lot.Good {
		first := lot.Says(0, b)
		if lot.Says(0, b) != first {
			t.Fatal("a random liar changed its mind, which the service would call a dispute")
		}
		if first == event.Good {
			kind++
		}
	}
	if kind < 400 || kind > 600 {
		t.Errorf("a random liar called %d of 1000 chips good", kind)
	}
}

func TestDrawKeepsThePromise(t *testing.T) {
	for _, c := range []struct {
		yield       float64
		least, most int
		capped      bool
	}{{1, 0, 0, false}, {0.9, 70, 130, false}, {0.3, 500, 500, true}, {0, 500, 500, true}} {
		good, capped := Draw(rand.New(rand.NewPCG(1, 2)), 1001, c.yield, 500)
		if bad := (&Chips{Good: good}).Bad(); bad < c.least || bad > c.most || capped != c.capped {
			t.Errorf("yield %v: %d bad, capped %t", c.yield, bad, capped)
		}
	}
}

func TestChanceOver(t *testing.T) {
	// Of 1,024 equally likely lots of ten chips, 56 have more than seven bad ones.
	if got := ChanceOver(10, 0.5, 7); math.Abs(got-56.0/1024) > 1e-12 {
		t.Errorf("got %v", got)
	}
	if got := ChanceOver(100, 0.9, 99); math.Abs(got/1e-100-1) > 1e-9 {
		t.Errorf("got %v, want 1e-100", got)
	}
}
