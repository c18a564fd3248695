package bce

import (
	"math/bits"
	"slices"
)

// binomial merges groups as a binary counter carries: a group waits until another
// of its size comes. Sizes are powers of two until a chip is removed; after
// that, those with the same highest bit count as equal.
type binomial struct{ manyGroups }

func (binomial) next(s *Search) Step {
	if !s.jigIdle() {
		return Step{Kind: Wait}
	}
	if len(s.loose) > 0 {
		g := s.loose[0]
		s.loose = slices.Delete(s.loose, 0, 1)
		class := bits.Len32(s.size(g))
		for len(s.waiting) <= class {
			s.waiting = append(s.waiting, None)
		}
		if other := s.waiting[class]; other != None {
			s.waiting[class] = None
			return s.compare(other, g)
		}
		s.waiting[class] = g
		return Step{Kind: Work}
	}
	// 2t + 1 chips are enough. A removed one no longer counts, and is replaced.
	enough := s.bounded && !s.config.FullScan && s.grouped+2*s.d > 2*s.t
	if !enough && (!s.closed || uint32(s.cursor) < s.arrived) {
		return s.found()
	}
	if len(s.open) > 0 || s.proven() {
		return Step{Kind: Wait}
	}
	// Only a removal or a short lot leads here. Unequal groups may yet prove
	// something together, so compare the two largest.
	first := -1
	for class, g := range slices.Backward(s.waiting) {
		if g != None && first < 0 {
			first = class
		} else if g != None {
			other := s.waiting[first]
			s.waiting[first], s.waiting[class] = None, None
			return s.compare(other, g)
		}
	}
	return Step{Kind: Wait}
}

func (binomial) survived(s *Search, g Chip) { s.loose = append(s.loose, g) }

func (binomial) dissolved(*Search, Chip) {}
