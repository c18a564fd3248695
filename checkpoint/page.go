package checkpoint

import (
	"encoding/binary"
	"fmt"
	"slices"

	"example.com/bcestream/internal/lot"
)

// Rows with neighbouring keys share a page, which is one value in Pebble. A key
// costs Pebble far more than a few hundred bytes do, and most events touch only
// a lot's newest rows.
const pageRows = 8

// pageID is the key of a page's first row, in a form that hashes quickly.
type pageID struct{ kind, a, b uint32 }

func locate(key lot.Key) (id pageID, slot int) {
	return pageID{uint32(key.Kind), key.A - key.A%pageRows, key.B}, int(key.A % pageRows)
}

// page is its rows in order, each after its length. An absent row is empty, or
// left out at the end.
type page []byte

// check vouches for a stored page, so that the other methods need not.
func (p page) check(id pageID) error {
	d := decoder{rest: p}
	for len(d.rest) > 0 && !d.short {
		d.sized()
	}
	if d.short {
		return corrupt(fmt.Errorf("the page of rows %v", id))
	}
	return nil
}

// span returns where a slot's length and row lie, and how many slots before it
// were left out.
func (p page) span(slot int) (from, row, to, missing int) {
	for ; to < len(p); slot-- {
		size, n := binary.Uvarint(p[to:])
		if from, row, to = to, to+n, to+n+int(size); slot == 0 {
			return from, row, to, 0
		}
	}
	return to, to, to, slot
}

func (p page) get(slot int) []byte {
	if _, row, to, _ := p.span(slot); row < to {
		return p[row:to:to]
	}
	return nil
}

// set changes a row in place. An empty one deletes it.
func (p page) set(slot int, row []byte) page {
	from, _, to, missing := p.span(slot)
	var buffer [128]byte
	return slices.Replace(p, from, to, appendSized(buffer[:missing], row)...)
}

func (p page) empty() bool { return !slices.ContainsFunc(p, func(b byte) bool { return b != 0 }) }
