package checkpoint

import (
	"bytes"
	"errors"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestAQueueKeepsWhatIsNotGivenUp(t *testing.T) {
	files, total := vfs.NewMem(), uint64(3*rangeEntries)
	body := func(n uint64) []byte { return bytes.Repeat([]byte{byte(n)}, int(n%200)+1) }
	b := openBench(t, Options{FS: files})
	for n := uint64(1); n <= total; n++ {
		if b.Decisions.Add(&Entry{Lot: "L", Body: body(n)}); n%1000 == 0 || n == total {
			b.ok(b.Commit())
		}
	}
	b.Decisions.Add(&Entry{Body: []byte("never committed")})
	after := uint64(0)
	for _, through := range []uint64{0, 1, 999, 1000, 2001, 2001 + 2*rangeEntries, total} {
		b.ok(b.Decisions.Settle([]byte("note"), after, through))
		b.close()
		b, after = openBench(t, Options{FS: files}), through
		entries, err := b.Decisions.Read(through+1, b.Decided)
		if b.ok(err); uint64(len(entries)) != total-through {
			t.Fatalf("%d entries after %d", len(entries), through)
		}
		for i, e := range entries {
			if n := through + 1 + uint64(i); e.Number != n || !bytes.Equal(e.Body, body(n)) {
				t.Fatalf("entry %d is %+v", n, e)
			}
		}
		if _, err := b.Decisions.Read(1, 1); (through >= 999) != errors.Is(err, ErrCorrupt) {
			t.Errorf("reading the first entry after giving up %d: %v", through, err)
		}
	}
	b.ok(scan(b.store.db, []byte{keyChunk}, []byte{keyChunk + 1}, false, func(key, _ []byte) (bool, error) {
		t.Errorf("the chunk %q is left", key)
		return true, nil
	}))
}
