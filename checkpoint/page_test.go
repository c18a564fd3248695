package checkpoint

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

func TestAPageIsAnArrayOfRows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := newPage(0)
		var want [pageRows][]byte
		for range 30 {
			slot := rapid.IntRange(0, pageRows-1).Draw(t, "slot")
			size := rapid.SampledFrom([]int{0, 0, 1, 20, 700, lot.MaxRowBytes}).Draw(t, "size")
			want[slot] = bytes.Repeat([]byte{rapid.Byte().Draw(t, "filling")}, size)
			p = p.set(slot, want[slot])
			for i, row := range want {
				if got := p.get(i); !bytes.Equal(got, row) || (got == nil) != (len(row) == 0) {
					t.Fatalf("row %d is %x, want %x", i, got, row)
				}
			}
			if some := slices.ContainsFunc(want[:], func(row []byte) bool { return len(row) > 0 }); p.empty() == some || p.check(pageID{}) != nil {
				t.Fatalf("the page %x has rows: %t", p, some)
			}
		}
	})
}

func TestAPageCutShortIsCorrupt(t *testing.T) {
	p := newPage(0).set(0, make([]byte, 200))
	for n := 0; n < len(p); n++ {
		if err := p[:n].check(pageID{}); !errors.Is(err, ErrCorrupt) {
			t.Fatalf("its first %d bytes give %v", n, err)
		}
	}
}

func TestTheLongestRowsFitTheirPages(t *testing.T) {
	b := openBench(t, Options{CacheBytes: 1})
	long := func(n int) string { return fmt.Sprintf("%0*d", event.MaxIDBytes, n) }
	for n := range 2 * pageRows {
		held := event.Event{Type: event.TestCompleted, Lot: "L", A: long(n), B: long(100 + n), Jig: long(n), ASays: event.Good, BSays: event.Good}
		b.apply(held)
		b.ok(b.Commit())
		held.ASays = event.Bad
		if d := b.apply(held); d.Type != event.ResultDisputed {
			t.Fatalf("result %d gives %+v", n, d)
		}
	}
}

// One lot is never committed. The other is committed after each event, and must show the
// same chips to a view, whether its record carries the scan's page or has just let it go.
func TestThePageOfTheScanIsStoredWhereverItStands(t *testing.T) {
	for _, cacheBytes := range []int{0, 1} {
		b, uncommitted := openBench(t, Options{CacheBytes: cacheBytes}), openBench(t, Options{})
		carried := 0
		apply := func(e event.Event) *lot.Lot {
			b.apply(e)
			b.ok(b.Commit())
			uncommitted.apply(e)
			view := b.store.View()
			defer view.Close()
			stored, err1 := view.Lot("L")
			whole, err2 := uncommitted.Lot("L")
			b.ok(errors.Join(err1, err2))
			got, err1 := stored.Chips(1, lot.MaxPage)
			want, err2 := whole.Chips(1, lot.MaxPage)
			value, err3 := get(b.store.db, textKey(nil, keyLot, "L"))
			_, tails, _, err4 := parseLotRecord("L", value)
			if b.ok(errors.Join(err1, err2, err3, err4)); !reflect.DeepEqual(got, want) {
				t.Fatalf("after %+v a view has %+v, want %+v", e, got, want)
			}
			for _, t := range tails {
				carried += len(t.earlier)
			}
			return whole
		}
		var l *lot.Lot
		for i := range 4 * pageRows {
			l = apply(arrival("L", fmt.Sprint(i), 999))
		}
		for i := range 3 * pageRows {
			open, err := l.OpenTests()
			b.ok(err)
			says := map[bool]event.Verdict{true: event.Bad, false: event.Good}[i%5 == 4]
			l = apply(event.Event{Type: event.TestCompleted, Lot: "L", A: open[0].A, B: open[0].B, ASays: says, BSays: says})
			if i%3 == 0 {
				l = apply(arrival("L", fmt.Sprint("late", i), 999))
			}
		}
		if carried < 2*pageRows {
			t.Errorf("only %d records carried a page", carried)
		}
	}
}
