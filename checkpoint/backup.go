package checkpoint

import (
	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// CopyTo makes a consistent copy of the store in dir, which must not exist. On
// the store's own disk the copy is mostly hard links, and takes little space.
func (s *Store) CopyTo(dir string) error {
	if err := s.db.Checkpoint(dir, pebble.WithFlushedWAL()); err != nil {
		return classify(err)
	}
	return writeFormat(s.options.FS, dir)
}

// Lock keeps every process from opening the store in dir until unlock is called.
// It reads nothing, so it works on a damaged store too.
func Lock(dir string) (unlock func() error, err error) {
	lock, err := pebble.LockDirectory(dir, vfs.Default)
	if err != nil {
		return nil, lockError(err)
	}
	return lock.Close, nil
}
