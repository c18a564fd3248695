package checkpoint

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/internal/lot"
)

// View reads the lots as they stood at one moment. Close it soon: it keeps
// Pebble from dropping old data.
//
// Deprecated: It is exported only for this module's own packages.
type View struct {
	store *Store
	at    *pebble.Snapshot
}

// View returns a view of the store as it is now.
//
// Deprecated: It is exported only for this module's own packages.
func (s *Store) View() *View { return &View{store: s, at: s.db.NewSnapshot()} }

// Close releases the view and the lots read through it.
func (v *View) Close() error { return v.at.Close() }

// Lot returns a lot for reading only, or nil if the store does not hold it.
func (v *View) Lot(id string) (*lot.Lot, error) {
	return v.load(id, func(key []byte) ([]byte, error) { return get(v.at, key) })
}

// load returns a lot that reads its earlier pages with readPage.
func (v *View) load(id string, readPage func(key []byte) ([]byte, error)) (*lot.Lot, error) {
	value, err := get(v.at, textKey(nil, keyLot, id))
	if value == nil {
		return nil, err
	}
	record, tails, header, err := parseLotRecord(id, value)
	if err != nil {
		return nil, err
	}
	l, err := lot.Load(id, header, &viewTable{at: v.at, ordinal: record.ordinal, tails: tails, readPage: readPage})
	return l, Classify(err)
}

// Each visits the lots with a tag, oldest first, until visit fails.
func (v *View) Each(tag Tag, visit func(id string, l *lot.Lot) error) error {
	return v.each(tag, func(listing) bool { return true }, visit)
}

// Asked visits every lot with a test that was requested before a time, and is
// still open and not reported overdue. It may visit a few more, but loads no
// others. Their tests were all requested at rest or later; it is zero if they
// have none.
func (v *View) Asked(before time.Time, visit func(id string, l *lot.Lot) error) (rest time.Time, err error) {
	limit, first := millis(before), uint64(math.MaxUint64)
	due := func(l listing) bool {
		if l.asked > limit {
			first = min(first, l.asked)
		}
		return l.asked != 0 && l.asked <= limit
	}
	if err = v.each(Tag(lot.Testing), due, visit); err == nil {
		err = v.each(Tag(lot.Grading), due, visit)
	}
	if first != math.MaxUint64 {
		rest = time.UnixMilli(int64(first))
	}
	return rest, err
}

func (v *View) each(tag Tag, want func(listing) bool, visit func(id string, l *lot.Lot) error) error {
	return v.scanList(tag, math.MaxUint64, false, func(_ uint64, entry listing) (bool, error) {
		if entry.tag != tag || !want(entry) {
			return true, nil
		}
		l, err := v.Lot(entry.id)
		if err != nil {
			return false, err
		} else if l == nil {
			return false, corrupt(fmt.Errorf("lot %q is listed but not stored", entry.id))
		}
		return true, Classify(visit(entry.id, l))
	})
}

// LotsOf returns the ids of at most limit lots that know a chip, newest first.
func (v *View) LotsOf(chip string, limit int) (ids []string, err error) {
	lower := chipKey(nil, chip, 0)
	err = scan(v.at, lower, chipKey(nil, chip, math.MaxUint64), true, func(key, _ []byte) (bool, error) {
		if len(key) == len(lower) {
			id, err := v.listed(All, trailingNumber(key))
			if id == "" {
				return false, cmp.Or(err, corrupt(fmt.Errorf("the lot of chip %q", chip)))
			}
			ids = append(ids, id)
		}
		return len(ids) < limit, nil
	})
	return ids, err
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
	at       pebble.Reader
	ordinal  uint64
	tails    tails
	readPage func(key []byte) ([]byte, error)
	key      []byte
}

func (t *viewTable) Get(key lot.Key) ([]byte, error) {
	id, slot := locate(key)
	if tail := t.tails.covering(id); tail == nil {
		return nil, nil
	} else if tail.id == id {
		return tail.rows.get(slot), nil
	}
	t.key = pageKey(t.key[:0], t.ordinal, id)
	value, err := t.readPage(t.key)
	if value == nil || err != nil {
		return nil, err
	}
	if err := page(value).check(id); err != nil {
		return nil, err
	}
	return page(value).get(slot), nil
}

func (t *viewTable) Chip(id string) (uint32, error) {
	value, err := get(t.at, chipKey(nil, id, t.ordinal))
	if value == nil {
		return 0, err
	}
	return parseChipNumber(id, value)
}
