package checkpoint

import (
	"fmt"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/bcestream/internal/admin/disk"
)

// guardedFS reports a failed write to Pebble's log or manifest as fatal, before
// Pebble sees it. Pebble cannot go on after such a failure either, but in places it ends the
// process with a stack trace that does not name the cause. Tables are left to
// Pebble, which retries them, and so is everything outside the store's folder.
type guardedFS struct {
	vfs.FS
	store *Store
	dir   string // cleaned
}

func (g guardedFS) Unwrap() vfs.FS { return g.FS }

func (g guardedFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	// Pebble creates a manifest, creates the marker that names it and removes the
	// old marker, all before one sync. A power cut may keep any of the three.
	marker := g.critical(name) && strings.HasPrefix(g.PathBase(name), "marker.")
	if marker {
		_ = g.store.mustWrite(disk.SyncDir(g.FS.OpenDir, g.dir))
	}
	f, err := g.FS.Create(name, category)
	if marker && err == nil {
		err = disk.SyncDir(g.FS.OpenDir, g.dir)
	}
	return g.guard(name, f, err)
}

func (g guardedFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := g.FS.ReuseForWrite(old, name, category)
	return g.guard(name, f, err)
}

func (g guardedFS) OpenDir(name string) (vfs.File, error) {
	f, err := g.FS.OpenDir(name)
	if err != nil || g.PathJoin(name) != g.dir {
		return f, err
	}
	return guardedFile{f, g.store}, nil
}

// Pebble's Open ends by writing its options to a temporary file, renaming that
// and listing the folder. If it fails there, it leaves the background work of
// its first flush to run into closed caches.
func (g guardedFS) Rename(old, name string) error {
	err := g.FS.Rename(old, name)
	if g.critical(old) {
		return g.store.mustWrite(err)
	}
	return err
}

func (g guardedFS) List(dir string) ([]string, error) {
	names, err := g.FS.List(dir)
	if g.PathJoin(dir) == g.dir {
		return names, g.store.mustWrite(err)
	}
	return names, err
}

// critical reports whether a failed write to a file is fatal.
func (g guardedFS) critical(name string) bool {
	base := g.PathBase(name)
	return g.PathDir(name) == g.dir && (strings.HasSuffix(base, ".log") || strings.HasSuffix(base, ".dbtmp") ||
		strings.HasPrefix(base, "MANIFEST-") || strings.HasPrefix(base, "marker."))
}

// guard takes the result of opening a file for writing.
func (g guardedFS) guard(name string, f vfs.File, err error) (vfs.File, error) {
	if !g.critical(name) {
		return f, err
	}
	_ = g.store.mustWrite(err)
	if strings.HasSuffix(name, ".log") {
		return trackWAL(name, guardedFile{f, g.store}), nil
	}
	return guardedFile{f, g.store}, nil
}

type guardedFile struct {
	vfs.File
	store *Store
}

func (f guardedFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	return n, f.store.mustWrite(err)
}

func (f guardedFile) Stat() (vfs.FileInfo, error) {
	info, err := f.File.Stat()
	return info, f.store.mustWrite(err)
}

func (f guardedFile) Sync() error     { return f.store.mustWrite(f.File.Sync()) }
func (f guardedFile) SyncData() error { return f.store.mustWrite(f.File.SyncData()) }

// mustWrite returns only if err is nil.
func (s *Store) mustWrite(err error) error {
	if err != nil {
		s.fatal(fmt.Errorf("the checkpoint cannot be written (%w); nothing is lost, so repair the disk and start again", err))
	}
	return nil
}
