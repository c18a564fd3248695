package checkpoint

import (
	"fmt"
	"runtime"
	"testing"

	"example.com/bcestream/event"
)

const deepLot = 1_000_001

// scanChip brings one more chip to a deep lot, and tests it against the candidate.
// It calls each after each of the two events.
func (b *bench) scanChip(n int, says event.Verdict, each func()) {
	b.t.Helper()
	request := b.apply(arrival("deep", fmt.Sprint("x", n), deepLot))
	if each(); request.Type == event.TestRequested {
		b.apply(event.Event{Type: event.TestCompleted, Lot: "deep", A: request.A, B: request.B, ASays: says, BSays: says})
		each()
	}
}

func TestAnEventWritesTheSameKeysHoweverDeepTheStack(t *testing.T) {
	b, chips := openBench(t, Options{}), 0
	// cost returns the most keys and bytes that the commit of one event wrote, while
	// the stack grows by 20 and shrinks again.
	cost := func() (keys, bytes uint64) {
		for i := range 40 {
			chips++
			b.scanChip(chips, []event.Verdict{event.Good, event.Bad}[i/20], func() {
				before := b.store.db.Metrics().WAL.BytesIn
				b.saveLots()
				keys = max(keys, uint64(b.batch.Count()))
				b.ok(b.Commit())
				bytes = max(bytes, b.store.db.Metrics().WAL.BytesIn-before)
			})
		}
		return keys, bytes
	}
	deepen := func(by int) {
		for range by {
			chips++
			b.scanChip(chips, event.Good, func() {})
		}
		b.ok(b.Commit())
	}
	deepen(3)
	keys, bytes := cost()
	deepen(20_000)
	deepKeys, deepBytes := cost()
	if l, _ := b.Lot("deep"); l.Summary().Retained != 20_003 {
		t.Fatalf("the stack holds %d", l.Summary().Retained)
	}
	// Only the numbers grow longer, from one byte to three.
	if keys == 0 || deepKeys != keys || deepBytes > bytes+bytes/2 {
		t.Errorf("an event writes %d keys and %d bytes at depth 3, but %d and %d at 20,003", keys, bytes, deepKeys, deepBytes)
	}
}

func liveBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // The second one empties the pools.
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestAFullBatchFitsTheMemtable(t *testing.T) {
	for name, next := range map[string]func(b *bench, n int){
		"new lots":     func(b *bench, n int) { b.apply(arrival(fmt.Sprint("L", n), "x", 3)) },
		"one deep lot": func(b *bench, n int) { b.scanChip(n, event.Good, func() {}) },
	} {
		t.Run(name, func(t *testing.T) {
			b := openBench(t, Options{})
			for n := 0; !b.Full(); n++ {
				next(b, n)
			}
			batch := b.batch
			b.saveLots()
			if size := batch.Len() + keyOverhead*int(batch.Count()); size >= memTableBytes/2 || size < memTableBytes/4 {
				t.Errorf("Pebble will count %d bytes in %d keys", size, batch.Count())
			}
		})
	}
}

func TestTheCacheKeepsItsBound(t *testing.T) {
	const budget, batch = 1 << 20, 64 << 10
	for name, next := range map[string]func(b *bench, n int){
		"many lots":    func(b *bench, n int) { b.apply(arrival(fmt.Sprint("L", n), "x", 3)) },
		"one deep lot": func(b *bench, n int) { b.scanChip(n, event.Good, func() {}) },
	} {
		t.Run(name, func(t *testing.T) {
			b, peak := openBench(t, Options{CacheBytes: budget, BatchBytes: batch}), 0
			for n := 0; n < 8000 || b.cache.bytes < budget/5; n++ {
				next(b, n)
				if peak = max(peak, b.cache.bytes); b.Full() {
					b.ok(b.Commit())
				}
			}
			if peak > budget+3*batch {
				t.Errorf("the cache reached %d bytes", peak)
			}
			// The estimate must be near what the lots really take.
			b.ok(b.Commit())
			b.ok(b.store.db.Flush())
			estimate, with := b.cache.bytes, liveBytes()
			for _, c := range b.cache.lots {
				b.cache.evict(c)
			}
			if took := with - liveBytes(); b.cache.bytes != 0 || b.cache.onceBytes != 0 || took > estimate+estimate/2 {
				t.Errorf("lots estimated at %d bytes took %d, and leave a count of %d", estimate, took, b.cache.bytes)
			}
		})
	}
}

func TestLotsThatAreUsedOnceLeaveTheOthersInTheCache(t *testing.T) {
	const budget = 1 << 20
	b := openBench(t, Options{CacheBytes: budget})
	b.addLots(0, 50)
	b.addLots(0, 50)
	for n := 100; n < 2000; n += 100 {
		b.addLots(n, n+100)
	}
	if again, once := b.cache.again.Len(), b.cache.onceBytes; again != 50 || once > budget/2 || once < budget/4 {
		t.Errorf("the cache has %d of the 50 busy lots, and %d bytes of others", again, once)
	}
}

func TestALotThatHasEndedStaysOnlyWhileItIsUsed(t *testing.T) {
	b := openBench(t, Options{})
	b.addLots(0, 2)
	for range 2 {
		b.apply(event.Event{Type: event.LotCancelled, Lot: "L0"})
		if b.ok(b.Commit()); len(b.cache.lots) != 2 {
			t.Fatalf("the cache has %d lots", len(b.cache.lots))
		}
	}
	if b.ok(b.Commit()); b.cache.lots["L0"] != nil || b.cache.lots["L1"] == nil {
		t.Errorf("the cache has %v", b.cache.lots)
	}
}
