package bce

import "slices"

// Next makes the next move.
func (s *Search) Next() Step {
	switch {
	case s.phase >= ended:
		return Step{Kind: Wait}
	case s.phase == grading:
		return s.grade()
	case len(s.clashes) > 0:
		return s.pairOff()
	case len(s.fading) > 0:
		return s.fade()
	case s.unwinding:
		return s.unwind()
	case s.disproved():
		return s.conclude(PromiseBroken)
	case s.check != 0 && s.convinced():
		return Step{Kind: Wait}
	case s.check != 0:
		return Step{Kind: Cancel, Test: s.withdraw(0)}
	case !s.config.FullScan && s.convinced():
		return s.conclude(Certify)
	}
	var step Step
	switch s.config.Strategy {
	case BCE:
		step = s.scan()
	case Halving:
		step = s.halve()
	case Binomial:
		step = s.carry()
	case Spider:
		step = s.interrogate()
	}
	switch {
	case step.Kind != Wait || len(s.open) > 0 || !s.closed || !s.bounded:
		return step
	case s.convinced():
		return s.conclude(Certify)
	}
	// Even a sole survivor may be bad: only the stop rule certifies.
	return s.conclude(ShortLot)
}

// stacked reports whether the strategy keeps a candidate and a stack.
func (s *Search) stacked() bool { return s.config.Strategy == BCE || s.config.Strategy == Spider }

// unsettled reports whether h and d are in the middle of a change that takes
// several steps, so that the stop rule must not read them yet.
func (s *Search) unsettled() bool { return len(s.clashes) > 0 || len(s.fading) > 0 || s.unwinding }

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
	switch {
	case s.config.OneWay || aSaysGood == bSaysGood:
		return s.resolve(test, aSaysGood, None)
	case aSaysGood:
		return s.resolve(test, false, test.A)
	}
	return s.resolve(test, false, test.B)
}

func (s *Search) resolve(test Test, pass bool, accused Chip) Step {
	i := slices.Index(s.open, test)
	if i < 0 {
		return Step{Kind: Work}
	}
	s.release(i)
	reused := s.config.Grade && !s.voting() // grading starts from the search's results
	switch {
	case s.endCheck(test):
		if reused && s.phase == searching {
			s.avoid(test.B, test.A)
		}
		return Step{Kind: Work}
	case s.phase == grading && s.voting():
		return s.voted(test, pass)
	case s.phase == grading:
		return s.judged(test, pass, accused)
	case reused:
		s.remember(test, pass, accused)
	}
	switch {
	case !s.stacked():
		return s.compared(test, pass)
	case s.config.Strategy == Spider:
		return s.interrogated(s.incomingOf(test), pass)
	case s.config.OneWay:
		return s.scanned(test.B, test.A, pass)
	}
	return s.scanned(test.A, test.B, pass)
}

// conclude cancels one open test or, when none is left, gives the outcome.
func (s *Search) conclude(kind Kind) Step {
	if len(s.open) > 0 {
		return Step{Kind: Cancel, Test: s.withdraw(0)}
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
	return Step{Kind: kind, A: s.certified}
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
	var x Chip
	fresh := len(s.returned) == 0
	switch {
	case !fresh:
		x = popLast(&s.returned)
	case uint32(s.cursor) < s.arrived:
		s.cursor++
		x = s.cursor
	default:
		return None, Step{Kind: Wait}
	}
	if s.isRemoved(x) {
		return None, Step{Kind: Work}
	}
	if fresh {
		s.used++
	}
	return x, Step{}
}

func (s *Search) retain(x Chip) {
	s.place(x, retained)
	s.takeSide(x)
}

func (s *Search) discard(a, b Chip) {
	if s.sampled() {
		s.excluded += bit(!s.isRemoved(a)) + 1
	}
	s.place(a, discarded)
	s.place(b, discarded)
	s.d++
}

func (s *Search) known(x Chip) bool { return x != None && uint32(x) <= s.arrived }

func popLast[T any](stack *[]T) T {
	last := (*stack)[len(*stack)-1]
	*stack = (*stack)[:len(*stack)-1]
	return last
}
