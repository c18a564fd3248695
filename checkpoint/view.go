package checkpoint

import (
	"bytes"
	"errors"
	"math"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/internal/lot"
)

// View reads the lots as they stood at one moment. It is for one goroutine. Close
// it soon: it keeps Pebble from dropping old data.
type View struct {
	store  *Store
	at     *pebble.Snapshot
	floors map[uint32]floors // as they were at the snapshot
	// pages has an iterator for each kind of row. Neighbouring pages then come
	// from the block in hand, where a Get would search every level again.
	pages map[uint32]*pebble.Iterator
	key   []byte // scratch space
}

// View returns a view of the store as it is now.
func (s *Store) View() *View {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &View{store: s, at: s.db.NewSnapshot(), floors: s.floors, pages: map[uint32]*pebble.Iterator{}}
}

// Close releases the view and the lots read through it.
func (v *View) Close() (err error) {
	for _, it := range v.pages {
		err = errors.Join(err, it.Close())
	}
	return errors.Join(err, v.at.Close())
}

// Lot returns a lot for reading only, or nil if the store does not hold it.
func (v *View) Lot(id string) (*lot.Lot, error) {
	value, err := get(v.at, textKey(nil, keyLot, id))
	if value == nil {
		return nil, err
	}
	record, tails, header, err := parseLotRecord(id, value)
	if err != nil {
		return nil, err
	}
	return lot.Load(id, header, &viewTable{view: v, lotRecord: record, tails: tails})
}

// page returns a stored page, or nil. It is valid until the next call.
func (v *View) page(ordinal uint64, id pageID) (_ page, err error) {
	it := v.pages[id.kind]
	if it == nil {
		if it, err = v.at.NewIter(&pebble.IterOptions{LowerBound: []byte{keyRow}, UpperBound: []byte{keyRow + 1}}); err != nil {
			return nil, classify(err)
		}
		v.pages[id.kind] = it
	}
	if v.key = pageKey(v.key[:0], ordinal, id); !it.SeekGE(v.key) || !bytes.Equal(it.Key(), v.key) {
		return nil, classify(it.Error())
	}
	value, err := it.ValueAndErr()
	if err != nil {
		return nil, classify(err)
	}
	return value, page(value).check(id)
}

// Each visits the lots with a tag, oldest first, until visit fails.
func (v *View) Each(tag lot.Tag, visit func(id string, l *lot.Lot) error) error {
	return v.each(tag, func(listing) bool { return true }, visit)
}

// Asked visits every lot with a test that was requested before a time, and is
// still open and not reported overdue. It may visit a few more lots. The open
// tests of the lots that it does not visit were all requested at the time rest or
// later; rest is zero if those lots have no open test.
func (v *View) Asked(before time.Time, visit func(id string, l *lot.Lot) error) (rest time.Time, err error) {
	limit, first := millis(before), uint64(math.MaxUint64)
	due := func(l listing) bool {
		if l.asked > limit {
			first = min(first, l.asked)
		}
		return l.asked != 0 && l.asked <= limit
	}
	if err = v.each(lot.Tag(lot.Testing), due, visit); err == nil {
		err = v.each(lot.Tag(lot.Grading), due, visit)
	}
	if first != math.MaxUint64 {
		rest = time.UnixMilli(int64(first))
	}
	return rest, err
}

func (v *View) each(tag lot.Tag, want func(listing) bool, visit func(id string, l *lot.Lot) error) error {
	return v.scanList(tag, math.MaxUint64, false, func(_ uint64, entry listing) (bool, error) {
		if entry.tag != tag || !want(entry) {
			return true, nil
		}
		l, err := v.indexedLot(entry.id)
		if err != nil {
			return false, err
		}
		return true, visit(entry.id, l)
	})
}

// Ended returns the ids of at most limit lots of a shard that ended before a
// time and are not archived, oldest first.
func (v *View) Ended(shard string, before time.Time, limit int) (ids []string, err error) {
	v.store.mu.Lock()
	record, ok := v.store.shards[shard]
	v.store.mu.Unlock()
	if !ok {
		return nil, nil
	}
	err = scan(v.at, endedKey(nil, record.ID, 0, 0), endedKey(nil, record.ID, millis(before), 0), false, func(_, value []byte) (bool, error) {
		ids = append(ids, string(value))
		return len(ids) < limit, nil
	})
	return ids, err
}

// viewTable is the reading half of a lot.Table. Applying an event to a lot from
// a View is a mistake in the program, and panics on the nil embedded Table.
type viewTable struct {
	lot.Table
	view *View
	lotRecord
	tails tails
}

func (t *viewTable) Get(key lot.Key) ([]byte, error) {
	id, slot := locate(key)
	if tail := t.tails.covering(id); tail == nil {
		return nil, nil
	} else if tail.id == id {
		return tail.rows.get(slot), nil
	} else if i, carried := tail.find(id); carried {
		return tail.earlier[i].rows.get(slot), nil
	}
	rows, err := t.view.page(t.ordinal, id)
	if rows == nil || err != nil {
		return nil, err
	}
	return rows.get(slot), nil
}
