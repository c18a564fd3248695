package checkpoint

import (
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Cursors returns each shard's cursor as last committed, by the shard's name.
func (s *Store) Cursors() map[string]Cursor {
	s.mu.Lock()
	defer s.mu.Unlock()
	cursors := map[string]Cursor{}
	for name, record := range s.shards {
		cursors[name] = record.Cursor
	}
	return cursors
}

// Peek makes the checks that Open makes, and returns what Shards and Cursors would.
// It writes nothing, so it takes no lock: the caller must see to it that no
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
