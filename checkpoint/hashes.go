package checkpoint

import "hash/maphash"

// hashSet is a set of ids with false positives, like a Bloom filter. It is an open-addressed
// table of the ids' hashes, since a map would take twice the memory and three cache
// misses for a look-up. The zero value reports no id as certainly absent.
type hashSet struct {
	slots []uint32 // zero is free; the length is a power of two
	used  int
}

// Hashes only spare reads, so they may differ from one process to the next.
var hashSeed = maphash.MakeSeed()

func hashOf(id string) uint32 { return max(uint32(maphash.String(hashSeed, id)), 1) }

func emptyHashSet() hashSet { return hashSet{slots: make([]uint32, 8)} }

// lacks reports whether an id was certainly never added.
func (s *hashSet) lacks(id string) bool { return s.slots != nil && *s.slot(hashOf(id)) == 0 }

// add returns by how many bytes the set has grown.
func (s *hashSet) add(id string) (grown int) {
	if s.slots == nil {
		return 0
	}
	if s.used++; 4*s.used > 3*len(s.slots) {
		old := s.slots
		s.slots, grown = make([]uint32, 2*len(old)), 4*len(old)
		for _, hash := range old {
			*s.slot(hash) = hash
		}
	}
	hash := hashOf(id)
	*s.slot(hash) = hash
	return grown
}

// slot returns the one that holds a hash, or else the free one where it belongs.
func (s *hashSet) slot(hash uint32) *uint32 {
	for i, mask := hash, uint32(len(s.slots)-1); ; i++ {
		if slot := &s.slots[i&mask]; *slot == hash || *slot == 0 {
			return slot
		}
	}
}
