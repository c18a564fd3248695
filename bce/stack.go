package bce

import (
	"cmp"

	"example.com/bcestream/internal/varint"
)

// oneStack keeps the retained chips of BCE and Spider: the candidate p and the stack R.
type oneStack struct{}

func (oneStack) h(s *Search) uint32 {
	if s.p == None {
		return 0
	}
	return 1 + s.r.len + s.absent
}

func (oneStack) candidate(s *Search) Chip { return s.p }

func (oneStack) members(s *Search, yield func(Chip) bool) {
	if s.newestFirst(chipLinks, s.r, yield) && s.p != None {
		yield(s.p)
	}
}

func (oneStack) agrees(s *Search, x Chip) bool {
	side := Chip(s.load(chipLinks, x)[sideWord])
	return side != None && (side == s.side || s.groupOf(side) == s.side)
}

func (oneStack) joined(s *Search) uint32 { return s.sideSize }

func (oneStack) leave(s *Search, x Chip) {
	wasCandidate := x == s.p
	below := s.before(chipLinks, x)
	if below == None {
		below = s.p
	}
	s.backtrack(x)
	theirs := s.takeAbsent(s.owner(x))
	if ownerless := s.p == None || s.chained() && wasCandidate; s.config.CountRemoved && !ownerless {
		s.addAbsent(s.owner(below), s.join(chipLinks, theirs, only(x)))
	}
}

func (oneStack) settling(*Search) func(*Search) Step { return nil }

func (oneStack) transfer(s *Search, c *varint.Codec) {
	varint.Numbers(c, &s.p)
	lists(c, &s.r)
}

// meeting returns the retained chip of a test, and the incoming one.
func (s *Search) meeting(test Test) (c, x Chip) {
	if s.config.OneWay {
		return test.B, test.A
	}
	return test.A, test.B
}

func (s *Search) retain(x Chip) {
	s.place(x, retained)
	s.takeSide(x)
}

// takeSide records that x has become the candidate, or has agreed with it. A chip that
// Spider sent back to the queue, or that Adopt took, can have a side already, and brings
// all of it along. So sideSize always counts exactly the chips for which agrees holds.
// Confirmation passes over those chips, and would miss its support if one went uncounted.
func (s *Search) takeSide(x Chip) {
	if !s.tracksSides() {
		return
	}
	side, size := Chip(s.load(chipLinks, x)[sideWord]), uint32(1)
	if side != None {
		side = s.groupOf(side)
		size += s.group(side).merged
	}
	switch {
	case side != None && side == s.side:
	case x == s.p:
		if s.sideSize > 1 && s.countsSupport() {
			s.saveGroup(s.side, group{merged: s.sideSize - 1})
		}
		s.side, s.sideSize = cmp.Or(side, x), size
	default:
		if side != None {
			if size > s.sideSize && s.countsSupport() { // The larger is the heir, which keeps chains within maxRank.
				side, s.side = s.side, side
			}
			s.saveGroup(side, group{heir: s.side})
		}
		s.sideSize += size
	}
	if x == s.p {
		s.confirmation = confirmation{round: s.round}
	}
	s.set(chipLinks, x, sideWord, uint32(s.side))
}

// top is the newest retained chip.
func (s *Search) top() Chip {
	if s.r.len == 0 {
		return s.p
	}
	return s.r.last
}

// newestIdle returns the highest chip of R that is in no jig.
func (s *Search) newestIdle() Chip {
	c := s.r.last
	if s.testOf(c) < 0 {
		return c
	}
	busy := make(map[Chip]bool, len(s.open))
	for _, test := range s.open {
		busy[test.A] = true
	}
	for i := 0; i < len(s.open) && busy[c]; i++ {
		c = s.before(chipLinks, c)
	}
	return c
}

// request asks for a test of the retained chip c and the incoming chip x. If History
// avoids that pair, the next chip of the queue takes x's place, and putBack gets x.
func (s *Search) request(c, x Chip, putBack func(Chip)) Step {
	a, b := s.meeting(Test{A: c, B: x})
	if !s.avoids(a, b) || s.sampled() || uint32(s.cursor) == s.arrived {
		return s.ask(a, b)
	}
	putBack(x)
	x, step := s.nextArrival()
	if x == None {
		return step
	}
	return s.ask(s.meeting(Test{A: c, B: x}))
}
