package bce

// With Config.Review, the search's owner checks a candidate against results that
// the strategies reduce to "disagree".

// Agrees reports whether agreements join x to the candidate or, once there is one, to
// the certified chip. One-way, it reports whether x is retained or has vouched for that
// chip in a cross-check. It needs Config.Review or Config.Confirm.
func (s *Search) Agrees(x Chip) bool {
	switch {
	case !s.known(x):
		return false
	case s.encounter(x).agreed:
		return true
	case s.config.OneWay:
		return s.placeOf(x) == retained
	}
	return s.strategy().agrees(s, x)
}

func (s *Search) tracksSides() bool { return s.config.Review || s.countsSupport() }

func (s *Search) countsSupport() bool { return s.config.CountSupport || s.config.Confirm }

// Withhold keeps the search from certifying or failing, or lets it again. It is no part
// of the state, and so must be said again after Restore.
func (s *Search) Withhold(withheld bool) { s.withheld = withheld }

// Certify answers Propose by accepting the candidate. It returns the Certify
// step, or Work if the search has no proof just now.
func (s *Search) Certify() Step {
	if s.phase != searching || len(s.open) > 0 || s.strategy().settling(s) != nil || s.disproved() || !s.convinced() {
		return Step{Kind: Work}
	}
	s.support = uint32(s.Support())
	s.certified, s.proof = s.Candidate(), s.h()
	next := ended
	if s.config.Grade {
		next = grading
	}
	if s.voting() {
		s.chooseVotes()
	}
	s.end(next)
	return Step{Kind: Certify, A: s.certified}
}

// CrossCheck opens a test whose result the search leaves to its owner, and
// returns the Ask step. It answers Propose, after which the search waits for the
// result and proposes again. While grading, a must be a good chip that still
// tests, and b one that is retired. It returns Work if the test cannot be made now.
func (s *Search) CrossCheck(a, b Chip) Step {
	idle := func(x Chip) bool { return s.known(x) && !s.isRemoved(x) && s.testOf(x) < 0 }
	switch {
	case s.check != 0 || a == b || !idle(a) || !idle(b):
		return Step{Kind: Work}
	case s.phase == searching && len(s.open) == 0:
	case s.phase == grading && s.jigIdle() && s.canTest(a) && s.doubt(b).retired:
		s.unlink(testerLinks, &s.testers, a)
	default:
		return Step{Kind: Work}
	}
	step := s.ask(a, b)
	s.check = uint32(step.Test.Number)
	return step
}

// endCheck closes the cross-check, if that is what the test is.
func (s *Search) endCheck(test Test) bool {
	if uint32(test.Number) != s.check {
		return false
	}
	s.check, s.supporting = 0, false
	if s.phase == grading {
		s.testers = s.join(testerLinks, only(test.A), s.testers)
	}
	return true
}
