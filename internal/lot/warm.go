package lot

import "unsafe"

// Warm brings the lot's header and search into the processor's cache. The sum of the
// bytes that it reads means nothing, but the caller must store it, or the reads are dropped.
func (l *Lot) Warm() byte {
	sum := warm(l) + warm(l.search)
	if cap(l.open) > 0 {
		sum += warm(&l.open[:1][0])
	}
	return sum
}

func warm[T any](p *T) (sum byte) {
	const cacheLine = 64
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(p)), unsafe.Sizeof(*p))
	for i := 0; i < len(bytes); i += cacheLine {
		sum += bytes[i]
	}
	return sum
}

// ScanRow returns the key of the row of the chip that the scan has come to. It is a hint for a cache.
func (l *Lot) ScanRow() Key { return Key{Kind: chipKind, A: uint32(l.search.Counts().Used)} }
