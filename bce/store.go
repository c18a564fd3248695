package bce

// Store holds the part of a search that grows with the lot, as small records.
// A store that can fail should remember its error and return zero records; its
// owner must then throw the search and its steps away.
type Store interface {
	// Get returns the record last set, or else the zero record.
	Get(Key) Record
	Set(Key, Record)
}

// History is what a search's owner may know of earlier results. If the Store has these
// methods too, the search consults them where it has a choice of pairs.
type History interface {
	// Tested reports whether a test of a and b has a result already.
	Tested(a, b Chip) bool
	// Avoids reports whether any other pair would be better than a and b.
	Avoids(a, b Chip) bool
}

func (s *Search) avoids(a, b Chip) bool { return s.history != nil && s.history.Avoids(a, b) }

// Key names a record. Within each table, indexes are dense. Table 0 has one
// record for each chip, under the chip's number, so a store can keep it with
// whatever else it knows of that chip.
type Key struct {
	Table uint8
	Index uint32
}

// Record is a few numbers whose meaning is private to this package.
type Record [6]uint32

type table uint8

// The tables. Those named for links hold the links of one kind of list.
const (
	chipLinks    table = iota // R, or a group's members; also the chip's place
	groupTable                // by group
	sizeTable                 // by size: the list of the groups that have it
	peerLinks                 // those lists
	roundLinks                // halving's order of groups
	markTable                 // by chip: what grading knows
	edgeTable                 // by test number: results that grading reuses
	rootingLinks              // grading's lists
	newsLinks
	readyLinks
	testerLinks
	deferredLinks
	doubtTable   // by chip: what contradictions have taught
	absentTable  // by owner: the list of removed chips that still count
	shuffleTable // by position in a draw
	stakeTable
	voteTable      // by chip
	encounterTable // by chip: its cross-checks before the certificate
	opinionTable   // by chip: the testers of its dossier
	tallyTable     // by chip: the rest of its dossier
	overheardTable // edgeTable for the results of Overhear
	tableCount
)

// The words of a record of links. Only chipLinks has more than two.
const (
	beforeWord = iota
	afterWord
	placeWord
	removedWord
	sideWord // see Search.side
	usedWord // a draw has taken the chip
)

// place is where the search has put a chip.
type place uint32

const (
	outside place = iota // in the queue, incoming, or removed from the retained set
	retained
	discarded
	aside // kept out of further draws
)

func (s *Search) load(t table, x Chip) Record {
	if s.memory == nil {
		return s.store.Get(Key{uint8(t), uint32(x)})
	} else if records := s.memory[t]; int(x) < len(records) {
		return records[x]
	}
	return Record{}
}

func (s *Search) save(t table, x Chip, r Record) {
	if s.memory == nil {
		s.store.Set(Key{uint8(t), uint32(x)}, r)
	} else {
		*s.inMemory(t, x) = r
	}
}

func (s *Search) set(t table, x Chip, word int, value uint32) {
	if s.memory != nil {
		s.inMemory(t, x)[word] = value
	} else if r := s.load(t, x); r[word] != value {
		r[word] = value
		s.save(t, x, r)
	}
}

func (s *Search) place(x Chip, p place) { s.set(chipLinks, x, placeWord, uint32(p)) }

func (s *Search) placeOf(x Chip) place { return place(s.load(chipLinks, x)[placeWord]) }

func (s *Search) isRemoved(x Chip) bool {
	return s.removed > 0 && s.load(chipLinks, x)[removedWord] != 0
}

// memory holds the records of a search that has no Store. They are changed in place,
// since copying them in and out of a Store would take half of such a search's time.
type memory [tableCount][]Record

// inMemory returns a record to change. Most tables have one for each chip, so they get that room at once.
func (s *Search) inMemory(t table, x Chip) *Record {
	if records := s.memory[t]; int(x) >= len(records) {
		s.memory[t] = make([]Record, max(int(x), int(s.arrived), 2*len(records))+1)
		copy(s.memory[t], records)
	}
	return &s.memory[t][x]
}
