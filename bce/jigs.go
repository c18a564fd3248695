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
		s.push(testerLinks, &s.testers, test.A)
		s.returned = append(s.returned, test.B)
	default:
		s.strategy().cancelled(s, test)
	}
	return test
}
