package checkpoint

import (
	"errors"
	"testing"

	"pgregory.net/rapid"
)

// A field that is added to the Cursor and not stored fails here.
func TestAShardRecordReadsAsItWasWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.Make[shardRecord]().Draw(t, "record")
		stored := want.append(nil)
		if got, err := parseShardRecord("0", stored); got != want || err != nil {
			t.Fatalf("got %+v, %v", got, err)
		}
		cut := rapid.IntRange(0, len(stored)-1).Draw(t, "cut")
		if _, err := parseShardRecord("0", stored[:cut]); !errors.Is(err, ErrCorrupt) {
			t.Fatalf("its first %d bytes give %v", cut, err)
		}
	})
}
