package bce

// review is the state behind Config.Review, with which the search's owner checks
// a candidate against results that the strategies reduce to "disagree".
type review struct {
	// side names the chips that agreements join to the candidate of BCE or Spider,
	// by the first of them. Each has the name in its record.
	side  Chip
	check uint32 // the number of the open cross-check, or zero
}

// Agrees reports whether agreements join x to the candidate or, once there is
// one, to the certified chip. It needs Config.Review, and two-way tests.
func (s *Search) Agrees(x Chip) bool {
	switch {
	case !s.known(x):
		return false
	case s.stacked():
		side := Chip(s.load(chipLinks, x)[sideWord])
		return side != None && (side == s.side || s.groupOf(side) == s.side)
	case s.certified != None:
		return s.groupOf(x) == s.groupOf(s.certified)
	}
	return s.groupOf(x) == s.groupOf(s.Candidate())
}

// takeSide records that x has become the candidate, or has agreed with it. Only
// a chip that Spider sent back to the queue can have a side already.
func (s *Search) takeSide(x Chip) {
	if !s.config.Review {
		return
	}
	side := Chip(s.load(chipLinks, x)[sideWord])
	switch {
	case side == None && x == s.p:
		s.side = x
	case x == s.p:
		s.side = s.groupOf(side)
	case side != None && s.groupOf(side) != s.side:
		s.saveGroup(s.groupOf(side), group{heir: s.side})
	}
	s.set(chipLinks, x, sideWord, uint32(s.side))
}

// Certify answers Propose by accepting the candidate. It returns the Certify
// step, or Work if the search has no proof just now.
func (s *Search) Certify() Step {
	if s.phase != searching || len(s.open) > 0 || s.unsettled() || s.disproved() || !s.convinced() {
		return Step{Kind: Work}
	}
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
	s.check = 0
	if s.phase == grading {
		s.testers = s.join(testerLinks, only(test.A), s.testers)
	}
	return true
}
