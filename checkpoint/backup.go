package checkpoint

import (
	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// CopyTo makes a consistent copy of the store in dir, which must not exist. On
// the store's own disk the copy is mostly hard links, and takes little space.
func (s *Store) CopyTo(dir string) error {
	if err := s.db.Checkpoint(dir, pebble.WithFlushedWAL()); err != nil {
		return Classify(err)
	}
	// The format is read after the copying, so it covers every commit in the copy.
	s.mu.Lock()
	format := s.meta.Format
	s.mu.Unlock()
	return writeFormat(s.options.Rig.FS, dir, format)
}

// Lock keeps every process from opening the store in dir until unlock is called.
// It reads nothing, so it works on a damaged store too.
//
// Deprecated: It is exported only for this module's own packages.
func Lock(dir string) (unlock func() error, err error) {
	lock, err := pebble.LockDirectory(dir, vfs.Default)
	if err != nil {
		return nil, lockError(err)
	}
	return lock.Close, nil
}
