package checkpoint

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/varint"
)

// Rows with neighbouring keys share a page, which is one value in Pebble. A key
// costs Pebble far more than a few hundred bytes do. These sizes are part of the
// stored format.
const (
	pageRows = 8
	pageHead = 2 * pageRows
)

// pageID is the key of a page's first row.
type pageID struct{ kind, a, b uint32 }

func locate(key lot.Key) (id pageID, slot int) {
	return pageID{uint32(key.Kind), key.A - key.A%pageRows, key.B}, int(key.A % pageRows)
}

// compare orders the pages of one kind.
func (id pageID) compare(other pageID) int {
	return cmp.Compare(uint64(id.a)<<32|uint64(id.b), uint64(other.a)<<32|uint64(other.b))
}

func (id pageID) after(other pageID) bool { return id.compare(other) > 0 }

// page is a head that says where each row ends, in 16 bits, and then the rows.
// An absent row is empty.
type page []byte

const _ = uint16(pageRows * lot.MaxRowBytes) // The head can tell the end of any page.

// newPage returns a page without rows, and whose capacity has room bytes for rows.
func newPage(room int) page { return make(page, pageHead, pageHead+room) }

// check validates the head of a stored page, so that the other methods can trust it.
func (p page) check(id pageID) error {
	sound := len(p) >= pageHead && p.end(pageRows-1) == len(p)
	for slot := 1; slot < pageRows && sound; slot++ {
		sound = p.end(slot-1) <= p.end(slot)
	}
	if !sound {
		return corrupt(fmt.Errorf("the page of rows %v", id))
	}
	return nil
}

func (p page) end(slot int) int {
	if slot < 0 {
		return pageHead
	}
	return pageHead + int(be.Uint16(p[2*slot:]))
}

func (p page) get(slot int) []byte {
	if from, to := p.end(slot-1), p.end(slot); from < to {
		return p[from:to:to]
	}
	return nil
}

// set changes a row in place. An empty one deletes it.
func (p page) set(slot int, row []byte) page {
	from, to := p.end(slot-1), p.end(slot)
	for growth := len(row) - (to - from); slot < pageRows; slot++ {
		be.PutUint16(p[2*slot:], uint16(p.end(slot)+growth-pageHead))
	}
	return slices.Replace(p, from, to, row...)
}

func (p page) empty() bool { return len(p) == pageHead }

// tails holds a lot's last page of each kind. Most events change only those, so
// they are stored in the lot's record, and get keys of their own only once a
// later page has begun. A tail never moves back, so no page lies beyond one.
type tails []tail

type tail struct {
	id     pageID
	readAt uint32 // see cachedLot.reads; it is not stored
	rows   page
	// earlier has the other pages of this kind that are in memory, in order. It is not stored.
	earlier []cachedPage
}

// covering returns the tail of a page's kind, or nil if the page lies beyond it.
func (ts tails) covering(id pageID) *tail {
	if t := ts.of(id.kind); t != nil && !id.after(t.id) {
		return t
	}
	return nil
}

func (ts tails) of(kind uint32) *tail {
	for i := range ts {
		if ts[i].id.kind == kind {
			return &ts[i]
		}
	}
	return nil
}

func (ts *tails) code(c *varint.Codec) {
	for i := range varint.Items(c, (*[]tail)(ts)) {
		codePage(c, &(*ts)[i].id, &(*ts)[i].rows)
	}
}

// codePage reads rows that point into the stored value.
func codePage(c *varint.Codec, id *pageID, rows *page) {
	varint.Numbers(c, &id.kind, &id.a, &id.b)
	varint.Bytes(c, rows)
	c.Damaged = c.Damaged || c.Reading && rows.check(*id) != nil
}
