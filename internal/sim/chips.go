// Package sim is the one model of a chip: what it says in a test, and how a jig can get
// that wrong. The simulated line, the demo, the planner and the benchmark all play on it.
package sim

import (
	"math/rand/v2"

	"example.com/bcestream/event"
)

// Liar is the way in which a bad chip answers.
type Liar string

// The liars.
const (
	Colluding  Liar = "colluding"  // calls bad chips good and good chips bad
	Flattering Liar = "flattering" // calls every chip good
	Accusing   Liar = "accusing"   // calls every chip bad
	Random     Liar = "random"     // tosses a coin, once for each chip that it meets
)

// Faults are the ways in which a line departs from what a certificate assumes.
type Faults struct {
	// JigError is the chance that a test has one of its verdicts flipped.
	JigError float64
	// FlipBoth makes such an error flip both verdicts, so that no chip seems to accuse another.
	FlipBoth bool
	// WearOut, unless zero, is the number of tests after which a chip breaks. From
	// then on it passes every chip, and good chips call it bad.
	WearOut int
	// StuckFrom, unless zero, is the lot's first test of those that all fail, whatever the chips say.
	StuckFrom int
}

// Chips is the hidden truth about one lot. Its methods know a chip by its index in Good.
type Chips struct {
	Good []bool // in the order of arrival
	Liar Liar
	Seed uint64 // of the Random liar
	Faults

	uses  map[int]int // tests so far by chip, if chips wear out
	dead  map[int]bool
	tests int
}

// Kill makes chips dead. A dead chip is bad, and every test that it is in fails both ways.
func (c *Chips) Kill(chips ...int) {
	if c.dead == nil {
		c.dead = map[int]bool{}
	}
	for _, chip := range chips {
		c.Good[chip], c.dead[chip] = false, true
	}
}

// Draw returns the truth of a lot whose chips are each good with probability
// yield. If more than maxBad come out bad, randomly chosen ones among them are
// made good, so that the lot keeps its promise; capped reports that.
func Draw(rng *rand.Rand, size int, yield float64, maxBad int) (good []bool, capped bool) {
	good = make([]bool, size)
	var bad []int
	for i := range good {
		if good[i] = rng.Float64() < yield; !good[i] {
			bad = append(bad, i)
		}
	}
	if len(bad) <= maxBad {
		return good, false
	}
	rng.Shuffle(len(bad), func(i, j int) { bad[i], bad[j] = bad[j], bad[i] })
	for _, i := range bad[maxBad:] {
		good[i] = true
	}
	return good, true
}

// Bad returns how many chips are really bad.
func (c *Chips) Bad() (n int) {
	for _, good := range c.Good {
		if !good {
			n++
		}
	}
	return n
}

// Says returns chip a's verdict on chip b, without faults. It is the same every time.
func (c *Chips) Says(a, b int) event.Verdict {
	var good bool
	switch {
	case c.Good[a]:
		good = c.Good[b]
	case c.dead[a] || c.dead[b]:
	case c.Liar == Colluding:
		good = !c.Good[b]
	case c.Liar == Flattering:
		good = true
	case c.Liar == Random:
		good = rand.NewPCG(c.Seed, uint64(a)<<32|uint64(b)).Uint64()&1 == 0
	}
	return Verdict(good)
}

// Test returns what a jig reports of two chips, faults included, and wears both chips.
// A one-way test leaves bSays zero. dice decides the jig's errors, and is used only if it errs.
func (c *Chips) Test(a, b int, oneWay bool, dice *rand.Rand) (aSays, bSays event.Verdict) {
	if aSays = c.saysNow(a, b); !oneWay {
		bSays = c.saysNow(b, a)
	}
	if c.WearOut > 0 {
		if c.uses == nil {
			c.uses = map[int]int{}
		}
		c.uses[a]++
		c.uses[b]++
	}
	switch c.tests++; {
	case c.StuckFrom > 0 && c.tests >= c.StuckFrom && oneWay:
		return event.Bad, 0
	case c.StuckFrom > 0 && c.tests >= c.StuckFrom:
		return event.Bad, event.Bad
	case c.JigError == 0 || dice.Float64() >= c.JigError:
		return aSays, bSays
	case !oneWay && c.FlipBoth:
		return Opposite(aSays), Opposite(bSays)
	case !oneWay && dice.IntN(2) == 0:
		return aSays, Opposite(bSays)
	}
	return Opposite(aSays), bSays
}

// saysNow is Says for chips as worn as they are now.
func (c *Chips) saysNow(a, b int) event.Verdict {
	switch {
	case c.Worn(a):
		return event.Good
	case c.Worn(b) && c.Good[a]:
		return event.Bad
	}
	return c.Says(a, b)
}

// Worn reports whether a chip has broken from its tests.
func (c *Chips) Worn(chip int) bool { return c.WearOut > 0 && c.uses[chip] >= c.WearOut }

// Verdict is the true verdict on a chip that is good, or is not.
func Verdict(good bool) event.Verdict {
	if good {
		return event.Good
	}
	return event.Bad
}

// Opposite returns the other verdict.
func Opposite(v event.Verdict) event.Verdict { return Verdict(v == event.Bad) }
