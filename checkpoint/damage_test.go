package checkpoint

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/bcestream/internal/lot"
)

// folder is the contents of a store's files, by name.
type folder map[string]string

func readFolder(t *testing.T, files *vfs.MemFS) folder {
	t.Helper()
	names, err := files.List("data")
	f := folder{}
	for _, name := range names {
		data, failed := files.UnsafeGetFileDataBuffer("data/" + name)
		f[name], err = string(data), errors.Join(err, failed)
	}
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func (f folder) mount(t *testing.T) *vfs.MemFS {
	t.Helper()
	files := vfs.NewMem()
	err := files.MkdirAll("data", 0o750)
	for name, data := range f {
		file, _ := files.Create("data/"+name, vfs.WriteCategoryUnspecified)
		_, failed := file.Write([]byte(data))
		err = errors.Join(err, failed, file.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	return files
}

// newest returns the last name that contains a text.
func (f folder) newest(text string) string {
	return slices.Max(slices.DeleteFunc(slices.Collect(maps.Keys(f)), func(name string) bool { return !strings.Contains(name, text) }))
}

func (f folder) flip(name string, at int) {
	data := []byte(f[name])
	data[at] ^= 0x5a
	f[name] = string(data)
}

// usedFolder returns a store of 3,000 lots, some in tables and some in the log.
func usedFolder(t *testing.T) folder {
	files := vfs.NewMem()
	for round := range 2 {
		b := openBench(t, Options{FS: files, Tune: func(o *pebble.Options) { o.DisableAutomaticCompactions = true }})
		for i := range 15 {
			if b.addLots(1500*round+100*i, 1500*round+100*(i+1)); i == 4 || i == 9 {
				b.ok(b.store.db.Flush())
			}
		}
		b.close()
	}
	// The logs that wait to be recycled would make up for a damaged manifest.
	f := readFolder(t, files)
	newest := f.newest(".log")
	maps.DeleteFunc(f, func(name, _ string) bool { return strings.HasSuffix(name, ".log") && name != newest })
	return f
}

func (f folder) isRefused(t *testing.T, says string) {
	t.Helper()
	files := f.mount(t)
	store, err := Open("data", Options{FS: files})
	if err == nil {
		t.Errorf("the store opens, with %d lots", store.Counts()[lot.TagAll])
		_ = store.Close()
	} else if !strings.Contains(err.Error(), says) || errors.Is(err, ErrCorrupt) != strings.Contains(says, "restore") {
		t.Errorf("the error %q does not say %q", err, says)
	}
	if !maps.Equal(readFolder(t, files), f) {
		t.Error("the folder was changed")
	}
}

func TestADamagedOrNewerStoreIsRefusedAndLeftAlone(t *testing.T) {
	sound := usedFolder(t)
	if b := openBench(t, Options{FS: sound.mount(t)}); b.store.Counts()[lot.TagAll] != 3000 {
		t.Fatalf("the sound store has %d lots", b.store.Counts()[lot.TagAll])
	}
	manifest, log, table := sound.newest("MANIFEST-"), sound.newest(".log"), sound.newest(".sst")
	manifest = manifest[strings.Index(manifest, "MANIFEST-"):]
	for name, damage := range map[string]func(folder){
		"FORMAT garbled": func(f folder) { f.flip(formatFile, 3) },
		"only FORMAT is left": func(f folder) {
			maps.DeleteFunc(f, func(name, _ string) bool { return name != formatFile && name != "LOCK" })
		},
		"manifest gone":       func(f folder) { delete(f, manifest) },
		"manifest empty":      func(f folder) { f[manifest] = "" },
		"manifest cut short":  func(f folder) { f[manifest] = f[manifest][:len(f[manifest])-5] },
		"marker gone":         func(f folder) { delete(f, f.newest("marker.manifest")) },
		"log garbled":         func(f folder) { f.flip(log, 100) },
		"table gone":          func(f folder) { delete(f, table) },
		"table cut short":     func(f folder) { f[table] = f[table][:100] },
		"table's end garbled": func(f folder) { f.flip(table, len(f[table])-3) },
	} {
		t.Run(name, func(t *testing.T) {
			f := maps.Clone(sound)
			damage(f)
			f.isRefused(t, "streamer restore")
		})
	}
	t.Run("manifest garbled anywhere", func(t *testing.T) {
		for at := 0; at < len(sound[manifest]) && !t.Failed(); at += 13 {
			f := maps.Clone(sound)
			f.flip(manifest, at)
			f.isRefused(t, "streamer restore")
		}
	})
	t.Run("newer", func(t *testing.T) {
		f := maps.Clone(sound)
		f[formatFile] = fmt.Sprintf(formatText, FormatVersion+1)
		f.isRefused(t, "run the newer release")
	})
}

// Opening reads no lot, so damage among the lots shows only when one is needed.
func TestADamagedLotIsFatalWhenItIsRead(t *testing.T) {
	f := usedFolder(t)
	var table string
	for name, data := range f {
		if strings.HasSuffix(name, ".sst") && (table == "" || len(data) > len(f[table])) {
			table = name
		}
	}
	f.flip(table, len(f[table])*2/3) // Records of lots fill most of the largest table.
	files := f.mount(t)
	var told error
	b := openBench(t, Options{FS: files, Tune: func(o *pebble.Options) {
		o.DisableAutomaticCompactions, o.DisableTableStats = true, true
	}, Fatal: func(err error) { told = err }})
	defer func() {
		if recover() == nil || !errors.Is(told, ErrCorrupt) || !strings.Contains(told.Error(), table) {
			t.Errorf("Fatal was told %v", told)
		}
		if readFolder(t, files)[table] != f[table] {
			t.Error("the damaged table was changed")
		}
		b.Shard = nil // Like the process, the store ends here.
	}()
	b.addLots(0, 3000)
}
