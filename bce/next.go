package bce

import "slices"

// Next makes the next move.
func (s *Search) Next() Step {
	strategy := s.strategy()
	switch settle := strategy.settling(s); {
	case s.phase >= ended:
		return Step{Kind: Wait}
	case s.phase == grading && s.seeksOpinions():
		return s.gradeByOpinions()
	case s.phase == grading:
		return s.grade()
	case settle != nil:
		return settle(s)
	case s.disproved():
		return s.conclude(PromiseBroken)
	case s.check != 0 && s.convinced():
		return Step{Kind: Wait}
	case s.check != 0:
		return Step{Kind: Cancel, Test: s.withdraw(0)}
	case !s.config.FullScan && s.convinced():
		return s.conclude(Certify)
	}
	step := strategy.next(s)
	switch {
	case step.Kind != Wait || len(s.open) > 0 || !s.closed || !s.bounded:
		return step
	case s.convinced():
		return s.conclude(Certify)
	}
	// Even a sole survivor may be bad: only the stop rule certifies.
	return s.conclude(ShortLot)
}

// disproved reports whether the discarded pairs prove the bound false.
func (s *Search) disproved() bool { return s.bounded && s.d > s.t && !s.erring() }

// convinced reports whether the candidate is proven, or has a sample's lead.
func (s *Search) convinced() bool {
	return s.proven() && !s.erring() || s.drawing && s.lead > 0 && s.h() >= s.neededLead()
}

// Resolve gives the result of an open test, and returns what follows from it at
// once. A two-way test passes if each chip calls the other good, and a one-way
// test if A calls B good. For a test that is not open it returns Work.
func (s *Search) Resolve(test Test, pass bool) Step { return s.resolve(test, pass, None) }

// Report is Resolve with both verdicts; a one-way test ignores the second. If one
// chip calls the other good and is called bad, it cannot be good unless the jig
// erred. Grading then draws nothing from that result against the other chip, and
// has another good chip test it.
func (s *Search) Report(test Test, aSaysGood, bSaysGood bool) Step {
	pass, accused := s.read(test, aSaysGood, bSaysGood)
	return s.resolve(test, pass, accused)
}

// read returns whether a test has passed, and the chip that called the other good and was called bad, or None.
func (s *Search) read(test Test, aSaysGood, bSaysGood bool) (pass bool, accused Chip) {
	switch {
	case s.config.OneWay || aSaysGood == bSaysGood:
		return aSaysGood, None
	case aSaysGood:
		return false, test.A
	}
	return false, test.B
}

func (s *Search) resolve(test Test, pass bool, accused Chip) Step {
	i := slices.Index(s.open, test)
	if i < 0 {
		return Step{Kind: Work}
	}
	s.release(i)
	reused := s.config.Grade && !s.voting() // grading starts from the search's results
	switch supporting := s.supporting; {
	case s.endCheck(test):
		if s.phase == searching && s.config.Confirm {
			s.encountered(test, pass, accused, supporting)
		} else if reused && s.phase == searching {
			s.avoid(test.B, test.A)
		}
		return Step{Kind: Work}
	case s.phase == grading && s.voting():
		return s.voted(test, pass)
	case s.phase == grading && s.seeksOpinions():
		return s.opined(test, pass, accused)
	case s.phase == grading:
		return s.judged(test, pass, accused)
	case reused:
		s.remember(test, pass, accused)
	}
	s.confirmation = confirmation{round: s.round}
	if s.adopted && s.placeOf(test.B) == discarded { // It joins the side, and its pair still counts.
		s.takeSide(test.B)
		return Step{Kind: Merge, A: test.A, B: test.B}
	}
	return s.strategy().resolved(s, test, pass)
}

// conclude cancels one open test or, when none is left, gives the outcome.
func (s *Search) conclude(kind Kind) Step {
	if s.withheld && s.phase == searching {
		return Step{Kind: Withheld}
	}
	if len(s.open) > 0 {
		return Step{Kind: Cancel, Test: s.withdraw(0)}
	}
	if kind == Certify && s.config.Confirm {
		if step, moved := s.confirm(); moved {
			return step
		}
		if !s.config.Review && s.Support() < 2 && s.arrived > 1 {
			kind = ShortLot
		}
	}
	switch {
	case kind == Certify && s.config.Review:
		return Step{Kind: Propose, A: s.Candidate()}
	case kind == Certify:
		return s.Certify()
	case kind == Revoke:
		s.end(revoked)
	default:
		s.end(ended)
	}
	return Step{Kind: kind, A: s.certified, B: s.refuted}
}

// end leaves the present phase.
func (s *Search) end(next phase) {
	s.phase = next
	s.returned, s.cursor, s.idle = nil, None, nil
	s.loose, s.waiting, s.clashes, s.fading = nil, nil, nil, nil
}

// incoming takes the chip at the front of the queue. If it has none to give, it
// returns the step to report instead.
func (s *Search) incoming() (Chip, Step) {
	if len(s.returned) == 0 {
		return s.nextArrival()
	}
	if x := popLast(&s.returned); !s.isRemoved(x) {
		return x, Step{}
	}
	return None, Step{Kind: Work}
}

// nextArrival is incoming for the chips that the search has never taken.
func (s *Search) nextArrival() (Chip, Step) {
	if uint32(s.cursor) >= s.arrived {
		return None, Step{Kind: Wait}
	}
	if s.cursor++; s.isRemoved(s.cursor) || s.adopted && s.placeOf(s.cursor) != outside {
		return None, Step{Kind: Work}
	}
	s.used++
	return s.cursor, Step{}
}

func (s *Search) putBack(x Chip) { s.returned = append(s.returned, x) }

func (s *Search) discard(a, b Chip) {
	if s.sampled() {
		s.excluded += bit(!s.isRemoved(a)) + 1
	}
	s.place(a, discarded)
	s.place(b, discarded)
	s.d++
	if s.config.Confirm { // see partner
		s.set(chipLinks, a, beforeWord, uint32(b))
		s.set(chipLinks, b, beforeWord, uint32(a))
	}
}

func (s *Search) known(x Chip) bool { return x != None && uint32(x) <= s.arrived }

func popLast[T any](stack *[]T) T {
	last := (*stack)[len(*stack)-1]
	*stack = (*stack)[:len(*stack)-1]
	return last
}
