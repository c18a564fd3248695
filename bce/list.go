package bce

// list is a doubly linked list whose links are records, so that a stack of any
// depth changes by a few records, even when a chip leaves from its middle.
type list struct {
	first, last Chip
	len         uint32
}

func only(x Chip) list { return list{first: x, last: x, len: 1} }

func (s *Search) loadList(t table, x Chip) list {
	r := s.load(t, x)
	return list{Chip(r[0]), Chip(r[1]), r[2]}
}

func (s *Search) saveList(t table, x Chip, l list) {
	s.save(t, x, Record{uint32(l.first), uint32(l.last), l.len})
}

func (s *Search) before(t table, x Chip) Chip { return Chip(s.load(t, x)[beforeWord]) }

func (s *Search) after(t table, x Chip) Chip { return Chip(s.load(t, x)[afterWord]) }

// join returns the list of a's items followed by b's.
func (s *Search) join(t table, a, b list) list {
	if a.len == 0 {
		return b
	}
	if b.len == 0 {
		return a
	}
	s.set(t, a.last, afterWord, uint32(b.first))
	s.set(t, b.first, beforeWord, uint32(a.last))
	return list{first: a.first, last: b.last, len: a.len + b.len}
}

func (s *Search) push(t table, l *list, x Chip) { *l = s.join(t, *l, only(x)) }

// pop takes the last item of a list that is not empty.
func (s *Search) pop(t table, l *list) Chip { return s.unlink(t, l, l.last) }

// shift takes the first item of a list that is not empty.
func (s *Search) shift(t table, l *list) Chip { return s.unlink(t, l, l.first) }

// unlink takes x out of the list that holds it, and returns it.
func (s *Search) unlink(t table, l *list, x Chip) Chip {
	r := s.load(t, x)
	before, after := Chip(r[beforeWord]), Chip(r[afterWord])
	if before == None {
		l.first = after
	} else {
		s.set(t, before, afterWord, uint32(after))
	}
	if after == None {
		l.last = before
	} else {
		s.set(t, after, beforeWord, uint32(before))
	}
	if l.len--; l.len > 0 {
		r[beforeWord], r[afterWord] = 0, 0
		s.save(t, x, r)
	}
	return x
}

// newestFirst yields a list from its end, and reports whether to go on.
func (s *Search) newestFirst(t table, l list, yield func(Chip) bool) bool {
	for x := l.last; x != None && l.len > 0; l.len-- {
		if !yield(x) {
			return false
		}
		x = s.before(t, x)
	}
	return true
}
