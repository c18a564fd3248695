package checkpoint

import (
	"strconv"
	"testing"
)

func TestAHashSetNeverLacksWhatWasAdded(t *testing.T) {
	const n = 20_000
	set, unknown, bytes := emptyHashSet(), hashSet{}, 4*8
	for i := range n {
		bytes += set.add(strconv.Itoa(i)) + unknown.add(strconv.Itoa(i))
	}
	doubts := 0
	for i := range n {
		if set.lacks(strconv.Itoa(i)) || unknown.lacks(strconv.Itoa(n+i)) {
			t.Fatalf("id %d is missing", i)
		}
		if !set.lacks(strconv.Itoa(n + i)) {
			doubts++
		}
	}
	// One new id in 200,000 shares a hash with an old one.
	if doubts > 20 || bytes != 4*len(set.slots) {
		t.Errorf("%d new ids seem known, and %d slots are counted as %d bytes", doubts, len(set.slots), bytes)
	}
}
