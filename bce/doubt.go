package bce

import "slices"

// If a calls b good and b calls a bad, then a is bad or the jig erred: b accuses
// a. An accusation of a good chip contradicts its grade. Such a result gives the
// accuser no grade; it gets a second opinion from a good chip that it has not met.

// doubt is what contradictions have taught about one chip.
type doubt struct {
	// met lists the good chips whose results gave this one no grade.
	met [4]Chip
	// unsettled says that the chip gets no further test, and retired that it,
	// though graded good, tests no others.
	unsettled, retired bool
}

func (s *Search) doubt(x Chip) doubt {
	if !s.doubting {
		return doubt{}
	}
	r := s.load(doubtTable, x)
	return doubt{[...]Chip{Chip(r[0]), Chip(r[1]), Chip(r[2]), Chip(r[3])}, r[4] != 0, r[5] != 0}
}

func (s *Search) saveDoubt(x Chip, d doubt) {
	s.doubting = true
	s.save(doubtTable, x, Record{uint32(d.met[0]), uint32(d.met[1]), uint32(d.met[2]), uint32(d.met[3]), bit(d.unsettled), bit(d.retired)})
}

func bit(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}

// avoid keeps a tester from testing x again. After four, x stays ungraded.
func (s *Search) avoid(x, tester Chip) {
	d := s.doubt(x)
	if i := slices.Index(d.met[:], None); i >= 0 {
		d.met[i], d.unsettled = tester, d.unsettled || i == len(d.met)-1
		s.saveDoubt(x, d)
	}
}

// testerFor returns the next idle good chip that x has not met, or None.
func (s *Search) testerFor(x Chip) Chip {
	met := s.doubt(x).met
	return s.chooseTester(x, func(c Chip) bool { return !slices.Contains(met[:], c) })
}

// chooseTester returns the next idle good chip that fits, or None. It takes one whose pair
// with x History avoids only if there is no other.
func (s *Search) chooseTester(x Chip, fits func(Chip) bool) (tester Chip) {
	s.newestFirst(testerLinks, s.testers, func(c Chip) bool {
		if !fits(c) {
			return true
		}
		tester = c
		return s.avoids(c, x)
	})
	return tester
}

// retryDeferred gives the first deferred chip its turn again, once all others
// have had theirs. It gives up on the chip if no further good one can turn up.
func (s *Search) retryDeferred() Step {
	if x := s.deferred.first; !s.isRemoved(x) && s.testerFor(x) == None {
		if !s.closed || len(s.open) > 0 {
			return Step{Kind: Wait}
		}
		d := s.doubt(x)
		d.unsettled = true
		s.saveDoubt(x, d)
	}
	s.returned = append(s.returned, s.shift(deferredLinks, &s.deferred))
	return Step{Kind: Work}
}

// canTest reports whether x is among the good chips that test others.
func (s *Search) canTest(x Chip) bool {
	return s.gradeOf(x) == good && !s.isRemoved(x) && !s.doubt(x).retired
}

// Retire keeps a chip that is graded good from testing any other, and returns its
// open test, now cancelled, if it has one. Its grade stays.
func (s *Search) Retire(x Chip) (cancelled Test, ok bool) {
	if s.phase != grading || !s.known(x) || !s.canTest(x) {
		return Test{}, false
	}
	if i := s.testOf(x); i >= 0 {
		cancelled, ok = s.withdraw(i), true
	}
	s.unlink(testerLinks, &s.testers, x)
	s.setRetired(x, true)
	return cancelled, ok
}

func (s *Search) setRetired(x Chip, retired bool) {
	d := s.doubt(x)
	d.retired = retired
	s.saveDoubt(x, d)
}
