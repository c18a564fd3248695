package checkpoint

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/klauspost/compress/s2"

	"example.com/bcestream/internal/varint"
)

// Entries are stored in chunks of about this size, so that a backlog writes one
// key for many messages. Messages resemble each other, so a chunk is compressed
// before it can fill Pebble's log and memtable. keptChunks hold about a thousand decisions.
const chunkBytes, keptChunks = 31 << 10, 10

// Up to rangeEntries entries are deleted key by key, and more as a range. After each deleted range, the
// next read sorts all the ranges in the memtable again, so they must be rare.
const rangeEntries = 4096

// chunk is the number of its first entry, and then the entries.
type chunk []byte

// collect adds to entries, which begin at number first, those of the chunk that
// come next, until entries is full. It reports false if the chunk is damaged or
// begins too late.
func (c chunk) collect(entries []Entry, first uint64) ([]Entry, bool) {
	if len(c) < 8 || be.Uint64(c) > first+uint64(len(entries)) {
		return entries, false
	}
	d := varint.Codec{Data: c[8:], Reading: true}
	for n := be.Uint64(c); len(d.Data) > 0 && len(entries) < cap(entries); n++ {
		e := Entry{Number: n}
		if e.code(&d); d.Damaged {
			return entries, false
		} else if n == first+uint64(len(entries)) {
			entries = append(entries, e)
		}
	}
	return entries, true
}

// Queue is one half of a shard's outbox. Add belongs to the shard's goroutine
// and its batch; the other methods are for one reader on any goroutine.
type Queue struct {
	shard *Shard
	kind  byte
	last  *uint64 // the newest number, in the shard's cursor
	chunk chunk   // not yet in the batch

	// The reader finds the last batch's first chunks in recent, and need not ask Pebble while it keeps up.
	sealed []chunk // of this batch, up to keptChunks
	recent atomic.Pointer[[]chunk]

	packed []byte // scratch space
}

// Add appends a copy of e, caused by the record at the shard's cursor.
func (q *Queue) Add(e *Entry) {
	*q.last++
	e.Number, e.Cause, e.Digest = *q.last, q.shard.Last, q.shard.Digest
	if len(q.chunk) == 0 {
		q.chunk = be.AppendUint64(q.chunk, e.Number)
	}
	c := varint.Codec{Data: q.chunk}
	e.code(&c)
	if q.chunk = c.Data; len(q.chunk) >= chunkBytes {
		q.seal()
	}
}

func (q *Queue) seal() {
	if len(q.chunk) > 0 {
		q.packed = s2.Encode(q.packed[:cap(q.packed)], q.chunk)
		q.shard.set(q.chunkKey(*q.last), q.packed)
		if len(q.sealed) < keptChunks {
			q.sealed = append(q.sealed, slices.Clone(q.chunk))
		}
		q.chunk = q.chunk[:0]
	}
}

// sealLast ends a batch.
func (q *Queue) sealLast() {
	if q.seal(); len(q.sealed) > 0 {
		q.recent.Store(new(q.sealed))
		q.sealed = nil
	}
}

func (q *Queue) prefix(kind byte) []byte {
	return append(shardPrefix(make([]byte, 0, 16), kind, q.shard.record.ID), q.kind)
}

func (q *Queue) chunkKey(number uint64) []byte { return be.AppendUint64(q.prefix(keyChunk), number) }

// Read returns the entries first to last. Pebble shows a batch before its sync
// has ended, so last must come from a cursor whose Commit has returned. The
// entries' bytes must not be changed.
func (q *Queue) Read(first, last uint64) ([]Entry, error) {
	if first > last {
		return nil, nil
	}
	entries := make([]Entry, 0, last-first+1)
	if recent := q.recent.Load(); recent != nil {
		for _, c := range *recent {
			if entries, _ = c.collect(entries, first); len(entries) == cap(entries) {
				return entries, nil
			}
		}
	}
	err := scan(q.shard.store.db, q.chunkKey(first+uint64(len(entries))), q.chunkKey(math.MaxUint64), false, func(_, value []byte) (sound bool, _ error) {
		if unpacked, err := s2.Decode(nil, value); err == nil {
			entries, sound = chunk(unpacked).collect(entries, first)
		}
		return sound && len(entries) < cap(entries), nil
	})
	if err == nil && len(entries) < cap(entries) {
		err = corrupt(fmt.Errorf("message %d is missing from the outbox of shard %q", first+uint64(len(entries)), q.shard.name))
	}
	return entries, err
}

// Note returns what Settle last stored, or nil.
func (q *Queue) Note() ([]byte, error) { return get(q.shard.store.db, q.prefix(keyNote)) }

// Settle stores the reader's note of how far it has come and, in the same synced
// write, deletes the entries after `after` up to and including `through`.
func (q *Queue) Settle(note []byte, after, through uint64) error {
	b := q.shard.store.db.NewBatch()
	err := b.Set(q.prefix(keyNote), note, nil)
	lower, upper := q.chunkKey(after+1), q.chunkKey(through+1)
	if through > after+rangeEntries {
		err = errors.Join(err, b.DeleteRange(lower, upper, nil))
	} else if through > after {
		err = errors.Join(err, scan(q.shard.store.db, lower, upper, false, func(key, _ []byte) (bool, error) {
			return true, b.Delete(key, nil)
		}))
	}
	if err == nil {
		err = b.Commit(q.shard.store.sync)
	}
	return classify(errors.Join(err, b.Close()))
}
