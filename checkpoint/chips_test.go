package checkpoint

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// table returns the table of a lot that has one chip, "x". Unless byStem, it is as format 2 stored it.
func (b *bench) table(id string, byStem bool) *cachedLot {
	l, err := b.Lot(id)
	b.ok(err)
	c := b.cache.lots[id]
	if !l.Opened() {
		c.stored.chips.byStem = byStem
		b.apply(arrival(id, "x", 3))
	}
	return c
}

func TestTheIndexOfChipsAgreesWithAMap(t *testing.T) {
	for _, cacheBytes := range []int{1, 1 << 20} {
		b, rng := openBench(t, Options{CacheBytes: cacheBytes}), rand.New(rand.NewPCG(1, 2))
		lots, numbers := []string{"old", "new"}, []map[string]uint32{{}, {}}
		for n := range 3000 {
			i, id := rng.IntN(2), fmt.Sprint(max(0, n/8-rng.IntN(4)*rng.IntN(30))) // Serial numbers, of which some come late or again.
			c := b.table(lots[i], i == 1)
			if got, err := c.Chip(id); got != numbers[i][id] || err != nil {
				t.Fatalf("step %d: chip %s of lot %s has %d, not %d; error %v", n, id, lots[i], got, numbers[i][id], err)
			}
			numbers[i][id] = uint32(n + 2)
			if c.SetChip(id, numbers[i][id]); rng.IntN(20) == 0 {
				b.ok(b.Commit())
			}
			if n%700 == 0 {
				b.ok(b.store.db.Flush())
			}
		}
		expectLots := func() {
			b.ok(b.Commit())
			view := b.store.View()
			defer view.Close()
			for n := range 400 {
				id := fmt.Sprint(n)
				want := slices.DeleteFunc([]string{"new", "old"}, func(l string) bool { return numbers[slices.Index(lots, l)][id] == 0 })
				if got, err := view.LotsOf(id, 9); !slices.Equal(got, want) || err != nil {
					t.Fatalf("chip %s is in %v, not %v; error %v", id, got, want, err)
				}
			}
		}
		for i := range lots {
			expectLots()
			for id := range numbers[i] {
				b.table(lots[i], i == 1).DeleteChip(id)
			}
			clear(numbers[i])
		}
		expectLots()
	}
}

func TestSerialNumbersShareKeysAndCostNoRead(t *testing.T) {
	b := openBench(t, Options{CacheBytes: 1})
	b.table("L", true)
	b.ok(b.Commit())
	c := b.table("L", true) // from the disk
	b.ok(b.closeReads())
	for n := 100; n < 200; n++ {
		if number, err := c.Chip(fmt.Sprint(n)); number != 0 || err != nil || b.reads != nil {
			t.Fatalf("chip %d has %d; error %v; read: %v", n, number, err, b.reads != nil)
		}
		c.SetChip(fmt.Sprint(n), uint32(n))
	}
	if b.saveChips(); b.batch.Count() != 10 {
		t.Errorf("100 chips take %d keys", b.batch.Count())
	}
}
