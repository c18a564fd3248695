package checkpoint

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"example.com/bcestream/internal/lot"
)

// Tag is a list that a lot can be on. Each lot.State is the tag of the same
// number. The numbers are stored.
type Tag uint8

// The tags beside the states.
const (
	All      Tag = 0
	Overdue  Tag = 13
	Disputed Tag = 14
	Archived Tag = 15
)

// Counts holds the number of lots with each Tag.
type Counts [16]int

// lotRecord is what the store keeps about a lot beside the lot's own header:
// enough to find its rows and its index entries.
type lotRecord struct {
	ordinal uint64
	tags    uint64 // one bit for each Tag
	ended   uint64 // the time in its key among the ended lots, or zero
}

func (r lotRecord) append(b []byte) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(b, r.ordinal), r.tags), r.ended)
}

func parseLotRecord(id string, value []byte) (r lotRecord, header []byte, err error) {
	d := decoder{rest: value}
	r = lotRecord{ordinal: d.number(), tags: d.number(), ended: d.number()}
	if d.short {
		return r, nil, corrupt(fmt.Errorf("the record of lot %q", id))
	}
	return r, d.rest, nil
}

func describe(ordinal uint64, s *lot.Summary) lotRecord {
	r := lotRecord{ordinal: ordinal, tags: 1<<All | 1<<s.State}
	if s.Overdue {
		r.tags |= 1 << Overdue
	}
	if s.Disputed > 0 {
		r.tags |= 1 << Disputed
	}
	if s.Archived {
		r.tags |= 1 << Archived
	} else if s.State.Ended() {
		r.ended = millis(s.EndedAt)
	}
	return r
}

// saveLots writes the header of each lot in the batch, once however many events
// it had, and the pages and index entries that have changed.
func (s *Shard) saveLots() {
	// Pebble inserts a key sooner if it lies near the one before.
	slices.SortFunc(s.cache.touched, func(a, b *cachedLot) int { return cmp.Compare(a.stored.ordinal, b.stored.ordinal) })
	for _, c := range s.cache.touched {
		if !c.lot.Opened() {
			continue
		}
		c.savePages()
		summary := c.lot.Summary()
		now := describe(c.stored.ordinal, &summary)
		if now != c.stored {
			s.reindex(c.id, c.stored, now)
			c.stored = now
		}
		s.key = textKey(s.key[:0], keyLot, c.id)
		s.value = c.lot.AppendHeader(now.append(s.value[:0]))
		s.set(s.key, s.value)
	}
}

func (s *Shard) reindex(id string, was, now lotRecord) {
	s.value = append(s.value[:0], id...)
	for tag := range Tag(len(Counts{})) {
		switch bit := uint64(1) << tag; {
		case now.tags&^was.tags&bit != 0:
			s.set(tagKey(s.key[:0], tag, now.ordinal), s.value)
			s.record.Counts[tag]++
		case was.tags&^now.tags&bit != 0:
			s.delete(tagKey(s.key[:0], tag, now.ordinal))
			s.record.Counts[tag]--
		}
	}
	if was.ended != now.ended && was.ended != 0 {
		s.delete(endedKey(s.key[:0], s.record.ID, was.ended, now.ordinal))
	}
	if was.ended != now.ended && now.ended != 0 {
		s.set(endedKey(s.key[:0], s.record.ID, now.ended, now.ordinal), s.value)
	}
}

// Counts returns the number of lots with each tag, as last committed.
func (s *Store) Counts() (sum Counts) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, record := range s.shards {
		for tag, n := range record.Counts {
			sum[tag] += n
		}
	}
	return sum
}

// CountsOf is Counts for one shard.
func (s *Store) CountsOf(shard string) Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shards[shard].Counts
}
