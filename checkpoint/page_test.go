package checkpoint

import (
	"bytes"
	"errors"
	"fmt"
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
