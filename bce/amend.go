package bce

import (
	"fmt"
	"math"
)

// ChangeBound is SetBound for a lot whose bound may already be another. It never
// takes back a certificate: ask Supports first.
func (s *Search) ChangeBound(maxBad int) error {
	if maxBad < 0 || maxBad > math.MaxInt32 {
		return fmt.Errorf("bce: %d is no bound on the bad chips", maxBad)
	}
	changed := s.t != uint32(maxBad)
	s.t, s.bounded = uint32(maxBad), true
	if changed && s.drawing && s.phase == searching {
		population, _ := s.stake(s.stakes)
		s.chooseLead(population)
	}
	return nil
}

// Reopen undoes Close. A search at a stated risk gives up its draw, which has to
// be from the whole lot. A search that has ended stays so.
func (s *Search) Reopen() {
	if s.closed && s.drawing && s.phase == searching {
		s.startAgain()
	}
	s.closed = false
}

// Resume takes up grading again after Graded, for the chips that are added from now on. With
// Config.Confirm, those may also give the opinions that an earlier chip has lacked.
func (s *Search) Resume() {
	if s.phase != ended || s.good == 0 {
		return
	}
	if s.phase, s.cursor = grading, Chip(s.arrived); s.seeksOpinions() && s.good+s.bad < s.arrived {
		s.cursor = None
	}
}

// Supports reports whether the tests behind the certificate, and the grades so
// far, would also do for a lot of size chips with at most maxBad bad.
func (s *Search) Supports(size, maxBad int) bool {
	if s.certified == None || int(s.bad) > maxBad || !s.erring() && int(s.d) > maxBad {
		return false
	}
	if s.config.Confirm && s.Support() >= s.neededSupport(s.t) && s.Support() < s.neededSupport(uint32(maxBad)) {
		return false
	}
	if !s.erring() && int(s.proof+s.d) > maxBad {
		return true
	}
	if s.phase != grading {
		size = int(s.good + s.bad)
	}
	return s.leadSupports(uint32(size), uint32(maxBad))
}
