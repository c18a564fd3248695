package bce

import "slices"

// A search's owner may have results that the search never asked for: a jig sent them
// unasked, or an earlier search of the same lot asked for them.

// Overhear keeps such a result for grading, where it is an opinion like any other: once one of its
// chips is graded good, it counts for or against the other, even one that has been removed. It needs
// Config.Confirm and Config.Grade, and reports false if grading has no use for the result.
func (s *Search) Overhear(a, b Chip, aSaysGood, bSaysGood bool) (_ Step, kept bool) {
	if !s.config.Grade || !s.seeksOpinions() || !s.known(a) || !s.known(b) || s.gradeOf(a) != ungraded && s.gradeOf(b) != ungraded {
		return Step{Kind: Work}, false
	}
	test := Test{A: a, B: b}
	pass, accused := s.read(test, aSaysGood, bSaysGood)
	s.overheard++
	number := overheardEdge | s.overheard
	s.link(number, test, pass, accused)
	for _, x := range [...]Chip{a, b} {
		if s.phase == grading && s.gradeOf(x) == good && !s.doubt(x).retired {
			return s.hearEdge(x, s.edge(x, number)), true
		}
	}
	return Step{Kind: Work}, true
}

// Adopts reports whether Adopt can be used: in a two-way scan that has its proof, and that Withhold keeps from its outcome.
func (s *Search) Adopts() bool {
	return s.withheld && s.phase == searching && s.config.Strategy == BCE && !s.config.OneWay && s.tracksSides() && s.convinced() && len(s.open) == 0
}

// Adopt opens a test of two chips that are known to agree, if that joins a further chip to the
// candidate. The owner must answer the Ask step at once, with a pass. The proof thus grows beyond
// what the bound needs, and may do for a higher one after the chips have left.
// Any chip of the candidate's side can be the tester, since all have one type.
func (s *Search) Adopt(a, b Chip) (_ Step, ok bool) {
	if s.Agrees(b) {
		a, b = b, a
	}
	if !s.Adopts() || !s.Agrees(a) || !s.known(b) || s.Agrees(b) || s.isRemoved(b) {
		return Step{}, false
	}
	switch i := slices.Index(s.returned, b); {
	case s.placeOf(b) == discarded && !s.config.Confirm: // The tests must stay a forest: see grades.
		return Step{}, false
	case i >= 0:
		s.returned = slices.Delete(s.returned, i, i+1)
	case s.placeOf(b) == outside:
		s.used++
	}
	s.adopted = true
	return s.ask(a, b), true
}
