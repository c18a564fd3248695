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

func (s *Search) load(t table, x Chip) Record { return s.store.Get(Key{uint8(t), uint32(x)}) }

func (s *Search) save(t table, x Chip, r Record) { s.store.Set(Key{uint8(t), uint32(x)}, r) }

func (s *Search) set(t table, x Chip, word int, value uint32) {
	if r := s.load(t, x); r[word] != value {
		r[word] = value
		s.save(t, x, r)
	}
}

func (s *Search) place(x Chip, p place) { s.set(chipLinks, x, placeWord, uint32(p)) }

func (s *Search) placeOf(x Chip) place { return place(s.load(chipLinks, x)[placeWord]) }

func (s *Search) isRemoved(x Chip) bool {
	return s.removed > 0 && s.load(chipLinks, x)[removedWord] != 0
}

// memory is the default Store.
type memory [tableCount][]Record

func (m *memory) Get(key Key) Record {
	if records := m[key.Table]; int(key.Index) < len(records) {
		return records[key.Index]
	}
	return Record{}
}

func (m *memory) Set(key Key, r Record) {
	records := &m[key.Table]
	if missing := int(key.Index) + 1 - len(*records); missing > 0 {
		*records = append(*records, make([]Record, missing)...)
	}
	(*records)[key.Index] = r
}
