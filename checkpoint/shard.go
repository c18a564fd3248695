package checkpoint

import (
	"bytes"
	"errors"

	"github.com/cockroachdb/pebble/v2"
)

// Shard gathers one shard's changes into a batch. It is for one goroutine, and
// after an error it can only be closed. Its queues may be read by others.
type Shard struct {
	// Cursor is the position that the next Commit stores.
	*Cursor
	// Decisions wait for the output; Forwards for another log.
	Decisions, Forwards *Queue

	store  *Store
	name   string
	record shardRecord
	batch  *pebble.Batch
	reads  *pebble.Iterator  // serves the reads of one batch
	memory map[string]string // remembered or recalled in this batch
	cache  cache
	failed error // of a read that a write needed; it fails the commit

	rejections rejectionRing
	jigs       jigTable // loaded when it is first needed
	floors     floors
	vacated    int // keys deleted from the orders since the floors were raised

	// Scratch space. moves and pages hold what saveLots has noted, and has yet to write.
	key, value []byte
	moves      []move
	pages      []changedPage
}

// Shard opens the named shard, which must not be open already.
func (s *Store) Shard(name string) (*Shard, error) {
	record, err := s.register(name)
	if err != nil {
		return nil, err
	}
	sh := &Shard{store: s, name: name, record: record, batch: s.newBatch(0), memory: map[string]string{}}
	sh.Cursor = &sh.record.Cursor
	sh.Decisions = &Queue{shard: sh, kind: 'd', last: &sh.Decided}
	sh.Forwards = &Queue{shard: sh, kind: 'f', last: &sh.Forwarded}
	return sh, nil
}

// newBatch returns a batch with a capacity of room bytes.
func (s *Store) newBatch(room int) *pebble.Batch {
	return s.db.NewBatch(pebble.WithInitialSizeBytes(room), pebble.WithMaxRetainedSizeBytes(2*s.options.BatchBytes))
}

// register returns a shard's record, and gives a new shard its id.
func (s *Store) register(name string) (shardRecord, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if record, ok := s.shards[name]; ok {
		return record, nil
	}
	record := shardRecord{ID: uint32(len(s.shards))}
	if err := s.db.Set(textKey(nil, keyShard, name), record.append(nil), s.sync); err != nil {
		return record, err
	}
	s.shards[name] = record
	return record, nil
}

// A batch keeps so many values that it has only read. A bridge may ask for the same one with every event.
const maxRecalled = 4096

// Recall returns what Remember last stored under key, or "".
func (s *Shard) Recall(key string) (string, error) {
	if value, ok := s.memory[key]; ok {
		return value, nil
	}
	value, err := s.read(s.memoryKey(key))
	if err == nil && len(s.memory) < maxRecalled {
		s.memory[key] = string(value)
	}
	return string(value), err
}

// Recall returns what the named shard has committed under key, or "". It is for any goroutine.
func (s *Store) Recall(shard, key string) (string, error) {
	s.mu.Lock()
	record, ok := s.shards[shard]
	s.mu.Unlock()
	if !ok {
		return "", nil
	}
	value, err := get(s.db, append(shardPrefix(nil, keyMemory, record.ID), key...))
	return string(value), err
}

// Remember stores a value for a bridge. An empty one forgets the key.
func (s *Shard) Remember(key, value string) {
	s.memory[key] = value
	if value == "" {
		s.delete(s.memoryKey(key))
	} else {
		s.set(s.memoryKey(key), []byte(value))
	}
}

// ForgetAll drops every value that Remember has stored, at the next Commit.
// Recall must not be called before that.
func (s *Shard) ForgetAll() {
	_ = s.batch.DeleteRange(shardPrefix(nil, keyMemory, s.record.ID), shardPrefix(nil, keyMemory, s.record.ID+1), nil)
}

func (s *Shard) memoryKey(key string) []byte {
	s.key = append(shardPrefix(s.key[:0], keyMemory, s.record.ID), key...)
	return s.key
}

// Full reports whether it is time to commit, to keep memory bounded.
//
// A batch normally ends while it still fits Pebble's memtable. But a cached lot's record is
// written once however many events it had, so ending a batch early because of many such
// records would only write them more often. Those records have a limit of their own.
func (s *Shard) Full() bool {
	limit := s.store.options.BatchBytes
	size := s.batch.Len() + s.cache.unsaved + len(s.Decisions.chunk) + len(s.Forwards.chunk)
	if s.cache.records < largeBatchBytes/5 && size+s.cache.records+s.cache.keys*keyOverhead >= largeBatchBytes {
		return true
	}
	return size >= limit || s.cache.records >= 2*limit || s.cache.bytes >= s.budget()+2*limit
}

// Commit writes the lots, the queues and the cursor in one batch, and returns
// once that is on disk.
func (s *Shard) Commit() error {
	if s.failed != nil {
		return s.failed
	}
	s.saveLots()
	s.saveJigs()
	s.Decisions.sealLast()
	s.Forwards.sealLast()
	s.record.Commits++
	addLink(s.batch, s.key, s.record.ID, s.record.Commits)
	if err := s.saveRejections(); err != nil {
		return err
	}
	s.key, s.value = textKey(s.key[:0], keyShard, s.name), s.record.append(s.value[:0])
	s.set(s.key, s.value)

	if err := s.closeReads(); err != nil {
		return err
	}
	size := s.batch.Len()
	if err := s.batch.Commit(s.store.sync); err != nil {
		return classify(err)
	}
	if s.batch.Len() == size {
		s.batch.Reset()
	} else { // Pebble keeps the buffer of a large batch. The next is likely to be as large.
		_ = s.batch.Close()
		s.batch = s.store.newBatch(size + size/8)
	}
	s.store.pause.Reset(workPause)
	clear(s.memory)
	s.trimCache()
	if err := s.raiseFloors(); err != nil {
		return err
	}

	s.store.mu.Lock()
	defer s.store.mu.Unlock()
	s.store.shards[s.name] = s.record
	return nil
}

// Close drops what is not committed.
func (s *Shard) Close() error {
	if s.cache.lots != nil {
		s.store.caches.Add(-1)
	}
	return errors.Join(s.closeReads(), s.batch.Close())
}

// Writing to a batch without an index cannot fail.
func (s *Shard) set(key, value []byte) { _ = s.batch.Set(key, value, nil) }
func (s *Shard) delete(key []byte)     { _ = s.batch.Delete(key, nil) }

// read returns a copy of a committed value, or nil. Unlike DB.Get, an iterator
// is set up once for many reads and can use the bottom level's Bloom filters,
// which matters because most reads ask for a chip that is new.
func (s *Shard) read(key []byte) ([]byte, error) {
	if s.reads == nil {
		it, err := s.store.db.NewIter(&pebble.IterOptions{UseL6Filters: true})
		if err != nil {
			return nil, classify(err)
		}
		s.reads = it
	}
	if !s.reads.SeekPrefixGE(key) {
		return nil, classify(s.reads.Error())
	}
	value, err := s.reads.ValueAndErr()
	return bytes.Clone(value), classify(err)
}

func (s *Shard) closeReads() error {
	it := s.reads
	if it == nil {
		return nil
	}
	s.reads = nil
	return classify(it.Close())
}
