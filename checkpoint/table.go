package checkpoint

import (
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"math"

	"example.com/bcestream/internal/lot"
)

// The methods here make a cachedLot a lot.Table. A read tries the cache and then
// Pebble. Rows change in the cache, and reach the batch at the commit.

type cachedPage struct {
	id          pageID
	rows        page
	dirty, used bool // in this batch
}

// keptPages is as many pages as a lot keeps without having used them in its last
// batch. A scan works on about five at a time, however long it is.
const keptPages = 6

func (c *cachedLot) Get(key lot.Key) ([]byte, error) {
	if c.shard.failed != nil {
		// A write was dropped. Without its error, the missing row would pass for damage.
		return nil, c.shard.failed
	}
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
		c.noteWritten(maphash.Comparable(hashSeed, id))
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
	c.dropPages(func(*cachedPage) bool { return true })
	c.dirty, c.cleared = nil, true
}

// page returns nil for a page without rows.
func (c *cachedLot) page(id pageID) (*cachedPage, error) {
	recent := &c.recent[id.kind%uint32(len(c.recent))]
	if *recent == nil || (*recent).id != id {
		*recent = c.pages[id]
	}
	if p := *recent; p != nil {
		p.used = true
		return p, nil
	}
	if c.cleared || c.neverWritten(maphash.Comparable(hashSeed, id)) {
		return nil, nil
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
	p := &cachedPage{id: id, rows: rows, used: true}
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
	clear(c.dirty)
	c.dirty = c.dirty[:0]
}

// trimPages follows a commit.
func (c *cachedLot) trimPages() {
	if c.cleared = false; len(c.pages) > keptPages {
		c.dropPages(func(p *cachedPage) bool { return !p.used })
	}
}

func (c *cachedLot) dropPages(drop func(*cachedPage) bool) {
	clear(c.recent[:])
	kept := map[pageID]*cachedPage{} // A map never shrinks.
	for id, p := range c.pages {
		if drop(p) {
			c.grow(-pageOverhead - cap(p.rows))
		} else {
			kept[id], p.used = p, false
		}
	}
	c.pages = kept
}

// lotChip names a chip of one lot.
type lotChip struct {
	ordinal uint64
	id      string
}

func (c *cachedLot) Chip(id string) (uint32, error) {
	if c.neverWritten(maphash.String(hashSeed, id)) {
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
	c.noteWritten(maphash.String(hashSeed, id))
}

func (c *cachedLot) DeleteChip(id string) {
	c.shard.delete(c.chipKey(id))
	c.shard.cache.chips[lotChip{c.stored.ordinal, id}] = 0
}

// Hashes only spare reads, so they may differ from one process to the next.
var hashSeed = maphash.MakeSeed()

func (c *cachedLot) noteWritten(hash uint64) {
	if c.written != nil {
		c.written[uint32(hash)] = struct{}{}
		c.grow(hashOverhead)
	}
}

func (c *cachedLot) neverWritten(hash uint64) bool {
	_, maybe := c.written[uint32(hash)]
	return c.written != nil && !maybe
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
