package checkpoint

import "example.com/bcestream/internal/lot"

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
	if t := c.tails.covering(id); t == nil {
		return nil, nil
	} else if c.reads++; t.id == id {
		t.readAt = c.reads
		return t.rows.get(slot), nil
	}
	p, err := c.page(id)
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
	c.tails, c.dirty, c.cleared = nil, nil, true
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
	p, err := c.page(id)
	if err != nil {
		return nil, err
	} else if p == nil {
		p = c.keepPage(id, newPage(0))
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
		p := c.keepPage(t.id, t.rows)
		p.readAt = t.readAt
		c.markDirty(p)
		c.shard.cache.records -= len(t.rows) - pageHead
		room = max(room, len(t.rows)) // Rows of one kind are much alike.
	}
	before := cap(t.rows)
	*t = tail{id: id, rows: newPage(room)}
	c.grow(cap(t.rows) - before)
	return t
}

func (c *cachedLot) markDirty(p *cachedPage) {
	if !p.dirty {
		p.dirty, c.dirty = true, append(c.dirty, p)
		c.shard.cache.unsaved += len(p.rows)
		c.shard.cache.keys++
	}
}

// page returns nil for a page that is not stored.
func (c *cachedLot) page(id pageID) (*cachedPage, error) {
	if c.recent == nil || c.recent.id != id {
		c.recent = c.pages[id]
	}
	if c.recent != nil {
		return c.recent, nil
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
	return c.keepPage(id, value), nil
}

func (c *cachedLot) keepPage(id pageID, rows page) *cachedPage {
	if c.pages == nil {
		c.pages = map[pageID]*cachedPage{}
	}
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
	c.dirty = nil
}

// trimPages follows a commit.
func (c *cachedLot) trimPages() {
	c.cleared = false
	c.dropPages(func(p *cachedPage) bool { return p.readAt == 0 || c.reads-p.readAt >= keptReads })
}

func (c *cachedLot) dropPages(drop func(*cachedPage) bool) {
	pages := c.pages
	if c.recent = nil; len(pages) > 8 {
		c.pages = map[pageID]*cachedPage{} // A map that has grown never shrinks.
	}
	for id, p := range pages {
		if drop(p) {
			c.grow(-pageOverhead - cap(p.rows))
			delete(c.pages, id)
		} else {
			c.pages[id] = p
		}
	}
}

func (c *cachedLot) pageKey(id pageID) []byte {
	c.shard.key = pageKey(c.shard.key[:0], c.stored.ordinal, id)
	return c.shard.key
}
