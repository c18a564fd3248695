package checkpoint

import (
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"example.com/bcestream/internal/lot"
)

// guardedFS and walFile rely on how Pebble names and writes its files, which is no
// part of its API. If a test here fails after an upgrade of Pebble, change those two
// to match, and the list in docs/architecture.md.

// fileOps runs a store through its life, and returns what was done to its files.
func fileOps(t *testing.T) (ops []errorfs.Op) {
	var mu sync.Mutex
	files := errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		ops = append(ops, op)
		return nil
	}))
	for round := range 2 {
		b := openBench(t, Options{FS: files, Tune: func(o *pebble.Options) { o.MaxManifestFileSize = 1 }})
		for i := range 4 {
			b.addLots(100*round+10*i, 100*round+10*i+10)
			b.ok(b.store.db.Flush())
		}
		b.ok(b.store.Reclaim(t.Context()))
		if b.addLots(100*round+50, 100*round+51); round == 1 {
			b.ok(b.store.CopyTo("copy"))
		}
		b.close()
	}
	return ops
}

func TestEachFileThatPebbleWritesIsOfAKnownKind(t *testing.T) {
	digits, guard := regexp.MustCompile(`\d+`), guardedFS{FS: vfs.NewMem(), dir: "data"}
	critical := map[string]bool{}
	for _, op := range fileOps(t) {
		if creates := op.Kind == errorfs.OpCreate || op.Kind == errorfs.OpReuseForWrite; creates && strings.HasPrefix(op.Path, "data/") {
			critical[digits.ReplaceAllString(strings.TrimPrefix(op.Path, "data/"), "N")] = guard.critical(op.Path)
		}
	}
	want := map[string]bool{
		"N.log": true, "MANIFEST-N": true, "temporary.N.dbtmp": true,
		"marker.manifest.N.MANIFEST-N": true, "marker.format-version.N.N": true,
		"N.sst": false, "FORMAT.new": false,
	}
	if !maps.Equal(critical, want) {
		t.Errorf("the kinds of file, and whether a failed write is fatal:\n got %v\nwant %v", critical, want)
	}
}

func TestPebbleWritesOneLogAtATimeAndCopiesItByReading(t *testing.T) {
	ops, current, writes := fileOps(t), "", 0
	for _, op := range ops {
		switch {
		case path.Dir(op.Path) != "data" || path.Ext(op.Path) != ".log":
		case op.Kind == errorfs.OpCreate || op.Kind == errorfs.OpReuseForWrite:
			current = op.Path
		case op.Kind == errorfs.OpLink:
			t.Errorf("%s was linked, so a backup would get the zeros ahead of its end", op.Path)
		case op.Kind == errorfs.OpFileWrite:
			// walFile finds the end of the log by counting the bytes of these calls.
			if writes++; op.Path != current {
				t.Errorf("%s was written after %s was begun", op.Path, current)
			}
		}
	}
	copied := slices.ContainsFunc(ops, func(op errorfs.Op) bool {
		return op.Kind == errorfs.OpFileWrite && path.Dir(op.Path) == "copy" && path.Ext(op.Path) == ".log"
	})
	if writes < 8 || !copied {
		t.Errorf("%d writes to the logs; copied for the backup: %v", writes, copied)
	}
}

func TestPebbleTakesZerosForTheEndOfALog(t *testing.T) {
	files := vfs.NewCrashableMem()
	b := openBench(t, Options{FS: files})
	for n := range 20 {
		b.addLots(n, n+1)
	}
	w := b.store.wal.Load()
	image := files.CrashClone(vfs.CrashCloneCfg{})
	data, err := image.UnsafeGetFileDataBuffer(w.name)
	b.ok(err)
	// The last byte of a record may be zero by chance, but not the last sixteen.
	end := w.written.Load()
	if ahead, last := string(data[end:]), string(data[end-16:end]); ahead == "" || strings.Trim(ahead, "\x00") != "" || strings.Trim(last, "\x00") == "" {
		t.Fatalf("the log has %d bytes, and its records do not end at %d with zeros after them", len(data), end)
	}
	if n := openBench(t, Options{FS: image}).store.Counts()[lot.TagAll]; n != 20 {
		t.Errorf("after a power cut the store has %d lots of 20", n)
	}
}
