package lot

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"example.com/bcestream/internal/varint"
)

// Held results are rows 1 to header.held, without gaps. They may name chips
// that have no number yet, so their index goes by a hash of the two ids. The
// hash is a strong one, so that no choice of ids can make a bucket long.

func hashKey(kind byte, a, b string) Key {
	if a > b {
		a, b = b, a
	}
	var buf [128]byte
	sum := sha256.Sum256(append(append(append(buf[:0], a...), 0), b...))
	return Key{Kind: kind, A: binary.BigEndian.Uint32(sum[:]), B: binary.BigEndian.Uint32(sum[4:])}
}

func (l *Lot) readBucket(key Key) (bucket []uint32) {
	c := l.rows.optional(key)
	if c == nil {
		return nil
	}
	for len(c.Data) > 0 {
		var i uint32
		varint.Numbers(c, &i)
		bucket = append(bucket, i)
	}
	l.rows.done()
	return bucket
}

// reindex changes a held result's entry in the index. Zero is no entry.
func (l *Lot) reindex(held *heldRow, from, to uint32) {
	key := hashKey(bucketKind, held.a, held.b)
	bucket := slices.DeleteFunc(l.readBucket(key), func(i uint32) bool { return i == from })
	if to != 0 {
		bucket = append(bucket, to)
	}
	if len(bucket) == 0 {
		l.rows.table.Delete(key)
		return
	}
	c := l.rows.writer()
	for i := range bucket {
		varint.Numbers(c, &bucket[i])
	}
	l.rows.put(key)
}

// findHeld returns the held result for two chips, or the row zero.
func (l *Lot) findHeld(a, b string) (uint32, heldRow) {
	if l.held > 0 {
		for _, i := range l.readBucket(hashKey(bucketKind, a, b)) {
			if held := l.readHeld(i); samePair(l.oneWay(), a, b, held.a, held.b) && l.told(&held.result) {
				return i, held
			}
		}
	}
	return 0, heldRow{}
}

func (l *Lot) hold(held *heldRow) {
	l.held++
	l.writeHeld(l.held, held)
	l.reindex(held, 0, l.held)
}

// dropHeld deletes row i, and moves the last row into its place.
func (l *Lot) dropHeld(i uint32, held *heldRow) {
	l.reindex(held, i, 0)
	if i != l.held {
		last := l.readHeld(l.held)
		l.writeHeld(i, &last)
		l.reindex(&last, l.held, i)
	}
	l.rows.table.Delete(Key{Kind: heldKind, A: l.held})
	l.held--
}
