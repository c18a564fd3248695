package bce

import "iter"

// Counts says how far a search has come.
type Counts struct {
	Arrived, Removed int
	// Used is the number of chips that the search took from the queue.
	Used int
	// Retained is the size of the retained set, or of the largest group. With
	// Config.CountRemoved it includes removed chips.
	Retained       int
	DiscardedPairs int
	// Tests counts every Ask, cancelled ones too.
	Tests     int
	Good, Bad int
	// Lead is the value of Retained at which a search at a stated risk certifies.
	// It is zero before the draw, and if no lead would do.
	Lead int
	// Unsettled counts the suspects that no good chip was left to test.
	Unsettled int
}

// Counts reads no record.
func (s *Search) Counts() Counts {
	return Counts{
		Arrived: int(s.arrived), Removed: int(s.removed), Used: int(s.used),
		Retained: int(s.h()), DiscardedPairs: int(s.d), Tests: int(s.tests),
		Good: int(s.good), Bad: int(s.bad), Lead: int(s.neededLead()), Unsettled: int(s.unsettled),
	}
}

// Candidate returns the retained chip that a certificate would name, or None.
func (s *Search) Candidate() Chip { return s.strategy().candidate(s) }

// Top returns the top of the stack R of BCE or Spider, or None.
func (s *Search) Top() Chip { return s.r.last }

// Retained yields the retained set, or the largest group, from the newest chip
// down to the candidate. It leaves out removed chips.
func (s *Search) Retained() iter.Seq[Chip] {
	return func(yield func(Chip) bool) { s.strategy().members(s, yield) }
}

// Proven yields the chips that are good if the certificate is right, and that
// are neither removed nor retired.
func (s *Search) Proven() iter.Seq[Chip] {
	return func(yield func(Chip) bool) {
		switch {
		case s.certified == None || s.phase == revoked:
		case s.good > 0:
			for _, test := range s.open {
				if !yield(test.A) {
					return
				}
			}
			s.newestFirst(testerLinks, s.testers, yield)
		case !s.config.OneWay && !s.erring():
			s.Retained()(yield)
		case !s.isRemoved(s.certified): // a supporter may lie, or its one result be wrong
			yield(s.certified)
		}
	}
}

// Fate is what has become of a chip. A chip that is retained belongs to the
// retained set or to any group.
type Fate struct {
	Retained, Discarded, Removed bool
	Good, Bad                    bool // its grade, if any
}

// Fate returns what has become of x.
func (s *Search) Fate(x Chip) Fate {
	if !s.known(x) {
		return Fate{}
	}
	p, g := s.placeOf(x), s.gradeOf(x)
	return Fate{Retained: p == retained, Discarded: p == discarded, Removed: s.isRemoved(x), Good: g == good, Bad: g == bad}
}

// Refutes reports whether a result that the search did not ask for contradicts
// the grades of its two chips, which proves the bound false.
func (s *Search) Refutes(a, b Chip, pass bool) bool {
	if !s.known(a) || !s.known(b) {
		return false
	}
	ga, gb := s.gradeOf(a), s.gradeOf(b)
	if ga == ungraded || gb == ungraded {
		return false
	}
	want := s.implied(ga, true, pass)
	return want != ungraded && want != gb
}
