package checkpoint

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"example.com/bcestream/internal/lot"
)

// The methods here make a cachedLot a lot.Table. A write goes to the batch and
// the cache; a read tries the cache and then Pebble.

func (c *cachedLot) Get(key lot.Key) ([]byte, error) {
	if row, ok := c.rows[key]; ok || c.whole || c.cleared {
		return row, nil
	}
	row, err := c.shard.read(c.rowKey(key))
	if row != nil {
		c.keepRow(key, row)
	}
	return row, err
}

func (c *cachedLot) Set(key lot.Key, row []byte) {
	c.shard.set(c.rowKey(key), row)
	c.keepRow(key, bytes.Clone(row))
}

func (c *cachedLot) Delete(key lot.Key) {
	c.shard.delete(c.rowKey(key))
	c.keepRow(key, nil)
}

func (c *cachedLot) Clear() {
	_ = c.shard.batch.DeleteRange(rowPrefix(nil, c.stored.ordinal), rowPrefix(nil, c.stored.ordinal+1), nil)
	c.rows, c.cleared = map[lot.Key][]byte{}, true
}

func (c *cachedLot) Chip(id string) (uint32, error) {
	if number, ok := c.chips[id]; ok || c.whole {
		return number, nil
	}
	value, err := c.shard.read(c.chipKey(id))
	if value == nil || err != nil {
		return 0, err
	}
	number, err := parseChipNumber(id, value)
	c.keepChip(id, number)
	return number, err
}

func (c *cachedLot) SetChip(id string, number uint32) {
	s := c.shard
	s.value = binary.AppendUvarint(s.value[:0], uint64(number))
	s.set(c.chipKey(id), s.value)
	c.keepChip(id, number)
}

func (c *cachedLot) DeleteChip(id string) {
	c.shard.delete(c.chipKey(id))
	c.keepChip(id, 0)
}

func (c *cachedLot) keepRow(key lot.Key, row []byte) {
	before := len(c.rows)
	c.rows[key] = row
	if len(c.rows) > before {
		c.grow(rowOverhead + len(row))
	}
}

func (c *cachedLot) keepChip(id string, number uint32) {
	c.chips[id] = number
	c.grow(rowOverhead + len(id))
}

func (c *cachedLot) rowKey(key lot.Key) []byte {
	c.shard.key = rowKey(c.shard.key[:0], c.stored.ordinal, key)
	return c.shard.key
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
