package checkpoint

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
)

// chipChanges lists the chip numbers that a batch has set or deleted. Most batches
// never look one up, so the index is made only when one does.
type chipChanges struct {
	keys    []byte
	list    []chipChange
	index   map[string]uint32 // of list[:indexed], by key
	indexed int
}

// chipChange gives the chip with the key keys[from:to] a number, or deletes the key if the number is zero.
type chipChange struct{ from, to, number uint32 }

func (cs *chipChanges) key(c chipChange) []byte { return cs.keys[c.from:c.to] }

func (cs *chipChanges) add(key []byte, number uint32) {
	from := len(cs.keys)
	cs.keys = append(cs.keys, key...)
	cs.list = append(cs.list, chipChange{uint32(from), uint32(len(cs.keys)), number})
}

// find returns the last number given to a key.
func (cs *chipChanges) find(key []byte) (number uint32, ok bool) {
	if cs.index == nil {
		cs.index = map[string]uint32{}
	}
	for _, c := range cs.list[cs.indexed:] {
		cs.index[string(cs.key(c))] = c.number
	}
	cs.indexed = len(cs.list)
	number, ok = cs.index[string(key)]
	return number, ok
}

func (c *cachedLot) Chip(id string) (uint32, error) {
	if c.known.lacks(id) {
		return 0, nil
	}
	key := c.chipKey(id)
	if number, ok := c.shard.cache.chips.find(key); ok {
		return number, nil
	}
	value, err := c.shard.read(key)
	if value == nil || err != nil {
		return 0, err
	}
	return parseChipNumber(id, value)
}

func (c *cachedLot) SetChip(id string, number uint32) {
	c.changeChip(id, number)
	c.grow(c.known.add(id))
}

func (c *cachedLot) DeleteChip(id string) { c.changeChip(id, 0) }

func (c *cachedLot) changeChip(id string, number uint32) {
	const overhead = 16 // of the key and the value
	c.shard.cache.chips.add(c.chipKey(id), number)
	c.shard.cache.unsaved += len(id) + overhead
	c.shard.cache.keys++
}

// saveChips writes the numbers that this batch has changed, in the order of their keys:
// Pebble inserts a key sooner if it follows the one before. The changes of one key
// keep their order, so that the last one stands.
func (s *Shard) saveChips() {
	cs := &s.cache.chips
	slices.SortFunc(cs.list, func(a, b chipChange) int {
		return cmp.Or(bytes.Compare(cs.key(a), cs.key(b)), cmp.Compare(a.from, b.from))
	})
	for _, c := range cs.list {
		if c.number == 0 {
			s.delete(cs.key(c))
		} else {
			s.value = binary.AppendUvarint(s.value[:0], uint64(c.number))
			s.set(cs.key(c), s.value)
		}
	}
	*cs = chipChanges{keys: cs.keys[:0], list: cs.list[:0]}
}

func (c *cachedLot) chipKey(id string) []byte {
	c.shard.key = chipKey(c.shard.key[:0], id, c.stored.ordinal)
	return c.shard.key
}

func parseChipNumber(id string, value []byte) (uint32, error) {
	number, n := binary.Uvarint(value)
	if n <= 0 || number > math.MaxUint32 {
		return 0, corrupt(fmt.Errorf("the number of chip %q", id))
	}
	return uint32(number), nil
}
