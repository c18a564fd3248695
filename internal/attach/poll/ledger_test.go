package poll

import (
	"maps"
	"testing"
)

// A file of any name has its own entry, and a list that loads is the same once it is written and loaded again.
func FuzzALedgerIsReadAsItWasWritten(f *testing.F) {
	f.Add("line 1/a+b\n%.csv", uint64(1<<63), "a.csv 1 2 3 4 5 6 7 8 z\n")
	f.Fuzz(func(t *testing.T, name string, size uint64, stored string) {
		first, second := ledger{entries: map[string]entry{}}, ledger{entries: map[string]entry{}}
		if first.load(stored) != nil || name == "" {
			return
		}
		first.entries[name] = entry{size: size, seen: ^size}
		if err := second.load(string(first.text())); err != nil || !maps.Equal(first.entries, second.entries) {
			t.Fatalf("got %v, %v; want %v", second.entries, err, first.entries)
		}
	})
}
