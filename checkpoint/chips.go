package checkpoint

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
)

// lotChip names a chip of one lot.
type lotChip struct {
	ordinal uint64
	id      string
}

func (c *cachedLot) Chip(id string) (uint32, error) {
	if c.known.lacks(id) {
		return 0, nil
	}
	if number, ok := c.shard.cache.chips[lotChip{c.stored.ordinal, id}]; ok {
		return number, nil
	}
	value, err := c.shard.read(c.chipKey(id))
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
	c.shard.cache.chips[lotChip{c.stored.ordinal, id}] = number
	c.shard.cache.unsaved += len(id) + overhead
}

// saveChips writes the numbers that this batch has changed, in the order of
// their keys: Pebble inserts a key sooner if it follows the one before.
func (s *Shard) saveChips() {
	n := len(s.cache.chips)
	if n == 0 {
		return
	}
	type change struct {
		lotChip
		number uint32
	}
	changes := make([]change, 0, n)
	for chip, number := range s.cache.chips {
		changes = append(changes, change{chip, number})
	}
	slices.SortFunc(changes, func(a, b change) int {
		if a.id == b.id {
			return cmp.Compare(a.ordinal, b.ordinal)
		}
		return strings.Compare(a.id, b.id)
	})
	for _, c := range changes {
		if s.key = chipKey(s.key[:0], c.id, c.ordinal); c.number == 0 {
			s.delete(s.key)
		} else {
			s.value = binary.AppendUvarint(s.value[:0], uint64(c.number))
			s.set(s.key, s.value)
		}
	}
	// Clearing the map would cost each small batch the size of the largest.
	s.cache.chips = make(map[lotChip]uint32, n)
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
