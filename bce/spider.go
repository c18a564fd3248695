package bce

// Spider differs from Algorithm 1 in Case 3 alone: the incoming chip is discarded
// with the top of the stack, and the candidate stays while it has a supporter.
//
// Every retained chip has thus met the candidate itself, and the two chips of a
// discarded pair took opposite sides on one candidate. If the candidate is bad,
// each of these h + d holds a fault of its own: a bad chip, or a wrong result.
// So the usual stop rule certifies against t faults of either kind.
type spider struct{ oneStack }

// next starts one turn of the loop, for the next incoming chip x.
func (spider) next(s *Search) Step {
	if len(s.open) > 0 {
		return Step{Kind: Wait}
	}
	x, step := s.nextWitness()
	switch {
	case x == None:
		return step
	case s.p == None:
		return s.take(x)
	}
	return s.request(s.p, x, s.requeue)
}

func (spider) resolved(s *Search, test Test, supports bool) Step {
	_, x := s.meeting(test)
	if supports {
		return s.scanned(s.p, x, true)
	}
	return s.scanned(s.top(), x, false)
}

func (spider) cancelled(s *Search, test Test) {
	_, x := s.meeting(test)
	s.requeue(x)
}

func (k spider) leave(s *Search, x Chip) {
	if x != s.p || s.phase != searching {
		k.oneStack.leave(s, x)
		return
	}
	s.p = None
	s.startAgain()
	s.takeAbsent(None)
}

func (spider) settling(s *Search) func(*Search) Step {
	if s.unwinding {
		return (*Search).unwind
	}
	return nil
}

// nextWitness is incoming for Spider.
func (s *Search) nextWitness() (Chip, Step) {
	switch {
	case s.requeued.len > 0:
		if x := s.shift(chipLinks, &s.requeued); !s.isRemoved(x) {
			return x, Step{}
		}
		return None, Step{Kind: Work}
	case s.sampled():
		return s.draw()
	}
	return s.incoming()
}

func (s *Search) requeue(x Chip) { s.requeued = s.join(chipLinks, only(x), s.requeued) }

// startAgain gives up the candidate's support. No other chip may inherit it:
// one wrong result could then pass the whole count to a bad chip.
func (s *Search) startAgain() { s.unwinding, s.drawing = true, false }

// unwind cancels the open test, and then sends one retained chip back.
func (s *Search) unwind() Step {
	switch {
	case len(s.open) > 0:
		return Step{Kind: Cancel, Test: s.withdraw(0)}
	case s.r.len > 0:
		x := s.pop(chipLinks, &s.r)
		s.place(x, outside)
		if !s.sampled() { // else the next draw decides when it comes
			s.requeue(x)
		}
	default:
		if s.sampled() {
			s.endDraw()
		}
		s.takeAbsent(None)
		s.unwinding = false
	}
	return Step{Kind: Work}
}
