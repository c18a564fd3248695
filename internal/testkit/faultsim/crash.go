package faultsim

import (
	"bytes"
	"math/rand/v2"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	dataDir     = "data"
	sectorBytes = 512
)

// takeImage returns what a crash leaves of a file system. A killed process leaves
// everything, with the unsynced part still at risk. A power cut keeps none, half
// or all of the unsynced sectors, new files and removals. CrashClone could choose those, but it
// asks its generator in the order of a map, which no seed replays.
func takeImage(mem *vfs.MemFS, powerCut bool, seed uint64) *vfs.MemFS {
	image := mem.CrashClone(vfs.CrashCloneCfg{})
	share := [...]uint64{0, 50, 50, 100}[seed%4]
	keeps := func(name string, sector int) bool { return hashText(seed+uint64(sector), name)%100 < share }
	names, err := mem.List(dataDir)
	if _, lost := image.Stat(dataDir); err != nil || powerCut && (share == 0 || lost != nil) {
		return image
	}
	syncDirs(mem)
	synced := mem.CrashClone(vfs.CrashCloneCfg{})
	written := mem.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(0, 0))})

	must(image.MkdirAll(dataDir, 0o750))
	for _, name := range names {
		name = dataDir + "/" + name
		before, absent := image.UnsafeGetFileDataBuffer(name)
		safe, _ := synced.UnsafeGetFileDataBuffer(name)
		now, gone := written.UnsafeGetFileDataBuffer(name)
		if gone != nil || absent == nil && bytes.Equal(before, now) || absent != nil && powerCut && !keeps(name, -1) {
			continue
		}
		f, err := image.OpenReadWrite(name, vfs.WriteCategoryUnspecified)
		must(err)
		writeAt(f, safe, 0)
		must(f.Sync())
		for at := 0; at < len(now); at += sectorBytes {
			if !powerCut || keeps(name, at) {
				writeAt(f, now[at:min(at+sectorBytes, len(now))], at)
			}
		}
		if powerCut {
			must(f.Sync())
		}
		must(f.Close())
	}
	names, err = image.List(dataDir)
	must(err)
	for _, name := range names {
		name = dataDir + "/" + name
		if _, gone := written.Stat(name); gone != nil && (!powerCut || keeps(name, -1)) {
			must(image.Remove(name))
		}
	}
	if powerCut {
		syncDirs(image)
	}
	return image
}

func writeAt(f vfs.File, data []byte, at int) {
	_, err := f.WriteAt(data, int64(at))
	must(err)
}

func syncDirs(mem *vfs.MemFS) {
	for _, name := range []string{"/", dataDir} {
		dir, err := mem.OpenDir(name)
		must(err)
		must(dir.Sync())
		must(dir.Close())
	}
}

// must is for calls on memory that cannot fail.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// ghostFS stands between Pebble and the store's file system. When a failed write
// is fatal, the store panics, and the process is dead. Its ghost must not unwind
// through Pebble's locks, so here the write is made again, and succeeds.
type ghostFS struct {
	vfs.FS
	disk *disk
}

func again[T any](do func() (T, error)) (result T, err error) {
	defer func() {
		if recover() != nil {
			result, err = do()
		}
	}()
	return do()
}

func (g ghostFS) open(name string, do func() (vfs.File, error)) (vfs.File, error) {
	f, err := again(do)
	if err != nil {
		return nil, err
	}
	return ghostFile{f, g.disk, strings.HasSuffix(name, ".log")}, nil
}

func (g ghostFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return g.open(name, func() (vfs.File, error) { return g.FS.Create(name, category) })
}

func (g ghostFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return g.open(name, func() (vfs.File, error) { return g.FS.ReuseForWrite(old, name, category) })
}

func (g ghostFS) OpenDir(name string) (vfs.File, error) {
	return g.open(name, func() (vfs.File, error) { return g.FS.OpenDir(name) })
}

func (g ghostFS) Rename(old, name string) error {
	return doAgain(func() error { return g.FS.Rename(old, name) })
}

func (g ghostFS) List(dir string) ([]string, error) {
	return again(func() ([]string, error) { return g.FS.List(dir) })
}

type ghostFile struct {
	vfs.File
	disk  *disk
	isLog bool
}

func (f ghostFile) Write(p []byte) (int, error) {
	if f.isLog {
		f.disk.logged.Add(int64(len(p)))
	}
	return again(func() (int, error) { return f.File.Write(p) })
}

func (f ghostFile) Stat() (vfs.FileInfo, error) { return again(f.File.Stat) }
func (f ghostFile) Sync() error                 { return doAgain(f.File.Sync) }
func (f ghostFile) SyncData() error             { return doAgain(f.File.SyncData) }

func doAgain(do func() error) error {
	_, err := again(func() (struct{}, error) { return struct{}{}, do() })
	return err
}
