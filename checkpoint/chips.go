package checkpoint

import (
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"math"
)

// lotChip names a chip of one lot.
type lotChip struct {
	ordinal uint64
	id      string
}

// Hashes only spare reads, so they may differ from one process to the next.
var hashSeed = maphash.MakeSeed()

func chipHash(id string) uint32 { return uint32(maphash.String(hashSeed, id)) }

func (c *cachedLot) Chip(id string) (uint32, error) {
	if _, maybe := c.hashes[chipHash(id)]; c.hashes != nil && !maybe {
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
	s := c.shard
	s.value = binary.AppendUvarint(s.value[:0], uint64(number))
	s.set(c.chipKey(id), s.value)
	s.cache.chips[lotChip{c.stored.ordinal, id}] = number
	if c.hashes != nil {
		c.hashes[chipHash(id)] = struct{}{}
		c.grow(hashOverhead)
	}
}

func (c *cachedLot) DeleteChip(id string) {
	c.shard.delete(c.chipKey(id))
	c.shard.cache.chips[lotChip{c.stored.ordinal, id}] = 0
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
