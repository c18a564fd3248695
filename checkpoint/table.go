package checkpoint

import (
	"slices"

	"example.com/bcestream/internal/lot"
)

// The methods here and in chips.go make a cachedLot a lot.Table. A read tries
// the tails, the cached pages and then Pebble. Rows change in memory, and reach
// the batch at the commit.

// cachedPage is a page before the tail of its kind.
type cachedPage struct {
	id     pageID
	rows   page
	dirty  bool
	readAt uint32
}

// A written page stays in memory if it served one of the lot's last keptReads reads. A
// scan comes back to the pages of the candidate, the top of the stack and the next chip.
const keptReads = 24

func (c *cachedLot) Get(key lot.Key) ([]byte, error) {
	if c.shard.failed != nil {
		// A write was dropped. Without its error, the missing row would pass for damage.
		return nil, c.shard.failed
	}
	id, slot := locate(key)
	t := c.tails.covering(id)
	if t == nil {
		return nil, nil
	} else if c.reads++; t.id == id {
		t.readAt = c.reads
		return t.rows.get(slot), nil
	}
	p, err := c.page(t, id)
	if p == nil {
		return nil, err
	}
	p.readAt = c.reads
	return p.rows.get(slot), nil
}

func (c *cachedLot) Set(key lot.Key, row []byte) {
	if len(row) > lot.MaxRowBytes {
		panic("checkpoint: a lot has written a row that no page can hold")
	}
	id, slot := locate(key)
	rows, err := c.change(id, pageRows*len(row))
	if err != nil {
		c.shard.failed = err
		return
	}
	before := *rows
	*rows = rows.set(slot, row)
	c.shard.cache.records += len(*rows) - len(before)
	c.grow(cap(*rows) - cap(before))
}

func (c *cachedLot) Delete(key lot.Key) { c.Set(key, nil) }

func (c *cachedLot) Clear() {
	_ = c.shard.batch.DeleteRange(rowPrefix(nil, c.stored.ordinal), rowPrefix(nil, c.stored.ordinal+1), nil)
	c.dropPages(func(*cachedPage) bool { return true })
	for _, t := range c.tails {
		c.grow(-cap(t.rows))
	}
	c.tails, c.cleared = nil, true
}

// change returns a page that the commit will store. A new page gets room bytes for rows.
func (c *cachedLot) change(id pageID, room int) (*page, error) {
	t := c.tails.covering(id)
	if t == nil {
		t = c.beginTail(id, room)
	}
	if t.id == id {
		return &t.rows, nil
	}
	p, err := c.page(t, id)
	if err != nil {
		return nil, err
	} else if p == nil {
		p = c.keepPage(t, id, newPage(0))
	}
	c.markDirty(p)
	return &p.rows, nil
}

func (c *cachedLot) beginTail(id pageID, room int) *tail {
	t := c.tails.of(id.kind)
	if t == nil {
		c.tails = append(c.tails, tail{})
		t = &c.tails[len(c.tails)-1]
	} else {
		p := c.keepPage(t, t.id, t.rows)
		p.readAt = t.readAt
		c.markDirty(p)
		c.shard.cache.records -= len(t.rows) - pageHead
		room = max(room, len(t.rows)) // Rows of one kind are much alike.
	}
	before := cap(t.rows)
	t.id, t.readAt, t.rows = id, 0, newPage(room)
	c.grow(cap(t.rows) - before)
	return t
}

func (c *cachedLot) markDirty(p *cachedPage) {
	if !p.dirty {
		p.dirty = true
		c.shard.cache.unsaved += len(p.rows)
		c.shard.cache.keys++
	}
}

// page returns nil for a page that is not stored.
func (c *cachedLot) page(t *tail, id pageID) (*cachedPage, error) {
	if i, ok := t.find(id); ok {
		return t.earlier[i], nil
	} else if c.cleared {
		return nil, nil
	}
	value, err := c.shard.read(c.pageKey(id))
	if value == nil || err != nil {
		return nil, err
	}
	if err := page(value).check(id); err != nil {
		return nil, err
	}
	return c.keepPage(t, id, value), nil
}

// find returns where a page is in t.earlier, or belongs.
func (t *tail) find(id pageID) (int, bool) {
	if n := len(t.earlier); n == 0 || id.after(t.earlier[n-1].id) {
		return n, false
	}
	return slices.BinarySearchFunc(t.earlier, id, func(p *cachedPage, id pageID) int { return p.id.compare(id) })
}

func (c *cachedLot) keepPage(t *tail, id pageID, rows page) *cachedPage {
	p := &cachedPage{id: id, rows: rows}
	i, _ := t.find(id)
	t.earlier = slices.Insert(t.earlier, i, p)
	c.grow(pageOverhead + cap(rows))
	return p
}

// savePages writes each changed page once, however often it has changed.
func (c *cachedLot) savePages() {
	for i := range c.tails {
		for _, p := range c.tails[i].earlier {
			if p.dirty && p.rows.empty() {
				c.shard.delete(c.pageKey(p.id))
			} else if p.dirty {
				c.shard.set(c.pageKey(p.id), p.rows)
			}
			p.dirty = false
		}
	}
}

// trimPages follows a commit.
func (c *cachedLot) trimPages() {
	c.cleared = false
	c.dropPages(func(p *cachedPage) bool { return p.readAt == 0 || c.reads-p.readAt >= keptReads })
}

func (c *cachedLot) dropPages(drop func(*cachedPage) bool) {
	for i := range c.tails {
		t := &c.tails[i]
		t.earlier = slices.DeleteFunc(t.earlier, func(p *cachedPage) bool {
			if drop(p) {
				c.grow(-pageOverhead - cap(p.rows))
				return true
			}
			return false
		})
		if cap(t.earlier) > keptReads { // Its room was for one large batch.
			t.earlier = append([]*cachedPage(nil), t.earlier...)
		}
	}
}

func (c *cachedLot) pageKey(id pageID) []byte {
	c.shard.key = pageKey(c.shard.key[:0], c.stored.ordinal, id)
	return c.shard.key
}
