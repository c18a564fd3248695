package checkpoint

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/bcestream/internal/admin/disk"
)

// ErrLocked means that another process has the store open.
var ErrLocked = disk.ErrLocked

// Options adjusts a Store. The zero value is ready for use.
type Options struct {
	// Log may be nil.
	Log *slog.Logger
	// Fatal is called, on any goroutine, when the disk has failed so that the
	// store cannot go on. It must end the process or block for ever, since the failed
	// write would otherwise pass for a synced one. If it is nil or returns, the store panics.
	Fatal func(error)
	// Scratch drops durability, for a store that is deleted after use.
	Scratch bool
	// CacheBytes bounds the lots that all shards together keep in memory. During a
	// batch, a shard may exceed its share by twice BatchBytes. Zero means 40 MiB.
	CacheBytes int
	// BatchBytes is the most that a batch holds, not counting up to twice as
	// much for the records of its lots. Zero means 4 MiB.
	BatchBytes int
	// FS and Tune are for fault tests. FS replaces the disk, and Tune changes
	// Pebble's options last. Both may be nil.
	FS   vfs.FS
	Tune func(*pebble.Options)
}

// Store is one open checkpoint. It is safe for concurrent use.
type Store struct {
	options Options
	lock    *pebble.Lock
	db      *pebble.DB
	sync    *pebble.WriteOptions

	wal        atomic.Pointer[walFile]
	widenCache func() // see moreCacheBytes
	// pause runs from each commit until a shard takes up a lot again.
	pause        *time.Timer
	stopFlushing func() // nil until the store is open

	ordinals atomic.Uint64 // the last one given to a lot
	caches   atomic.Int64  // open shards that cache lots

	heard lastHeard

	mu     sync.Mutex
	meta   meta
	shards map[string]shardRecord // as last committed
	floors map[uint32]floors      // by a shard's id; replaced, and never changed
}

type meta struct {
	Format int    `json:"format"`
	ID     string `json:"id"`
	Shards int    `json:"shards"`

	Recoveries []recovery `json:"recoveries,omitempty"`
}

// recovery records that an operator chose to go on after a log had changed.
type recovery struct {
	Time   time.Time `json:"time"`
	Reason string    `json:"reason"` // the operator's
	Found  string    `json:"found"`
}

// maxRecoveries is how many recoveries a store remembers.
const maxRecoveries = 100

// Open opens the store in dir, and creates it if there is none. A store that is
// corrupt, locked or from a newer release is left as it is. One from an earlier
// release gets the newest format.
func Open(dir string, options Options) (*Store, error) {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	options.FS = cmp.Or(options.FS, vfs.Default)
	options.CacheBytes = cmp.Or(options.CacheBytes, 40<<20)
	options.BatchBytes = cmp.Or(options.BatchBytes, 4<<20)
	s := &Store{options: options, sync: &pebble.WriteOptions{Sync: !options.Scratch}, shards: map[string]shardRecord{}}
	if err := s.open(dir); err != nil {
		_ = s.Close() // The first error is the one to tell.
		return nil, fmt.Errorf("checkpoint in %s: %w", dir, classify(err))
	}
	s.stopFlushing = s.flushInPauses()
	if all := s.meta.Recoveries; len(all) > 0 {
		last := all[len(all)-1]
		options.Log.Info("this data folder was recovered", "times", len(all), "last", last.Time, "reason", last.Reason, "found", last.Found)
	}
	return s, nil
}

func (s *Store) open(dir string) error {
	files := s.options.FS
	format, err := checkFormat(files, dir)
	if err != nil {
		return err
	}
	exists := format != 0
	if err := makeDir(files, dir); err != nil {
		return err
	}
	if s.lock, err = pebble.LockDirectory(dir, files); err != nil {
		return lockError(err)
	}
	if exists {
		if err := s.inspect(dir); err != nil {
			return err
		}
		// The last process may have died before it synced a new marker of the manifest.
		// Pebble now removes the old one, and a power cut must not then take both.
		if err := disk.SyncDir(files.OpenDir, dir); err != nil {
			return err
		}
	}
	if err := s.openPebble(dir, exists); err != nil {
		return err
	}
	if err := s.linkOpening(); err != nil {
		return err
	} else if exists {
		return s.raiseFormat(dir)
	}
	if err := s.loadMeta(false); err != nil {
		return err
	}
	// Pebble begins a new store's first log in an old format, in which damage
	// passes for the end. A flush begins the next.
	if !s.options.Scratch {
		if err := s.db.Flush(); err != nil {
			return err
		}
	}
	if err := writeFormat(files, dir); err != nil {
		return err
	}
	return s.loadShards()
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

// lockError returns ErrLocked, unless the lock file could not even be created.
func lockError(err error) error {
	if _, isPath := errors.AsType[*fs.PathError](err); isPath {
		return err
	}
	return fmt.Errorf("%w (%w)", ErrLocked, err)
}

func (s *Store) loadMeta(exists bool) error {
	text, err := get(s.db, []byte{keyMeta})
	if err != nil {
		return err
	}
	if text == nil && !exists {
		return s.saveMeta(meta{Format: FormatVersion, ID: rand.Text()})
	}
	if err := json.Unmarshal(text, &s.meta); err != nil {
		return corrupt(fmt.Errorf("its description: %w", err))
	}
	return checkVersion(s.meta.Format)
}

func (s *Store) saveMeta(m meta) error {
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	if err := s.db.Set([]byte{keyMeta}, text, s.sync); err != nil {
		return err
	}
	s.meta = m
	return nil
}

func (s *Store) loadShards() error {
	return scan(s.db, []byte{keyShard}, []byte{keyShard + 1}, false, func(key, value []byte) (bool, error) {
		r, err := parseShardRecord(string(key[1:]), value)
		if err != nil {
			return false, err
		}
		s.shards[string(key[1:])] = r
		s.ordinals.Store(max(s.ordinals.Load(), r.Ordinal))
		return true, nil
	})
}

// ID is random text that was chosen when the store was created.
func (s *Store) ID() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.meta.ID
}

// Shards returns the number of home shards, or zero if none is recorded.
func (s *Store) Shards() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.meta.Shards
}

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

// FixShards records the number of home shards, which can never change: it says
// where each lot lives.
func (s *Store) FixShards(n int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.meta
	if m.Shards == n {
		return nil
	} else if m.Shards != 0 {
		return fmt.Errorf("the data folder was made for %d shards, not %d, and that number cannot change", m.Shards, n)
	}
	m.Shards = n
	return s.saveMeta(m)
}

// RecordRecovery stores that an operator chose to go on, for a reason, after finding
// that a log had changed. Each later Open logs the last such record.
func (s *Store) RecordRecovery(reason, found string) error {
	r := recovery{Time: time.Now().UTC(), Reason: reason, Found: found}
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.meta
	m.Recoveries = append(slices.Clone(m.Recoveries[max(0, len(m.Recoveries)+1-maxRecoveries):]), r)
	return s.saveMeta(m)
}

// CopyTo makes a consistent copy of the store in dir, which must not exist. On
// the store's own disk the copy is mostly hard links, and takes little space.
func (s *Store) CopyTo(dir string) error {
	if err := s.db.Checkpoint(dir, pebble.WithFlushedWAL()); err != nil {
		return classify(err)
	}
	return writeFormat(s.options.FS, dir)
}

// Close releases the store. Every Shard and View must be closed first.
func (s *Store) Close() error {
	var err error
	if s.stopFlushing != nil {
		s.stopFlushing()
	}
	if s.db != nil {
		err = s.db.Close()
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	return err
}

// Reclaim rewrites the store without what has been deleted. Pebble does that by
// itself only in step with new writes, which on a quiet line can take weeks.
func (s *Store) Reclaim(ctx context.Context) error {
	return classify(s.db.Compact(ctx, []byte{0}, []byte{0xff}, false))
}
