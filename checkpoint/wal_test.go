package checkpoint

import (
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"example.com/bcestream/internal/lot"
)

func TestACopyIsSoundThoughCommitsOvertakeIt(t *testing.T) {
	const block = 32 << 10 // io.Copy reads so much at a time
	files, lots := vfs.NewMem(), 0
	var onRead func()
	b := openBench(t, Options{FS: errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileRead && strings.HasSuffix(op.Path, ".log") && onRead != nil {
			onRead()
		}
		return nil
	})),
		Tune: func(o *pebble.Options) { o.DisableTableStats = true }})
	fill := func(to int64) {
		for w := b.store.wal.Load(); w.written.Load() < to && w == b.store.wal.Load(); lots++ {
			b.addLots(lots, lots+1)
		}
	}
	fill(block * 3 / 4)
	before, reads := lots, 0
	if w := b.store.wal.Load(); w.size <= block || w.written.Load() >= block {
		t.Fatalf("the log has %d bytes, of which %d are written", w.size, w.written.Load())
	}
	onRead = func() {
		if reads++; reads == 2 {
			fill(2 * block)
		}
	}
	b.ok(b.store.CopyTo("copy"))
	copied, err := Open("copy", Options{FS: files})
	b.ok(err)
	defer copied.Close()
	if n := copied.Counts()[lot.TagAll]; n < before {
		t.Errorf("the copy has %d lots of %d", n, before)
	}
}

func TestDamageInANewStoresLogIsNotTakenForItsEnd(t *testing.T) {
	files := vfs.NewMem()
	b := openBench(t, Options{FS: files})
	for n := range 200 {
		b.addLots(n, n+1)
	}
	b.close()
	f := readFolder(t, files)
	f.flip(f.newest(".log"), 1000)
	f.isRefused(t, "streamer restore")
}

func TestALongLogIsFlushedWhenTheWorkPauses(t *testing.T) {
	b := openBench(t, Options{})
	replayed := func() uint64 { return b.store.db.Metrics().WAL.Size }
	for b.store.wal.Load().written.Load() <= longWAL {
		b.Remember("key", strings.Repeat("x", 100_000))
		b.ok(b.Commit())
	}
	for deadline := time.Now().Add(time.Minute); replayed() > 0; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("a restart would replay %d bytes", replayed())
		}
	}
}

func TestAStoreClosesThoughItsFlushesKeepFailing(t *testing.T) {
	var full atomic.Bool
	b := openBench(t, Options{FS: errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpCreate && strings.HasSuffix(op.Path, ".sst") && full.Load() {
			return syscall.ENOSPC
		}
		return nil
	}))})
	// The first burst brings the memtables to their full size, and the other two take one each.
	for range 1 + maxMemTables {
		for b.store.wal.Load().written.Load() <= longWAL {
			b.Remember("key", strings.Repeat("x", 100_000))
			b.ok(b.Commit())
		}
		if !full.Load() {
			b.ok(b.store.db.Flush())
			full.Store(true)
		} else if b.store.db.Metrics().MemTable.Count < maxMemTables {
			_, err := b.store.db.AsyncFlush()
			b.ok(err)
		}
	}
	time.Sleep(3 * workPause) // The work pauses.
	repair := time.AfterFunc(20*time.Second, func() { full.Store(false) })
	if b.close(); !repair.Stop() {
		t.Error("Close waited until the disk had room")
	}
}
