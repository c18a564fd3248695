package lottest

import "math/bits"

// Worlds is every assignment of types that the results so far allow, for up to
// 16 chips. Each has a bit set for each bad chip. Following both outcomes of a
// test with the worlds that allow them covers all types and all lies at once.
type Worlds []uint16

// NewWorlds returns all ways for at most maxBad of n chips to be bad.
func NewWorlds(n, maxBad int) (w Worlds) {
	for world := range 1 << n {
		if bits.OnesCount(uint(world)) <= maxBad {
			w = append(w, uint16(world))
		}
	}
	return w
}

// After returns the worlds in which a test of the chips numbered a and b can
// pass, or fail. A good chip tells the truth, and a bad one says anything.
func (w Worlds) After(a, b int, oneWay, pass bool) Worlds {
	rest := make(Worlds, 0, len(w))
	for _, world := range w {
		aBad, bBad := world>>(a-1)&1 == 1, world>>(b-1)&1 == 1
		canPass := (aBad || !bBad) && (oneWay || bBad || !aBad)
		if pass && canPass || !pass && (aBad || bBad) {
			rest = append(rest, world)
		}
	}
	return rest
}

// Hearing returns the worlds in which the chip numbered a can call b good, or bad.
func (w Worlds) Hearing(a, b int, saysGood bool) Worlds { return w.After(a, b, true, saysGood) }

// Always reports whether the chip is good, or else bad, in every world.
func (w Worlds) Always(chip int, good bool) bool {
	for _, world := range w {
		if (world>>(chip-1)&1 == 0) != good {
			return false
		}
	}
	return true
}
