package checkpoint

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// inspect reads an existing store without writing to it. Opened for writing,
// Pebble takes a damaged manifest for one that a power cut has torn, and deletes
// the tables that the rest of it named.
func (s *Store) inspect(dir string) (err error) {
	o := s.pebbleOptions(dir, true)
	o.ReadOnly, o.FS = true, s.options.FS
	o.EventListener.DataCorruption = func(pebble.DataCorruptionInfo) {} // The read returns the error.
	if s.db, err = pebble.Open(dir, o); err != nil {
		if errors.Is(err, fs.ErrNotExist) || !fromSystem(err) {
			return corrupt(err)
		}
		return err
	}
	err = s.loadMeta(true)
	if err == nil {
		err = s.checkLinks()
	}
	if err == nil {
		err = s.loadShards()
	}
	err = errors.Join(err, s.db.Close())
	s.db = nil
	return err
}

// fromSystem reports whether a file could not be read, as opposed to being damaged.
func fromSystem(err error) bool {
	_, isPath := errors.AsType[*fs.PathError](err)
	_, isErrno := errors.AsType[syscall.Errno](err)
	return isPath || isErrno
}

// Pebble does not notice if a log file or the end of its manifest is gone, and
// applies later writes over the hole. So each commit of a shard adds a numbered key, a
// link, and deletes the link before: if commits are missing, the shard has two links.
// The openings of the store form such a chain too.
const openings = math.MaxUint32

func addLink(b *pebble.Batch, scratch []byte, chain uint32, number uint64) {
	// SingleDelete would leave no tombstone, but Pebble panics if a read fails while it compacts one.
	_ = b.Delete(linkKey(scratch[:0], chain, number-1), nil)
	_ = b.Set(linkKey(scratch[:0], chain, number), nil, nil)
}

func (s *Store) checkLinks() error {
	var chain []byte
	return scan(s.db, []byte{keyLink}, []byte{keyLink + 1}, false, func(key, _ []byte) (bool, error) {
		if bytes.Equal(chain, key[:len(key)-8]) {
			return false, corrupt(errors.New("writes are missing from its history, so a log file or the manifest is damaged or gone"))
		}
		chain = append(chain[:0], key[:len(key)-8]...)
		return true, nil
	})
}

func (s *Store) linkOpening() error {
	var last uint64
	err := scan(s.db, linkKey(nil, openings, 0), []byte{keyLink + 1}, true, func(key, _ []byte) (bool, error) {
		last = trailingNumber(key)
		return false, nil
	})
	if err != nil {
		return err
	}
	b := s.db.NewBatch()
	addLink(b, nil, openings, last+1)
	return errors.Join(b.Commit(s.sync), b.Close())
}

// Peek makes the checks that Open makes, and returns what Shards and Cursors would.
// Peek writes nothing, so it takes no lock: the caller must see to it that no
// process has the store open. A missing store has no shards.
func Peek(dir string) (shards int, cursors map[string]Cursor, err error) {
	files := unlockedFS{vfs.Default}
	s := &Store{options: Options{Log: slog.New(slog.DiscardHandler), FS: files}, shards: map[string]shardRecord{}}
	format, err := checkFormat(files, dir)
	if err == nil && format != 0 {
		err = s.inspect(dir)
	}
	if err = errors.Join(err, s.Close()); err != nil {
		return 0, nil, fmt.Errorf("checkpoint in %s: %w", dir, classify(err))
	}
	return s.Shards(), s.Cursors(), nil
}

type unlockedFS struct{ vfs.FS }

func (unlockedFS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }
