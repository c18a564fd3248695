package bce

// grades is the state of grading, which starts from the certified chip, spreads
// grades along the tests of the search, and asks a good chip about the rest.
//
// Each test of the search joined chips that no tests connected before, so the
// tests form a forest. Grades spread only along its edges. Grading gives each
// tree a root and asks about a chip only once its parent is graded. Two chips in
// jigs thus always have a graded chip between them, and neither result can
// settle the other. A chip that cannot be asked about, such as a removed one,
// passes its turn to its children, one at a time.
type grades struct {
	good, bad uint32
	testers   list // idle good chips, the next one last
	ready     list // chips whose turn came after the cursor had passed them
	rooting   walk // gives the chips of a tree their parents
	news      walk // spreads the grades that are new
	doubting  bool // some chip has a record in doubtTable
	deferred  list // chips for which no idle good chip would do

	// Of opinions.go.
	overturned     bool   // some failure has been
	refuted        Chip   // a suspect that good chips have failed
	unsettled      uint32 // suspects that no chip was left to test
	failuresInARow uint32
	overheard      uint32 // results that Overhear has kept
	probe          Chip   // the suspect that stands in for the jig: see suspiciousRun
}

type grade uint32

const (
	ungraded grade = iota
	good
	bad
)

// turn says whether grading may ask about a chip.
type turn uint32

const (
	unrooted turn = iota
	blocked
	due
)

// mark is what grading knows of a chip.
type mark struct {
	grade  grade
	turn   turn
	parent Chip
	// The chip's tests form a chain. A removed chip has passed its turn along
	// those up to relayed.
	first, last, relayed uint32
}

func (s *Search) mark(x Chip) mark {
	r := s.load(markTable, x)
	return mark{grade(r[0]), turn(r[1]), Chip(r[2]), r[3], r[4], r[5]}
}

func (s *Search) saveMark(x Chip, m mark) {
	s.save(markTable, x, Record{uint32(m.grade), uint32(m.turn), uint32(m.parent), m.first, m.last, m.relayed})
}

func (s *Search) gradeOf(x Chip) grade {
	if s.good == 0 {
		return ungraded
	}
	return s.mark(x).grade
}

// grade makes the next move of grading.
func (s *Search) grade() Step {
	switch {
	case s.good == 0:
		s.root(s.certified)
		return s.assign(s.certified, good)
	case s.bad > s.t:
		return s.conclude(Revoke)
	case s.rooting.pending():
		s.rootNext()
	case s.news.pending():
		return s.spread()
	case !s.jigIdle():
		return Step{Kind: Wait}
	case len(s.returned) > 0:
		return s.examine()
	case s.ready.len > 0:
		s.returned = append(s.returned, s.shift(readyLinks, &s.ready))
	case uint32(s.cursor) < s.arrived:
		s.cursor++
		m := s.mark(s.cursor)
		if m.turn == unrooted {
			s.root(s.cursor)
		}
		if m.grade == ungraded && m.turn != blocked {
			s.returned = append(s.returned, s.cursor)
		}
	case s.deferred.len > 0:
		return s.retryDeferred()
	default:
		return s.rest()
	}
	return Step{Kind: Work}
}

// examine asks about the chip whose turn it is.
func (s *Search) examine() Step {
	if x := s.returned[len(s.returned)-1]; s.isRemoved(x) || s.doubt(x).unsettled {
		s.relay(popLast(&s.returned))
		return Step{Kind: Work}
	}
	if s.testers.len == 0 {
		return s.rest()
	}
	x := popLast(&s.returned)
	tester := s.testerFor(x)
	if tester == None {
		s.push(deferredLinks, &s.deferred, x)
		return Step{Kind: Work}
	}
	return s.ask(s.unlink(testerLinks, &s.testers, tester), x)
}

// rest waits, unless nothing that could still come would grade a chip.
func (s *Search) rest() Step {
	if s.closed && len(s.open) == 0 {
		return s.conclude(Graded)
	}
	return Step{Kind: Wait}
}

// judged grades the chip that a good one has tested, unless it accuses that one.
func (s *Search) judged(test Test, pass bool, accused Chip) Step {
	if s.doubt(test.B).met[0] == None {
		s.push(testerLinks, &s.testers, test.A)
	} else { // after a second opinion the accused chip goes on, so that wear shows
		s.testers = s.join(testerLinks, only(test.A), s.testers)
	}
	if accused == test.A {
		s.avoid(test.B, test.A)
		s.returned = append(s.returned, test.B)
		return Step{Kind: Work}
	}
	return s.assign(test.B, s.implied(good, true, pass))
}

// implied is the grade that a test gives a chip when the other chip has the
// grade from. speaks says that the graded chip is the test's A.
func (s *Search) implied(from grade, speaks, pass bool) grade {
	switch {
	case from == good && !pass: // two good chips never fail a test
		return bad
	case !s.config.OneWay && pass: // chips that agree have the same type
		return from
	case from == good && speaks && pass: // a good chip vouches
		return good
	case from == bad && !speaks && pass: // no good chip vouches for a bad one
		return bad
	}
	return ungraded
}

func (s *Search) assign(x Chip, g grade) Step {
	m := s.mark(x)
	m.grade = g
	s.saveMark(x, m)
	if m.first != 0 && (g == good || !s.seeksOpinions()) {
		s.push(newsLinks, &s.news.list, x)
	}
	if g == bad {
		s.bad++
		return Step{Kind: GradeBad, A: x}
	}
	s.good++
	switch {
	case s.isRemoved(x):
	case s.seeksOpinions(): // It has tested least, so it is next.
		s.push(testerLinks, &s.testers, x)
	default:
		s.testers = s.join(testerLinks, only(x), s.testers)
	}
	return Step{Kind: GradeGood, A: x}
}

// spread follows one test from a chip that has just been graded.
func (s *Search) spread() Step {
	from, e := s.follow(newsLinks, &s.news)
	m := s.mark(e.other)
	step := Step{Kind: Work}
	if e.accused && s.gradeOf(from) == good {
		step = Step{Kind: Contradict, A: from, B: e.other, Test: Test{Number: int(e.number)}}
	}
	if m.grade != ungraded {
		return step
	}
	if step.Kind == Contradict {
		s.avoid(e.other, from)
	} else if g := s.implied(s.gradeOf(from), e.speaks, e.pass); g != ungraded {
		return s.assign(e.other, g)
	}
	// An ungraded parent cannot be asked about, and waits to pass its turn on.
	if m.turn == blocked || m.parent != from {
		s.wake(e.other)
	}
	return step
}

// wake gives x its turn.
func (s *Search) wake(x Chip) {
	m := s.mark(x)
	m.turn = due
	s.saveMark(x, m)
	if x <= s.cursor {
		s.push(readyLinks, &s.ready, x)
	}
}

// relay passes the turn of a removed chip to its next child, or back to its
// parent after the last.
func (s *Search) relay(x Chip) {
	m := s.mark(x)
	next := m.first
	if m.relayed != 0 {
		next = s.edge(x, m.relayed).next
	}
	if next == 0 {
		if m.parent != None && s.gradeOf(m.parent) == ungraded {
			s.wake(m.parent)
		}
		return
	}
	m.relayed = next
	s.saveMark(x, m)
	if other := s.edge(x, next).other; other != m.parent {
		s.wake(other)
	} else {
		s.returned = append(s.returned, x)
	}
}
