package report

import (
	"math"
	"testing"

	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/sim"
)

func TestNoIDPassesForPartOfASentence(t *testing.T) {
	for id, want := range map[string]string{
		"W1/é": "W1/é", "x1 and x2": `"x1 and x2"`, "a\tb": `"a\tb"`, `a\tb`: `a\tb`, `a\ "b`: `"a\\ \"b"`,
		"チップ\u30003": "\"チップ\u30003\"", "می\u200cرود": "\"می\u200cرود\"", "x\u200c1": `"x\u200c1"`,
	} {
		if Name(id) != want {
			t.Errorf("Name gives %s, want %s", Name(id), want)
		}
	}
}

func TestWhichLotsAreNearTheirBound(t *testing.T) {
	for _, c := range []struct {
		size, bound, used, pairs, good, bad int
		near                                bool
	}{
		{size: 101, bound: 20, good: 87, bad: 14},
		{size: 101, bound: 20, good: 86, bad: 15, near: true},
		{size: 101, bound: 50, used: 56, pairs: 5},
		{size: 101, bound: 50, used: 91, pairs: 40, near: true},
		{size: 1001, bound: 100, used: 9, pairs: 1}, // too few to tell
		{size: 1001, bound: 100, used: 15, pairs: 4, near: true},
		{size: 1001, bound: 10, used: 13, pairs: 2, near: true},
		{size: 1, bound: 0, used: 1},
	} {
		s := lot.Summary{State: lot.Certified, Expected: c.size, Bound: c.bound, ChipsUsed: c.used, DiscardedPairs: c.pairs, Good: c.good, Bad: c.bad}
		if nearBound(&s) != c.near {
			t.Errorf("%+v", c)
		}
	}
	if got := sim.ChanceOver(10, 0.5, 7); math.Abs(got-56.0/1024) > 1e-12 {
		t.Errorf("8 or more heads in 10 throws: %v", got)
	}
}
