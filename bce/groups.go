package bce

import (
	"slices"

	"example.com/bcestream/internal/varint"
)

// groups is the state of Halving and Binomial. Both keep many homogeneous
// groups where BCE keeps one, and test two groups through the first chip of
// each. They differ only in which two they choose.
//
// A group goes by the number of a chip that founded it, even after that chip
// has left.
type groups struct {
	largest uint32  // the size of the largest group
	grouped uint32  // chips in all groups
	loose   []Chip  // groups that are due for a test, the next one first
	clashes []clash // at most one a jig
	fading  []Chip  // groups that have only absent chips left

	order list // Halving: all groups
	ahead Chip // Halving: the first that this round has not reached

	waiting []Chip // Binomial: idle groups by size class, or None
}

// manyGroups keeps the retained chips of a pairing.
type manyGroups struct{}

// A pairing is a strategy that chooses which two groups meet.
type pairing interface {
	// survived takes back a group after its test.
	survived(s *Search, g Chip)
	// dissolved forgets a group that has no members.
	dissolved(s *Search, g Chip)
}

func (s *Search) pairing() pairing { return s.strategy().(pairing) }

func (manyGroups) h(s *Search) uint32 { return s.largest }

func (manyGroups) candidate(s *Search) Chip { return s.leading().first }

func (manyGroups) members(s *Search, yield func(Chip) bool) {
	s.newestFirst(chipLinks, s.leading(), yield)
}

func (manyGroups) agrees(s *Search, x Chip) bool {
	if s.certified != None {
		return s.groupOf(x) == s.groupOf(s.certified)
	}
	return s.groupOf(x) == s.groupOf(s.Candidate())
}

func (manyGroups) joined(s *Search) uint32 {
	if s.largest == 0 {
		return 0
	}
	return 1 + s.group(s.groupOf(s.Candidate())).merged
}

func (manyGroups) cancelled(s *Search, test Test) {
	s.loose = slices.Insert(s.loose, 0, s.groupOf(test.A), s.groupOf(test.B))
}

func (manyGroups) settling(s *Search) func(*Search) Step {
	switch {
	case len(s.clashes) > 0:
		return (*Search).pairOff
	case len(s.fading) > 0:
		return (*Search).fade
	}
	return nil
}

func (manyGroups) transfer(s *Search, c *varint.Codec) {
	varint.Numbers(c, &s.largest, &s.grouped)
	varint.Numbers(c, &s.ahead)
	lists(c, &s.order)
	all(c, &s.loose)
	all(c, &s.waiting)
	for i := range varint.Items(c, &s.clashes) {
		varint.Numbers(c, &s.clashes[i].a, &s.clashes[i].b)
	}
}

// leading lists the largest group, which the certificate fixes.
func (s *Search) leading() list {
	switch {
	case s.certified != None:
		return s.group(s.groupOf(s.certified)).members
	case s.largest == 0:
		return list{}
	}
	return s.group(s.peers(s.largest).first).members
}

// clash is two groups that disagreed and are being discarded pair by pair.
type clash struct{ a, b Chip }

type group struct {
	members list
	// A group that was merged away names its heir. The rank keeps such chains
	// shorter than maxRank.
	heir Chip
	rank uint32
	// merged counts the chips that have ever joined the founder.
	merged uint32
}

const maxRank = 32

func (s *Search) group(g Chip) group {
	r := s.load(groupTable, g)
	return group{members: list{Chip(r[0]), Chip(r[1]), r[2]}, heir: Chip(r[3]), rank: r[4], merged: r[5]}
}

func (s *Search) saveGroup(g Chip, v group) {
	s.save(groupTable, g, Record{uint32(v.members.first), uint32(v.members.last), v.members.len, uint32(v.heir), v.rank, v.merged})
}

// size counts a group's members and its absent chips.
func (s *Search) size(g Chip) uint32 { return s.group(g).members.len + s.absentOf(g).len }

// groupOf returns the group that the chip x joined last.
func (s *Search) groupOf(x Chip) Chip {
	for range maxRank {
		heir := s.group(x).heir
		if heir == None {
			break
		}
		x = heir
	}
	return x
}

// peers lists the groups of one size. Groups shrink a chip at a time, so these
// lists give the largest group without a search.
func (s *Search) peers(size uint32) list { return s.loadList(sizeTable, Chip(size)) }

// resize moves g from one list of peers to another. Size zero has no list.
func (s *Search) resize(g Chip, from, to uint32) {
	if from > 0 {
		l := s.peers(from)
		s.unlink(peerLinks, &l, g)
		s.saveList(sizeTable, Chip(from), l)
		if l.len == 0 && from == s.largest {
			s.largest = to
		}
	}
	if to > 0 {
		s.saveList(sizeTable, Chip(to), s.join(peerLinks, s.peers(to), only(g)))
		s.largest = max(s.largest, to)
	}
}

// found makes the next chip of the queue a group of its own.
func (s *Search) found() Step {
	x, step := s.incoming()
	if x == None {
		return step
	}
	s.place(x, retained)
	s.saveGroup(x, group{members: only(x)})
	s.resize(x, 0, 1)
	s.grouped++
	s.loose = append(s.loose, x)
	return Step{Kind: Take, A: x}
}

// compare asks for a test of two groups.
func (s *Search) compare(a, b Chip) Step {
	inA, inB := s.group(a).members, s.group(b).members
	if s.avoids(inA.first, inB.first) {
		return s.ask(inA.last, inB.last)
	}
	return s.ask(inA.first, inB.first)
}

// resolved merges two groups that agreed, or starts to discard them.
func (manyGroups) resolved(s *Search, test Test, consistent bool) Step {
	a, b := s.groupOf(test.A), s.groupOf(test.B)
	ga, gb := s.group(a), s.group(b)
	sizeA, sizeB := ga.members.len+s.absentOf(a).len, gb.members.len+s.absentOf(b).len
	if !consistent {
		s.clashes = append(s.clashes, clash{a, b})
		step := s.pairOff()
		step.Pairs = int(min(sizeA, sizeB))
		return step
	}
	members := s.join(chipLinks, ga.members, gb.members)
	if ga.rank < gb.rank {
		a, b, ga, gb, sizeA, sizeB = b, a, gb, ga, sizeB, sizeA
	}
	s.saveGroup(a, group{members: members, rank: max(ga.rank, gb.rank+1), merged: ga.merged + gb.merged + bit(s.countsSupport())})
	s.saveGroup(b, group{heir: a})
	s.addAbsent(a, s.takeAbsent(b))
	s.resize(a, sizeA, sizeA+sizeB)
	s.resize(b, sizeB, 0)
	s.dissolve(b)
	s.pairing().survived(s, a)
	return Step{Kind: Merge, A: test.A, B: test.B}
}

// pairOff discards one chip from each of two groups that disagreed. One group
// is all bad, so each such pair holds a bad chip. What is left of the larger
// group stays in the search.
func (s *Search) pairOff() Step {
	c := s.clashes[len(s.clashes)-1]
	a, b := s.size(c.a), s.size(c.b)
	step := Step{Kind: Work}
	if a > 0 && b > 0 {
		step = Step{Kind: Discard, A: s.yield(c.a), B: s.yield(c.b)}
		s.discard(step.A, step.B)
		a, b = a-1, b-1
	}
	if a == 0 || b == 0 {
		popLast(&s.clashes)
		if s.group(c.a).members.len > 0 {
			s.pairing().survived(s, c.a)
		} else if s.group(c.b).members.len > 0 {
			s.pairing().survived(s, c.b)
		}
	}
	return step
}

// yield takes a chip out of a group that is not empty: an absent one if it can.
func (s *Search) yield(g Chip) Chip {
	x := s.popAbsent(g)
	if x == None {
		x = s.group(g).members.first
		s.shrink(g, x)
		return x
	}
	s.grouped--
	s.resize(g, s.size(g)+1, s.size(g))
	return x
}

// fade forgets one absent chip of a group that has lost its last member.
func (s *Search) fade() Step {
	if g := s.fading[len(s.fading)-1]; s.size(g) > 0 {
		s.yield(g)
	} else {
		popLast(&s.fading)
	}
	return Step{Kind: Work}
}

// shrink takes the chip x out of its group g.
func (s *Search) shrink(g, x Chip) {
	v := s.group(g)
	s.unlink(chipLinks, &v.members, x)
	s.saveGroup(g, v)
	s.grouped--
	if s.certified != None {
		// From the certificate on, the only group that counts is the proven one.
		if g == s.groupOf(s.certified) {
			s.largest--
		}
		return
	}
	size := v.members.len + s.absentOf(g).len
	s.resize(g, size+1, size)
	if v.members.len == 0 {
		s.dissolve(g)
	}
}

func (manyGroups) leave(s *Search, x Chip) {
	g := s.groupOf(x)
	if v := s.group(g); s.config.CountRemoved && v.members.len > 1 {
		s.unlink(chipLinks, &v.members, x)
		s.saveGroup(g, v)
		s.addAbsent(g, only(x))
		return
	}
	if s.absentOf(g).len > 0 && s.phase == searching {
		s.fading = append(s.fading, g)
	}
	if class := slices.Index(s.waiting, g); class >= 0 {
		s.waiting[class] = None
		s.loose = append(s.loose, g)
	}
	s.shrink(g, x)
}

// dissolve forgets a group that has no members.
func (s *Search) dissolve(g Chip) {
	if i := slices.Index(s.loose, g); i >= 0 {
		s.loose = slices.Delete(s.loose, i, i+1)
	}
	s.pairing().dissolved(s, g)
}
