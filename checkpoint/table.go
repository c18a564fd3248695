package checkpoint

import (
	"cmp"
	"slices"
	"sort"

	"example.com/bcestream/internal/lot"
)

// The methods here and in chips.go make a cachedLot a lot.Table. A read tries
// the tails, the cached pages and then Pebble. Rows change in memory, and reach
// the batch at the commit.

// cachedPage is a page before the tail of its kind.
type cachedPage struct {
	id     pageID
	readAt uint32
	rows   page
	dirty  bool // changed in this batch
	// carried says that the page is stored in the lot's record. What is under its own key is
	// then out of date, so the page must be written there before a record leaves it out.
	carried bool
}

// changedPage is a page that the commit has to write.
type changedPage struct {
	ordinal uint64
	id      pageID
	rows    page
}

// A written page stays in memory if it served one of the lot's last keptReads reads. A
// scan comes back to the pages of the candidate, the top of the stack and the next chip.
// So do the pages of the next keptAhead chips, which have arrived and wait their turn.
const keptReads, keptAhead = 24, 64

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
	for _, t := range c.tails {
		for _, p := range t.earlier {
			c.grow(-pageOverhead - cap(p.rows))
		}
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

// page returns nil for a page that is not stored. The result is valid until the next call of keepPage.
func (c *cachedLot) page(t *tail, id pageID) (*cachedPage, error) {
	if i, ok := t.find(id); ok {
		return &t.earlier[i], nil
	} else if c.cleared {
		return nil, nil
	}
	c.shard.key = pageKey(c.shard.key[:0], c.stored.ordinal, id)
	value, err := c.shard.read(c.shard.key)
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
	i := sort.Search(len(t.earlier), func(i int) bool { return !id.after(t.earlier[i].id) })
	return i, i < len(t.earlier) && t.earlier[i].id == id
}

func (c *cachedLot) keepPage(t *tail, id pageID, rows page) *cachedPage {
	i, _ := t.find(id)
	t.earlier = slices.Insert(t.earlier, i, cachedPage{id: id, rows: rows})
	c.grow(pageOverhead + cap(rows))
	return &t.earlier[i]
}

// notePages leaves the changed pages for savePages, and drops the pages that are not worth
// their memory. No row may be read from then until the commit has ended.
//
// The page that the scan is in changes with every result. So while it does, it gets no key
// of its own, and is returned for the lot's record to carry.
func (c *cachedLot) notePages() (carried cachedPage) {
	scan, _ := locate(c.lot.ScanRow())
	for i := range c.tails {
		t := &c.tails[i]
		kept := t.earlier[:0]
		for _, p := range t.earlier {
			if p.dirty && p.id == scan {
				carried = p
			} else if p.dirty || p.carried {
				c.shard.pages = append(c.shard.pages, changedPage{c.stored.ordinal, p.id, p.rows})
			}
			p.dirty, p.carried = false, p.dirty && p.id == scan
			recent := p.readAt != 0 && c.reads-p.readAt < keptReads
			if recent || p.id.kind == scan.kind && p.id.a >= scan.a && p.id.a < scan.a+keptAhead {
				kept = append(kept, p)
			} else {
				c.grow(-pageOverhead - cap(p.rows))
			}
		}
		clear(t.earlier[len(kept):])
		if t.earlier = kept; cap(kept) > max(4, 2*len(kept)) { // Its room was for one large batch.
			t.earlier = append([]cachedPage(nil), kept...)
		}
	}
	return carried
}

// savePages writes each changed page once, however often it has changed, and lot by lot in the order of the keys.
func (s *Shard) savePages() {
	slices.SortFunc(s.pages, func(a, b changedPage) int {
		if a.ordinal != b.ordinal {
			return cmp.Compare(a.ordinal, b.ordinal)
		}
		return cmp.Or(cmp.Compare(a.id.kind, b.id.kind), a.id.compare(b.id))
	})
	for _, p := range s.pages {
		if s.key = pageKey(s.key[:0], p.ordinal, p.id); p.rows.empty() {
			s.delete(s.key)
		} else {
			s.set(s.key, p.rows)
		}
	}
	clear(s.pages)
	s.pages = s.pages[:0]
}
