package checkpoint

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"example.com/bcestream/internal/lot"
)

// The index of chips gives a chip's number in a lot, and the lots of a chip. A key costs Pebble
// far more than its bytes, so ids that differ only in their last byte, as serial numbers do,
// share one. The rest of the id, its stem, is in the key. The value is a list of entries, each a
// last byte and a number. Entries are appended by Pebble's merge, so a write needs no read, and
// the last entry for an id stands.
//
// A lot that format 1 or 2 has stored keeps its key for each chip: the stem is the whole id.
type chipIndex struct {
	byStem bool
	// greatest is the last id that a lot byStem has stored, by length and then by bytes.
	// A serial number beyond it is known to be new, even in a lot that has just been loaded.
	greatest string
}

// split returns the kind of key that holds an id, the stem, and the rest.
func (x *chipIndex) split(id string) (kind byte, stem, rest string) {
	if !x.byStem || id == "" {
		return keyChip, id, ""
	}
	return keyStem, id[:len(id)-1], id[len(id)-1:]
}

func (x *chipIndex) beyond(id string) bool {
	return x.byStem && cmp.Or(cmp.Compare(len(id), len(x.greatest)), strings.Compare(id, x.greatest)) > 0
}

// findChip returns the number in the last of the entries that is for rest, or zero.
func findChip(entries []byte, rest string) (number uint32, err error) {
	for len(entries) > 0 {
		n, size := binary.Uvarint(entries[len(rest):])
		if size <= 0 || n > math.MaxUint32 {
			return 0, corrupt(fmt.Errorf("the entry %q in the index of chips", entries))
		} else if string(entries[:len(rest)]) == rest {
			number = uint32(n)
		}
		entries = entries[len(rest)+size:]
	}
	return number, nil
}

// chipChange is what a batch does to one key of the index.
type chipChange struct {
	deletes bool // the stored entries
	entries []byte
	room    [24]byte // for the first entries
}

func (c *cachedLot) Chip(id string) (uint32, error) {
	index := &c.stored.chips
	kind, stem, rest := index.split(id)
	if index.beyond(id) || c.known.lacks(id) && c.known.lacks(stem) {
		return 0, nil
	}
	key := c.chipKey(kind, stem)
	if change := c.shard.cache.chips[string(key)]; change != nil {
		if number, err := findChip(change.entries, rest); number != 0 || change.deletes {
			return number, err
		}
	}
	entries, err := c.shard.read(key)
	if err != nil {
		return 0, err
	}
	return findChip(entries, rest)
}

func (c *cachedLot) SetChip(id string, number uint32) {
	index := &c.stored.chips
	kind, stem, rest := index.split(id)
	_, lastStem, _ := index.split(index.greatest)
	change := c.rising
	if !index.beyond(id) {
		change = c.changeChips(kind, stem)
		c.grow(c.known.add(id))
	} else if index.greatest = id; change == nil || stem != lastStem {
		change = c.changeChips(kind, stem)
		c.rising = change
		c.grow(c.known.add(stem))
	}
	before := len(change.entries)
	change.entries = binary.AppendUvarint(append(change.entries, rest...), uint64(number))
	c.shard.cache.unsaved += len(change.entries) - before
}

// DeleteChip forgets all the chips with the stem of id.
func (c *cachedLot) DeleteChip(id string) {
	kind, stem, _ := c.stored.chips.split(id)
	*c.changeChips(kind, stem) = chipChange{deletes: true}
}

func (c *cachedLot) changeChips(kind byte, stem string) *chipChange {
	cache, key := &c.shard.cache, c.chipKey(kind, stem)
	change := cache.chips[string(key)]
	if change == nil {
		change = new(chipChange)
		change.entries, cache.chips[string(key)] = change.room[:0], change
		cache.unsaved += len(key)
		cache.keys++
	}
	return change
}

// saveChips writes in the order of the keys: Pebble inserts a key sooner if it follows the one before.
func (s *Shard) saveChips() {
	for _, key := range slices.Sorted(maps.Keys(s.cache.chips)) {
		change := s.cache.chips[key]
		if s.key = append(s.key[:0], key...); change.deletes {
			s.delete(s.key)
		}
		if len(change.entries) > 0 {
			_ = s.batch.Merge(s.key, change.entries, nil) // See Shard.set.
		}
	}
	if len(s.cache.chips) > 0 {
		s.cache.chips = map[string]*chipChange{} // A map that has grown is slow to go through.
	}
}

func (c *cachedLot) chipKey(kind byte, stem string) []byte {
	c.shard.key = chipKey(c.shard.key[:0], kind, stem, c.stored.ordinal)
	return c.shard.key
}

func (t *viewTable) Chip(id string) (uint32, error) {
	kind, stem, rest := t.chips.split(id)
	entries, err := get(t.view.at, chipKey(nil, kind, stem, t.ordinal))
	if err != nil {
		return 0, err
	}
	return findChip(entries, rest)
}

// LotsOf returns the ids of at most limit lots that know a chip, newest first.
func (v *View) LotsOf(chip string, limit int) (ids []string, err error) {
	if chip == "" || strings.Contains(chip, "\x00") { // No id has a NUL, but the alias of one does.
		return nil, nil
	}
	for _, index := range [...]chipIndex{{byStem: true}, {}} { // Every lot byStem is newer than the others.
		kind, stem, rest := index.split(chip)
		lower, upper := chipKey(nil, kind, stem, 0), chipKey(nil, kind, stem, v.store.ordinals.Load()+1)
		err = scan(v.at, lower, upper, true, func(key, entries []byte) (bool, error) {
			if len(key) != len(lower) {
				return true, nil
			} else if number, err := findChip(entries, rest); number == 0 {
				return err == nil, err
			}
			id, err := v.listed(lot.TagAll, trailingNumber(key))
			if id == "" {
				return false, cmp.Or(err, corrupt(fmt.Errorf("the lot of chip %q", chip)))
			}
			ids = append(ids, id)
			return len(ids) < limit, nil
		})
		if err != nil || len(ids) >= limit {
			break
		}
	}
	return ids, err
}
