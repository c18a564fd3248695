// Package disk has the calls on the file system that differ between operating
// systems: free space, locks, the right to write, and the syncing of folders.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"
)

// ErrLocked means that another process holds a lock file.
var ErrLocked = errors.New("another process is using it; give each instance a data folder of its own")

// Nearest returns path if it exists, and otherwise the nearest folder above it that does.
func Nearest(path string) (string, fs.FileInfo, error) {
	path = filepath.Clean(path)
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) && path != filepath.Dir(path) {
		return Nearest(filepath.Dir(path))
	}
	return path, info, err
}

// Free returns the bytes that this user may still write on the disk that holds
// path, or would hold it once created.
func Free(path string) (uint64, error) {
	path, _, _ = Nearest(path) // Measuring meets the same error.
	return available(path)
}

// SyncDir makes the names in a folder survive a power cut. Windows cannot do that.
func SyncDir[F interface {
	Sync() error
	Close() error
}](open func(string) (F, error), name string) error {
	dir, err := open(name)
	if err != nil {
		return err
	} else if runtime.GOOS != "windows" {
		err = dir.Sync()
	}
	return errors.Join(err, dir.Close())
}

const measureEvery = 250 * time.Millisecond

// Guard says when a disk is nearly full. It is safe for concurrent use.
type Guard struct {
	Path  string
	MinMB int

	mu       sync.Mutex
	measured time.Time
	err      error
}

// Check returns an error while less than MinMB is free. It is cheap. A disk that
// cannot be measured passes: writing to it will tell.
func (g *Guard) Check() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.measured) >= measureEvery {
		g.measured, g.err = time.Now(), nil
		if free, err := Free(g.Path); err == nil && free>>20 < uint64(g.MinMB) {
			g.err = fmt.Errorf("the disk of %s is nearly full: %d MB free, and min_free_mb is %d", g.Path, free>>20, g.MinMB)
		}
	}
	return g.err
}
