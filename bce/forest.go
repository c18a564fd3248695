package bce

// The words of an edge's record. Each of the two chips has its own link to its
// next test.
const (
	aWord = iota
	bWord
	passWord
	nextOfAWord
	nextOfBWord
	accusedWord // the chip that called the other good and was called bad, or None
)

// edge is a test of the search, as one of its chips sees it.
type edge struct {
	number  uint32
	other   Chip
	speaks  bool // this chip is the test's A
	pass    bool
	accused bool   // the other chip accuses this one
	next    uint32 // this chip's next test, or zero
}

// overheardEdge marks the number of an edge that is no test of the search, but a result of Overhear.
const overheardEdge = 1 << 31

func edgeKey(number uint32) (table, Chip) {
	if number >= overheardEdge {
		return overheardTable, Chip(number - overheardEdge)
	}
	return edgeTable, Chip(number)
}

func (s *Search) edge(x Chip, test uint32) edge {
	r := s.load(edgeKey(test))
	e := edge{number: test, other: Chip(r[aWord]), pass: r[passWord] != 0, accused: Chip(r[accusedWord]) == x, next: r[nextOfBWord]}
	if e.other == x {
		e.other, e.speaks, e.next = Chip(r[bWord]), true, r[nextOfAWord]
	}
	return e
}

// remember keeps a result of the search for grading.
//
// Without Config.Confirm the tests must stay a forest. Only a chip that Spider has
// sent back to the queue could close a cycle, so its second result is left out.
func (s *Search) remember(test Test, pass bool, accused Chip) {
	if _, x := s.meeting(test); !s.config.Confirm && s.config.Strategy == Spider && s.mark(x).first != 0 {
		return
	}
	if !pass && s.config.Confirm {
		s.noteFailure(test.A, test.Slot)
		s.noteFailure(test.B, test.Slot)
	}
	s.link(uint32(test.Number), test, pass, accused)
}

// link adds a result to the chains of both its chips.
func (s *Search) link(number uint32, test Test, pass bool, accused Chip) {
	t, index := edgeKey(number)
	s.save(t, index, Record{aWord: uint32(test.A), bWord: uint32(test.B), passWord: bit(pass), accusedWord: uint32(accused)})
	for _, x := range [...]Chip{test.A, test.B} {
		m := s.mark(x)
		switch t, last := edgeKey(m.last); {
		case m.first == 0:
			m.first = number
		case s.edge(x, m.last).speaks:
			s.set(t, last, nextOfAWord, number)
		default:
			s.set(t, last, nextOfBWord, number)
		}
		m.last = number
		s.saveMark(x, m)
	}
}

// walk visits every test of the chips in a list, one test a step. Each of the
// chips has a test.
type walk struct {
	list list
	chip Chip
	test uint32 // the next of chip's tests, or zero
}

func (w *walk) pending() bool { return w.test != 0 || w.list.len > 0 }

func (s *Search) follow(t table, w *walk) (Chip, edge) {
	if w.test == 0 {
		w.chip = s.shift(t, &w.list)
		w.test = s.mark(w.chip).first
	}
	e := s.edge(w.chip, w.test)
	w.test = e.next
	return w.chip, e
}

// root makes x the root of its tree, if it has any tests.
func (s *Search) root(x Chip) {
	if m := s.mark(x); m.first != 0 {
		m.turn = due
		s.saveMark(x, m)
		s.push(rootingLinks, &s.rooting.list, x)
	}
}

func (s *Search) rootNext() {
	parent, e := s.follow(rootingLinks, &s.rooting)
	m := s.mark(e.other)
	if m.turn != unrooted {
		return
	}
	m.turn, m.parent = blocked, parent
	s.saveMark(e.other, m)
	if m.first != m.last {
		s.push(rootingLinks, &s.rooting.list, e.other)
	}
}
