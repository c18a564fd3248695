package bce

import "slices"

// halving is the paper's Section 3: rounds that pair up the survivors in order.
// A survivor stands for its whole group, so the leftover of an odd round needs
// no parity rule. It stays last, with its true weight.
type halving struct{ manyGroups }

func (halving) next(s *Search) Step {
	switch {
	case !s.closed || !s.jigIdle():
		return Step{Kind: Wait}
	case len(s.loose) >= 2:
		a, b := s.loose[0], s.loose[1]
		s.loose = slices.Delete(s.loose, 0, 2)
		return s.compare(a, b)
	case s.ahead != None:
		s.loose = append(s.loose, s.ahead)
		s.ahead = s.after(roundLinks, s.ahead)
	case uint32(s.cursor) < s.arrived: // the first round, or chips that Reopen let in
		step := s.found()
		if step.Kind == Take {
			s.push(roundLinks, &s.order, step.A)
		}
		return step
	case len(s.open) == 0 && s.order.len >= 2: // the next round
		s.loose, s.ahead = s.loose[:0], s.order.first
	default:
		return Step{Kind: Wait}
	}
	return Step{Kind: Work}
}

// survived has nothing to do: the group has kept its place in the order, for the next round.
func (halving) survived(*Search, Chip) {}

func (halving) dissolved(s *Search, g Chip) {
	if s.ahead == g {
		s.ahead = s.after(roundLinks, g)
	}
	s.unlink(roundLinks, &s.order, g)
}
