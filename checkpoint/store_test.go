package checkpoint

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// bench is an open store with one shard.
type bench struct {
	*Shard
	t *testing.T
}

func openBench(t *testing.T, options Options) *bench {
	t.Helper()
	if options.FS == nil {
		options.FS = vfs.NewMem()
	}
	store, err := Open("data", options)
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{t: t}
	b.Shard, err = store.Shard("0")
	b.ok(err)
	t.Cleanup(b.close)
	return b
}

func (b *bench) ok(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) close() {
	if s := b.Shard; s != nil {
		b.Shard = nil
		b.ok(errors.Join(s.Close(), s.store.Close()))
	}
}

// apply hands an event to its lot, and returns the last decision.
func (b *bench) apply(e event.Event) (last event.Decision) {
	b.t.Helper()
	b.Next++
	l, err := b.Lot(e.Lot)
	b.ok(err)
	at := lot.Origin{Offset: b.Next, Time: time.Unix(int64(b.Next), 0), Seen: time.Unix(int64(b.Next), 0)}
	decisions, rejection, err := l.Apply(&e, at, nil)
	for err == nil && l.Busy() {
		decisions, err = l.Continue(at, decisions)
	}
	if b.ok(err); rejection != nil {
		b.t.Fatalf("%+v: %+v", e, rejection)
	}
	if len(decisions) > 0 {
		last = decisions[len(decisions)-1].Decision
	}
	return last
}

func arrival(id, chip string, size int) event.Event {
	return event.Event{Type: event.ChipArrived, Lot: id, Chip: chip, Settings: event.Settings{Size: event.Some(size)}}
}

// addLots commits lots that each wait for their second chip.
func (b *bench) addLots(from, to int) {
	b.t.Helper()
	for i := from; i < to; i++ {
		b.apply(arrival(fmt.Sprint("L", i), "x", 3))
	}
	b.ok(b.Commit())
}

func TestASecondOpenerGetsAClearError(t *testing.T) {
	const variable = "CHECKPOINT_TEST_HELD"
	if dir := os.Getenv(variable); dir != "" {
		if _, err := Open(dir, Options{}); !errors.Is(err, ErrLocked) || !strings.Contains(err.Error(), dir) {
			t.Fatalf("another process got %v", err)
		}
		return
	}
	dir := t.TempDir()
	store, err := Open(dir, Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	if _, err := Open(dir, Options{}); !errors.Is(err, ErrLocked) {
		t.Errorf("the same process got %v", err)
	}
	other := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	other.Env = append(os.Environ(), variable+"="+dir)
	if out, err := other.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

func TestOpeningReadsNoLot(t *testing.T) {
	readsAtStart := func(lots int) int64 {
		files := vfs.NewMem()
		b := openBench(t, Options{FS: files})
		b.addLots(0, lots)
		b.ok(b.store.db.Flush())
		b.close()

		var reads atomic.Int64
		b = openBench(t, Options{
			FS: errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
				if op.Kind == errorfs.OpFileReadAt {
					reads.Add(1)
				}
				return nil
			})),
			Tune: func(o *pebble.Options) { o.DisableTableStats, o.DisableAutomaticCompactions = true, true },
		})
		if got := b.store.Counts()[lot.Waiting]; got != lots || len(b.cache.lots) > 0 {
			t.Errorf("%d of %d lots are counted, and %d are in memory", got, lots, len(b.cache.lots))
		}
		return reads.Load()
	}
	// The larger store has hundreds of blocks, and another level of index.
	if few, many := readsAtStart(10), readsAtStart(20_000); few == 0 || many > few+20 {
		t.Errorf("opening reads %d blocks with 10 lots and %d with 20,000", few, many)
	}
}

func TestAFailedSyncIsFatalAndNeverASuccess(t *testing.T) {
	var broken atomic.Bool
	told := make(chan error, 8)
	b := openBench(t, Options{
		Fatal: func(err error) { told <- err },
		FS: errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
			if broken.Load() && op.Kind == errorfs.OpFileSyncData {
				return &fs.PathError{Op: "sync", Path: op.Path, Err: syscall.ENOSPC}
			}
			return nil
		})),
	})
	broken.Store(true)
	defer func() {
		if recover() == nil {
			t.Fatal("Commit returned")
		}
		if err := <-told; !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), "repair the disk") {
			t.Errorf("Fatal was told %v", err)
		}
		_ = b.store.Close() // It reports the same failure.
		b.Shard = nil
	}()
	b.addLots(0, 1)
}

func TestTheNumberOfShardsCannotChange(t *testing.T) {
	files := vfs.NewMem()
	b := openBench(t, Options{FS: files})
	id := b.store.ID()
	b.ok(b.store.FixShards(3))
	b.close()
	b = openBench(t, Options{FS: files})
	b.ok(b.store.FixShards(3))
	if err := b.store.FixShards(4); err == nil || b.store.Shards() != 3 || b.store.ID() != id {
		t.Errorf("error %v, %d shards, id %s after %s", err, b.store.Shards(), b.store.ID(), id)
	}
}

func TestAFailureAtTheEndOfOpeningIsFatal(t *testing.T) {
	for _, kind := range []errorfs.OpKind{errorfs.OpCreate, errorfs.OpFileWrite, errorfs.OpFileSync, errorfs.OpRename} {
		var told error
		options := Options{Fatal: func(err error) { told = err }}
		options.FS = errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
			if op.Kind == kind && strings.HasSuffix(op.Path, ".dbtmp") {
				return syscall.ENOSPC
			}
			return nil
		}))
		func() {
			defer func() { _ = recover() }()
			_, _ = Open("data", options)
		}()
		if !errors.Is(told, syscall.ENOSPC) {
			t.Errorf("operation %d: Fatal was told %v", kind, told)
		}
	}
}

func TestAFailedReadBehindAWriteIsNoDamage(t *testing.T) {
	files := vfs.NewMem()
	b := openBench(t, Options{FS: files})
	for i := range pageRows {
		b.apply(arrival("L0", fmt.Sprint(i), 99))
	}
	b.ok(b.Commit())
	b.apply(arrival("L0", "last", 99)) // The first page of chips leaves the lot's record.
	b.ok(errors.Join(b.Commit(), b.store.db.Flush()))
	b.close()

	var broken atomic.Bool
	b = openBench(t, Options{
		FS: errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if op.Kind == errorfs.OpFileReadAt && broken.Load() {
				return errorfs.ErrInjected
			}
			return nil
		})),
		Tune: func(o *pebble.Options) {
			o.DisableTableStats, o.DisableAutomaticCompactions, o.CacheSize = true, true, 1
		},
	})
	_, err := b.Lot("L0")
	b.ok(errors.Join(err, b.closeReads()))
	table, key := b.cache.lots["L0"], lot.Key{Kind: 1, A: 2}
	broken.Store(true)
	table.Set(key, []byte("row"))
	broken.Store(false)
	if _, err := table.Get(key); !errors.Is(err, errorfs.ErrInjected) {
		t.Errorf("reading the dropped row gives %v", err)
	}
	if err := b.Commit(); !errors.Is(err, errorfs.ErrInjected) || errors.Is(err, ErrCorrupt) {
		t.Errorf("the commit gives %v", err)
	}
	_ = b.closeReads() // It repeats the error.
}

// A killed process can leave its last changes to the folder unsynced. If the next one
// removed a file first, a power cut could keep the removal and lose what replaced it.
func TestOpeningSyncsTheFolderBeforeItChangesIt(t *testing.T) {
	mem := vfs.NewMem()
	openBench(t, Options{FS: mem}).close()
	var synced atomic.Bool
	files := errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSync && op.Path == "data" {
			synced.Store(true)
		} else if (op.Kind == errorfs.OpRemove || op.Kind == errorfs.OpCreate) && !synced.Load() {
			t.Errorf("%s is changed first", op.Path)
		}
		return nil
	}))
	openBench(t, Options{FS: files})
}
