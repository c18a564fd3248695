package checkpoint

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"

	"example.com/bcestream/internal/lot"
)

// ErrCorrupt marks a store whose contents are damaged. Its text has the remedy.
var ErrCorrupt = lot.ErrCorrupt

func corrupt(cause error) error { return fmt.Errorf("%w: %w", ErrCorrupt, cause) }

// classify returns an error of Pebble's, marked as ErrCorrupt if damaged data caused it.
func classify(err error) error {
	if pebble.IsCorruptionError(err) && !errors.Is(err, ErrCorrupt) {
		return corrupt(err)
	}
	return err
}

const (
	blockCacheBytes = 4 << 20
	// The block cache gets moreCacheBytes once the lots in use do not fit their own cache, for the
	// filters and indexes by which they are found. Before that, it would fill with rows that are read once.
	moreCacheBytes = 16 << 20
	// A restart replays up to two memtables, so their size sets its time.
	memTableBytes = 10 << 20
	// Pebble begins no further memtable while it has so many, or so many layers of tables in level 0.
	maxMemTables, maxSublevels = 2, 32
	// Pebble flushes a batch of half a memtable on its own, and meanwhile takes its bytes out of
	// the block cache. That makes for more compaction and slower reads. It counts each key as
	// keyOverhead more than its length.
	largeBatchBytes = memTableBytes * 7 / 16
	keyOverhead     = 200
	// Pebble repeats a failed flush or compaction at once; this spaces them.
	backgroundPause = 100 * time.Millisecond
)

func (s *Store) pebbleOptions(dir string, exists bool) *pebble.Options {
	o := &pebble.Options{
		FS:                 guardedFS{s.options.FS, s, s.options.FS.PathJoin(dir)},
		Lock:               s.lock,
		Logger:             pebbleLogger{s},
		FormatMajorVersion: pebble.FormatTableFormatV6,
		ErrorIfNotExists:   exists,
		DisableWAL:         s.options.Scratch,
		// Pebble takes its memtables, and one spare, out of the cache.
		CacheSize:    blockCacheBytes + 2*memTableBytes,
		MemTableSize: memTableBytes,

		L0CompactionThreshold:       12,
		L0StopWritesThreshold:       maxSublevels,
		MemTableStopWritesThreshold: maxMemTables,
		MaxOpenFiles:                512,
		EventListener: &pebble.EventListener{
			BackgroundError: s.backgroundError(),
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				s.fatal(corrupt(fmt.Errorf("%s: %w", info.Path, info.Details)))
			},
		},
	}
	for i := range o.Levels {
		o.Levels[i].FilterPolicy = bloom.FilterPolicy(10)
		o.Levels[i].BlockSize = 16 << 10
		o.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.MinLZCompression }
	}
	o.Experimental.SpanPolicyFunc = splitTables
	if s.options.Tune != nil {
		s.options.Tune(o)
	}
	return o
}

// openPebble opens the store for writing.
func (s *Store) openPebble(dir string, exists bool) (err error) {
	o := s.pebbleOptions(dir, exists)
	o.Cache = pebble.NewCache(o.CacheSize + moreCacheBytes)
	defer o.Cache.Unref()
	s.widenCache = sync.OnceFunc(o.Cache.Reserve(moreCacheBytes))
	s.db, err = pebble.Open(dir, o)
	return err
}

// splitTables keeps the large kinds of key in tables of their own. A flush that
// spanned them all would have to be merged with the whole store, although new
// rows, places in an order and outbox chunks mostly lie beyond the old ones.
func splitTables(start []byte) (_ pebble.SpanPolicy, end []byte, _ error) {
	for _, kind := range [...]byte{keyStem + 1, keyTag, keyTag + 1, keyLot, keyLot + 1, keyChunk, keyRow} {
		if len(start) == 0 || start[0] < kind {
			return pebble.SpanPolicy{}, []byte{kind}, nil
		}
	}
	return pebble.SpanPolicy{}, nil, nil
}

func (s *Store) backgroundError() func(error) {
	var logged atomic.Int64
	return func(err error) {
		if errors.Is(err, pebble.ErrCancelledCompaction) {
			return
		}
		if minute := time.Now().Unix() / 60; logged.Swap(minute) != minute {
			// As text, since Pebble's errors would print their stack traces.
			s.options.Log.Error("the checkpoint cannot reorganize its files; retrying", "error", err.Error())
		}
		time.Sleep(backgroundPause)
	}
}

// fatal handles a fault that Pebble cannot go on from. If Pebble's call to it
// returned, a commit whose log write failed would report success.
func (s *Store) fatal(err error) {
	if s.options.Fatal != nil {
		s.options.Fatal(err)
	}
	panic(err)
}

type pebbleLogger struct{ store *Store }

func (l pebbleLogger) Infof(format string, args ...any) {
	l.store.options.Log.Debug("pebble", "said", fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.store.options.Log.Warn("pebble", "said", fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Fatalf(format string, args ...any) {
	_ = l.store.mustWrite(fmt.Errorf(format, args...))
}

// get returns a copy of a key's value, or nil.
func get(from pebble.Reader, key []byte) ([]byte, error) {
	value, closer, err := from.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, classify(err)
	}
	defer closer.Close()
	return append([]byte{}, value...), nil
}

// scan visits the keys from lower up to but not including upper, until visit
// returns false or fails. Keys and values are valid during the visit only.
func scan(from pebble.Reader, lower, upper []byte, backwards bool, visit func(key, value []byte) (more bool, err error)) error {
	it, err := from.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return classify(err)
	}
	first, next := it.First, it.Next
	if backwards {
		first, next = it.Last, it.Prev
	}
	for more := first(); more; more = more && err == nil && next() {
		value, unread := it.ValueAndErr()
		if unread != nil {
			break // Close returns the error.
		}
		more, err = visit(it.Key(), value)
	}
	return errors.Join(classify(it.Close()), err)
}
