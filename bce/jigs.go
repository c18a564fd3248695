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
	case !s.stacked():
		s.loose = slices.Insert(s.loose, 0, s.groupOf(test.A), s.groupOf(test.B))
	case s.config.Strategy == Spider:
		s.requeue(s.incomingOf(test))
	default:
		s.returned = append(s.returned, s.incomingOf(test))
	}
	return test
}

// incomingOf returns the incoming chip of a test of BCE or Spider.
func (s *Search) incomingOf(test Test) Chip {
	if s.config.OneWay {
		return test.A
	}
	return test.B
}
