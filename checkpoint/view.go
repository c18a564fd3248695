package checkpoint

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/internal/lot"
)

// View reads the lots as they stood at one moment. Close it soon: it keeps
// Pebble from dropping old data. It is for this module's own packages: the lots
// that it returns are of an internal type.
type View struct {
	store *Store
	at    *pebble.Snapshot
}

// View returns a view of the store as it is now.
func (s *Store) View() *View { return &View{store: s, at: s.db.NewSnapshot()} }

// Close releases the view and the lots read through it.
func (v *View) Close() error { return v.at.Close() }

// Lot returns a lot for reading only, or nil if the store does not hold it.
func (v *View) Lot(id string) (*lot.Lot, error) {
	value, err := get(v.at, textKey(nil, keyLot, id))
	if value == nil {
		return nil, err
	}
	record, header, err := parseLotRecord(id, value)
	if err != nil {
		return nil, err
	}
	l, err := lot.Load(id, header, viewTable{at: v.at, ordinal: record.ordinal})
	return l, Classify(err)
}

// Each visits the lots with a tag, oldest first, until visit fails.
func (v *View) Each(tag Tag, visit func(id string, l *lot.Lot) error) error {
	var failed error
	err := scan(v.at, tagKey(nil, tag, 0), tagKey(nil, tag, math.MaxUint64), false, func(_, value []byte) bool {
		id := string(value)
		l, err := v.Lot(id)
		if err == nil && l == nil {
			err = corrupt(fmt.Errorf("lot %q is listed but not stored", id))
		} else if err == nil {
			err = Classify(visit(id, l))
		}
		failed = err
		return err == nil
	})
	return errors.Join(err, failed)
}

// LotsOf returns the ids of at most limit lots that know a chip, newest first.
func (v *View) LotsOf(chip string, limit int) (ids []string, err error) {
	var ordinals []uint64
	lower := chipKey(nil, chip, 0)
	err = scan(v.at, lower, chipKey(nil, chip, math.MaxUint64), true, func(key, _ []byte) bool {
		if len(key) == len(lower) {
			ordinals = append(ordinals, trailingNumber(key))
		}
		return len(ordinals) < limit
	})
	if err != nil {
		return nil, err
	}
	for _, ordinal := range ordinals {
		id, err := get(v.at, tagKey(nil, All, ordinal))
		if err != nil {
			return nil, err
		} else if id == nil {
			return nil, corrupt(fmt.Errorf("the lot of chip %q", chip))
		}
		ids = append(ids, string(id))
	}
	return ids, nil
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
	err = scan(v.at, endedKey(nil, record.ID, 0, 0), endedKey(nil, record.ID, millis(before), 0), false, func(_, value []byte) bool {
		ids = append(ids, string(value))
		return len(ids) < limit
	})
	return ids, err
}

// viewTable is the reading half of a lot.Table. Applying an event to a lot from
// a View is a mistake in the program, and panics on the nil embedded Table.
type viewTable struct {
	lot.Table
	at      pebble.Reader
	ordinal uint64
}

func (t viewTable) Get(key lot.Key) ([]byte, error) {
	id, slot := locate(key)
	value, err := get(t.at, pageKey(nil, t.ordinal, id))
	if err != nil {
		return nil, err
	}
	return storedRow(value, id, slot)
}

func storedRow(p page, id pageID, slot int) ([]byte, error) {
	if err := p.check(id); err != nil {
		return nil, err
	}
	return p.get(slot), nil
}

func (t viewTable) Chip(id string) (uint32, error) {
	value, err := get(t.at, chipKey(nil, id, t.ordinal))
	if value == nil {
		return 0, err
	}
	return parseChipNumber(id, value)
}
