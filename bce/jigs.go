package bce

import "slices"

func (s *Search) jigIdle() bool { return len(s.open) < s.config.Jigs }

// ask opens a test on the lowest idle jig.
func (s *Search) ask(a, b Chip) Step {
	slot := len(s.open) + 1
	if len(s.idle) > 0 {
		slot = popLast(&s.idle)
	}
	s.tests++
	test := Test{Number: int(s.tests), Slot: slot, A: a, B: b}
	s.open = append(s.open, test)
	return Step{Kind: Ask, Test: test}
}

// preferOtherJig makes the next ask take another jig than this one, if the search has
// several. It reports false if only this one is idle.
func (s *Search) preferOtherJig(slot int) bool {
	if slot == 0 || s.config.Jigs == 1 {
		return true
	}
	for len(s.idle) < 2 && len(s.open)+len(s.idle) < s.config.Jigs {
		s.idle = slices.Insert(s.idle, 0, len(s.open)+len(s.idle)+1)
	}
	last := len(s.idle) - 1
	if s.idle[last] != slot {
		return true
	}
	if len(s.open)+2 > s.config.Jigs {
		return false
	}
	s.idle[last-1], s.idle[last] = slot, s.idle[last-1]
	return true
}

// Reconsider cancels an open test, so that the search chooses again. It reports false if the test is not open.
func (s *Search) Reconsider(test Test) bool {
	i := slices.Index(s.open, test)
	if i >= 0 {
		s.withdraw(i)
	}
	return i >= 0
}

// SetJigs changes Config.Jigs at any time. Open tests stay open.
func (s *Search) SetJigs(jigs int) { s.config.Jigs = max(jigs, 1) }

// testOf returns the index of the open test that holds x, or -1.
func (s *Search) testOf(x Chip) int {
	for i := range s.open {
		if s.open[i].A == x || s.open[i].B == x {
			return i
		}
	}
	return -1
}

// release closes an open test and frees its jig.
func (s *Search) release(i int) Test {
	test := s.open[i]
	s.open = slices.Delete(s.open, i, i+1)
	at, _ := slices.BinarySearchFunc(s.idle, test.Slot, func(a, b int) int { return b - a })
	s.idle = slices.Insert(s.idle, at, test.Slot)
	return test
}

// withdraw cancels an open test and puts its chips back where they came from.
func (s *Search) withdraw(i int) Test {
	test := s.release(i)
	switch {
	case s.endCheck(test):
	case s.phase == grading:
		if s.canTest(test.A) {
			s.push(testerLinks, &s.testers, test.A)
		}
		s.putBack(test.B)
	default:
		s.strategy().cancelled(s, test)
	}
	return test
}
