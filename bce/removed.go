package bce

// With Config.CountRemoved, a retained chip that is removed becomes absent: it
// can be neither tested nor certified, but the stop rule still counts it.
//
// The invariant is that every absent chip is bad if its owner is bad. Two-way,
// the owner is the whole retained set or a group, since chips that agree have
// one type. In BCE's one-way stack a chip vouches only for those below it, so its
// owner is the nearest present chip below. An absent chip whose owner has no
// present chip left says nothing about any chip that could be certified, and is
// forgotten.
//
// A chip that disagrees with the owner therefore makes a valid discarded pair
// with any of the owner's absent chips. Those are discarded first, so that a
// line which moves its chips on does not lose the last one that can test.

// chained reports whether the retained chips vouch for each other along a chain.
func (s *Search) chained() bool { return s.config.OneWay && s.config.Strategy == BCE }

// owner names the list of the absent chips that count for the retained chip c.
func (s *Search) owner(c Chip) Chip {
	if s.chained() {
		return c
	}
	return None
}

func (s *Search) absentOf(owner Chip) list {
	if s.absent == 0 {
		return list{}
	}
	return s.loadList(absentTable, owner)
}

// takeAbsent returns all of an owner's absent chips, which then count no more.
func (s *Search) takeAbsent(owner Chip) list {
	l := s.absentOf(owner)
	if l.len > 0 {
		s.saveList(absentTable, owner, list{})
		s.absent -= l.len
	}
	return l
}

func (s *Search) addAbsent(owner Chip, more list) {
	if more.len > 0 {
		s.saveList(absentTable, owner, s.join(chipLinks, s.absentOf(owner), more))
		s.absent += more.len
	}
}

// popAbsent takes an owner's newest absent chip, or returns None.
func (s *Search) popAbsent(owner Chip) Chip {
	l := s.absentOf(owner)
	if l.len == 0 {
		return None
	}
	x := s.pop(chipLinks, &l)
	s.saveList(absentTable, owner, l)
	s.absent--
	return x
}
