package faultsim

import (
	"context"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing/synctest"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// disk is the file system of one process. A crash takes an image of it for the
// next process. The old one goes on as a ghost, cut off from the bus and safe
// from faults, because only so can its goroutines be brought to an end.
type disk struct {
	dice     *dice
	mem      *vfs.MemFS
	memTable int
	dying    func() // is called just before the image is taken

	db      *pebble.DB
	logged  atomic.Int64 // bytes in Pebble's present log
	touched atomic.Bool
	failed  atomic.Bool // an error was injected

	mu      sync.Mutex
	place   uint64             // names the present step
	seen    map[errorfs.Op]int // in this step
	full    int                // writes that will yet fail
	image   *vfs.MemFS
	hold    chan struct{} // while not nil, no table is begun
	rotated bool
}

// inject is called before each operation. Pebble works on several goroutines,
// so the dice are asked by the operation's name and not by its turn.
func (d *disk) inject(op errorfs.Op) error {
	d.touched.Store(true)
	d.mu.Lock()
	defer d.mu.Unlock()
	if hold := d.hold; hold != nil && op.Kind == errorfs.OpCreate && strings.HasSuffix(op.Path, ".sst") {
		d.mu.Unlock()
		<-hold
		d.mu.Lock()
	}
	creates := op.Kind == errorfs.OpCreate || op.Kind == errorfs.OpReuseForWrite
	if creates && strings.HasSuffix(op.Path, ".log") {
		d.logged.Store(0)
		d.rotated = true
	}
	op.Offset = 0
	nth := d.seen[op]
	d.seen[op]++
	// How a file's bytes are split into writes, and when old files go, is Pebble's whim.
	if d.image != nil || op.Kind == errorfs.OpRemove || op.Kind == errorfs.OpFileWriteAt || op.Kind == errorfs.OpFileWrite && nth > 0 {
		return nil
	}

	place := hashText(d.place^uint64(op.Kind)<<56^uint64(nth)<<40, op.Path)
	changes, grows := op.Kind.ReadOrWrite() == errorfs.OpIsWrite, creates || op.Kind == errorfs.OpFileWrite
	var failure error
	switch {
	case changes && d.dice.dueAt(powerCut, place):
		d.dice.count(powerCut, "op", op)
		d.dice.reach("a power cut at " + fileKind(op.Path))
		d.crashLocked(true)
	case changes && d.dice.dueAt(killed, place):
		d.dice.count(killed, "op", op)
		d.crashLocked(false)
	case grows && d.full > 0:
		d.full, failure = d.full-1, syscall.ENOSPC
	case grows && d.dice.dueAt(diskFull, place):
		d.dice.count(diskFull, "op", op)
		d.full, failure = int(place%6), syscall.ENOSPC
	case d.dice.dueAt(diskError, place):
		d.dice.count(diskError, "op", op)
		failure = syscall.EIO
	}
	if failure == nil {
		return nil
	}
	d.failed.Store(true)
	return &fs.PathError{Op: "injected", Path: op.Path, Err: failure}
}

func fileKind(path string) string {
	switch {
	case strings.HasSuffix(path, ".log"):
		return "the write-ahead log"
	case strings.HasSuffix(path, ".sst"):
		return "a table"
	case strings.Contains(path, "MANIFEST"):
		return "the manifest"
	}
	return "a folder or small file"
}

// crash ends the process, unless it has ended, and returns what the next one finds.
func (d *disk) crash() *vfs.MemFS {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.crashLocked(false)
	return d.image
}

func (d *disk) crashLocked(powerCut bool) {
	if d.image == nil {
		d.dying()
		d.image = takeImage(d.mem, powerCut, d.place)
	}
}

// nextStep gives the operations from now on new names.
func (d *disk) nextStep(step uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.place = scramble(d.place + step)
	clear(d.seen)
}

// setHold makes flushes wait, or lets them go.
func (d *disk) setHold(on bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if on && d.hold == nil {
		d.hold = make(chan struct{})
	} else if !on && d.hold != nil {
		close(d.hold)
		d.hold = nil
	}
	d.rotated = false
}

// tidy does Pebble's background work, between two steps. It flushes long before
// the memtable is full, since that moment depends on a skip list's own dice.
func (d *disk) tidy() {
	d.mu.Lock()
	due := d.rotated
	d.mu.Unlock()
	flush := int(d.logged.Load()) > d.memTable/5
	if !due && !flush {
		return
	}
	d.setHold(false)
	synctest.Wait()
	if flush {
		_ = d.db.Flush() // It returns once a retry has succeeded.
		synctest.Wait()
	}
	if d.dice.oneIn(5) {
		_ = d.db.Compact(context.Background(), []byte{0}, []byte{255}, false) // It may fail like any other.
		synctest.Wait()
	}
	d.setHold(true)
}

// tune makes Pebble small. Unless the run is live, it also leaves Pebble nothing
// to do at a time of its own choosing.
func (d *disk) tune(o *pebble.Options, live bool) {
	o.FS = ghostFS{o.FS, d}
	o.MemTableSize, o.CacheSize, o.Experimental.FileCacheShards = uint64(d.memTable), 8<<20, 1
	// The store's own handler sleeps under a mutex, which would stop a bubble's clock.
	o.EventListener.BackgroundError = func(error) {}
	o.Experimental.CompactionScheduler = spy{pebble.NewConcurrencyLimitSchedulerWithNoPeriodicGrantingForTest(), d}
	if !live {
		o.DisableAutomaticCompactions, o.DisableTableStats, o.Experimental.ReadSamplingMultiplier = true, true, -1
		o.MemTableStopWritesThreshold, o.L0StopWritesThreshold = 1000, 1000
	}
}

// spy gets hold of the database, which a store keeps to itself.
type spy struct {
	*pebble.ConcurrencyLimitScheduler
	disk *disk
}

func (s spy) Register(goroutines int, db pebble.DBForCompaction) {
	s.disk.db = db.(*pebble.DB)
	s.ConcurrencyLimitScheduler.Register(goroutines, db)
}

// faultyFS is errorfs, which by itself leaves recycled logs alone.
type faultyFS struct {
	*errorfs.FS
	disk *disk
}

func (d *disk) files() vfs.FS {
	return faultyFS{errorfs.Wrap(d.mem, errorfs.InjectorFunc(d.inject)), d}
}

func (f faultyFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := f.FS.ReuseForWrite(old, name, category)
	if err != nil {
		return nil, err
	}
	return errorfs.WrapFile(file, errorfs.InjectorFunc(func(op errorfs.Op) error {
		op.Path = name
		return f.disk.inject(op)
	})), nil
}

func (f faultyFS) List(dir string) ([]string, error) {
	names, err := f.FS.List(dir)
	slices.Sort(names)
	return names, err
}
