package checkpoint

import (
	"encoding/binary"
	"fmt"
	"math"

	"example.com/bcestream/internal/lot"
)

// The methods here make a cachedLot a lot.Table. A read tries the cache and then
// Pebble. Rows change in the cache, and reach the batch at the commit.

type cachedPage struct {
	id    pageID
	rows  page
	dirty bool
}

func (c *cachedLot) Get(key lot.Key) ([]byte, error) {
	id, slot := locate(key)
	p, err := c.page(id)
	if p == nil {
		return nil, err
	}
	return p.rows.get(slot), nil
}

func (c *cachedLot) Set(key lot.Key, row []byte) {
	id, slot := locate(key)
	p, err := c.page(id)
	if err != nil {
		c.shard.failed = err
		return
	} else if p == nil {
		p = c.keepPage(id, make(page, 0, pageRows*len(row)))
	}
	if !p.dirty {
		p.dirty, c.dirty = true, append(c.dirty, p)
		c.shard.cache.unsaved += len(p.rows)
	}
	before := cap(p.rows)
	p.rows = p.rows.set(slot, row)
	c.shard.cache.unsaved += len(row)
	c.grow(cap(p.rows) - before)
}

func (c *cachedLot) Delete(key lot.Key) { c.Set(key, nil) }

func (c *cachedLot) Clear() {
	_ = c.shard.batch.DeleteRange(rowPrefix(nil, c.stored.ordinal), rowPrefix(nil, c.stored.ordinal+1), nil)
	c.pages, c.dirty, c.cleared = map[pageID]*cachedPage{}, nil, true
	clear(c.recent[:])
}

// page returns nil for a page without rows.
func (c *cachedLot) page(id pageID) (*cachedPage, error) {
	recent := &c.recent[id.kind%uint32(len(c.recent))]
	if *recent == nil || (*recent).id != id {
		*recent = c.pages[id]
	}
	if *recent != nil || c.whole || c.cleared {
		return *recent, nil
	}
	value, err := c.shard.read(c.pageKey(id))
	if value == nil || err != nil {
		return nil, err
	}
	if err := page(value).check(id); err != nil {
		return nil, err
	}
	return c.keepPage(id, value), nil
}

func (c *cachedLot) keepPage(id pageID, rows page) *cachedPage {
	p := &cachedPage{id: id, rows: rows}
	c.pages[id] = p
	c.grow(pageOverhead + cap(rows))
	return p
}

// savePages writes each changed page once, however often it has changed.
func (c *cachedLot) savePages() {
	for _, p := range c.dirty {
		if p.dirty = false; p.rows.empty() {
			c.shard.delete(c.pageKey(p.id))
		} else {
			c.shard.set(c.pageKey(p.id), p.rows)
		}
	}
	c.dirty = c.dirty[:0]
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

func (c *cachedLot) keepChip(id string, number uint32) {
	c.chips[id] = number
	c.grow(chipOverhead + len(id))
}

func (c *cachedLot) pageKey(id pageID) []byte {
	c.shard.key = pageKey(c.shard.key[:0], c.stored.ordinal, id)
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
