package bce

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// stored is a Store, so that a restarted search reaches its records as a service's does.
type stored memory

func (m *stored) Get(key Key) Record {
	if records := m[key.Table]; int(key.Index) < len(records) {
		return records[key.Index]
	}
	return Record{}
}

func (m *stored) Set(key Key, r Record) {
	records := &m[key.Table]
	if missing := int(key.Index) + 1 - len(*records); missing > 0 {
		*records = append(*records, make([]Record, missing)...)
	}
	(*records)[key.Index] = r
}

// Restart returns a search restored from s's state and a copy of its records.
func Restart(s *Search) *Search {
	from, ok := s.store.(*stored)
	if !ok {
		from = (*stored)(s.memory)
	}
	var records stored
	for t, table := range from {
		records[t] = slices.Clone(table)
	}
	restored, err := Restore(s.AppendState(make([]byte, 0, 128)), &records)
	if err != nil {
		panic(err)
	}
	return restored
}

// AppendShape appends all of a search's state and records, except labels that
// decide nothing: the numbers and slots of its tests and, once it is grading, the
// order of the retained chips. Searches of one shape have the same futures.
func AppendShape(dst []byte, s *Search) []byte {
	c := *s
	c.idle, c.open, c.rooting, c.news = nil, slices.Clone(s.open), walk{}, walk{}
	for i := range c.open {
		c.open[i].Number, c.open[i].Slot = 0, 0
	}
	slices.SortFunc(c.open, func(a, b Test) int { return cmp.Compare(a.B, b.B) })
	tables := []table{chipLinks, groupTable, sizeTable, peerLinks, roundLinks, absentTable}
	if s.phase == grading {
		c.p, c.r, c.groups, c.used, c.absent, c.proof = None, list{}, groups{}, 0, 0, 0
		tables = []table{readyLinks, testerLinks}
	}
	dst = c.AppendState(dst)
	if s.phase != grading {
		absent := s.absentOf(None)
		dst = append(dst, byte(absent.first), byte(absent.last))
	}
	for x := Chip(1); s.known(x); x++ {
		for _, t := range tables {
			for _, word := range s.load(t, x) {
				dst = append(dst, byte(word))
			}
		}
		m := s.mark(x)
		dst = append(dst, byte(m.grade), byte(m.turn), byte(m.parent), byte(s.load(chipLinks, x)[removedWord]))
		for test := m.first; test != 0; {
			e := s.edge(x, test)
			dst, _ = binary.Append(append(dst, byte(e.other)), binary.BigEndian, []bool{e.speaks, e.pass, test == m.relayed})
			test = e.next
		}
		dst = append(dst, 0)
	}
	return dst
}
