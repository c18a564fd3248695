package checkpoint

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/varint"
)

// lotRecord is what the store keeps about a lot beside the lot's own header:
// enough to find its rows and its index entries.
type lotRecord struct {
	ordinal uint64
	tags    uint64 // one bit for each Tag
	ended   uint64 // the time in its key among the ended lots, or zero
	asked   uint64 // the time in the listing of its state
	chips   chipIndex
}

// The stored tags share a number with the flag chipIndex.byStem, which format 3 has added.
const (
	tagBits   = 16
	byStemBit = 1 << tagBits
	_         = uint(tagBits - len(lot.Counts{})) // A further tag needs a new format, and does not compile until then.
)

// code lists the record and the lot's tails. The lot's header follows them.
func (r *lotRecord) code(c *varint.Codec, ts *tails) {
	tags := r.tags
	if r.chips.byStem {
		tags |= byStemBit
	}
	varint.Numbers(c, &r.ordinal, &tags, &r.ended, &r.asked)
	if r.tags, r.chips.byStem = tags&^byStemBit, tags&byStemBit != 0; r.chips.byStem {
		varint.Texts(c, &r.chips.greatest)
	}
	ts.code(c)
}

func parseLotRecord(id string, value []byte) (r lotRecord, ts tails, header []byte, err error) {
	c := varint.Codec{Data: value, Reading: true}
	if r.code(&c, &ts); c.Damaged {
		return r, nil, nil, corrupt(fmt.Errorf("the record of lot %q", id))
	}
	return r, ts, c.Data, nil
}

// next returns the record of a lot that may have changed.
func (r lotRecord) next(l *lot.Lot) lotRecord {
	s := l.Summary()
	now := lotRecord{ordinal: r.ordinal, chips: r.chips, tags: 1<<lot.TagAll | 1<<s.State}
	if s.Overdue {
		now.tags |= 1 << lot.TagOverdue
	}
	if s.Disputed > 0 {
		now.tags |= 1 << lot.TagDisputed
	}
	if s.HasContradiction() {
		now.tags |= 1 << lot.TagContradicted
	}
	if s.Archived {
		now.tags |= 1 << lot.TagArchived
	} else if s.State.Ended() && !l.Busy() { // A lot that is being decided anew must not be archived for its old end.
		now.ended = millis(s.EndedAt)
	}
	if since, ok := l.OldestWait(); ok {
		now.asked = millis(since)
		if r.asked != 0 && r.asked <= now.asked && now.asked < r.asked+askedSlack && r.tags == now.tags {
			now.asked = r.asked
		}
	}
	return now
}

// saveLots writes the record of each lot in the batch, once however many events
// it had, and what else has changed. Pebble inserts a key sooner if it lies near
// the one before, so each kind of key has a pass of its own.
func (s *Shard) saveLots() {
	s.saveChips()
	lots := slices.DeleteFunc(slices.Clone(s.cache.touched), func(c *cachedLot) bool { return !c.lot.Opened() })
	slices.SortFunc(lots, func(a, b *cachedLot) int { return cmp.Compare(a.stored.ordinal, b.stored.ordinal) })
	for _, c := range lots {
		c.savePages()
	}
	for _, c := range lots {
		if now := c.stored.next(c.lot); now != c.stored {
			s.reindex(c.id, c.stored, now)
			c.stored = now
		}
	}
	for _, c := range lots {
		if labels := c.lot.Labels(); labels != c.labels {
			c.labels, s.value = labels, s.value[:0]
			for name, text := range labels.All() {
				s.value = append(s.value, strings.ToLower(name+"="+text+"\x00")...)
			}
			s.set(labelsKey(s.key[:0], c.stored.ordinal), s.value)
		}
	}
	slices.SortFunc(lots, func(a, b *cachedLot) int { return strings.Compare(a.id, b.id) })
	s.savePlaces(lots)
	for _, c := range lots {
		s.key = textKey(s.key[:0], keyLot, c.id)
		record := varint.Codec{Data: s.value[:0]}
		c.stored.code(&record, &c.tails)
		s.value = c.lot.AppendHeader(record.Data)
		s.set(s.key, s.value)
		c.saved = len(s.value)
	}
}

func (s *Shard) reindex(id string, was, now lotRecord) {
	for tag := range lot.Tag(len(lot.Counts{})) {
		had, has := was.tags>>tag&1 == 1, now.tags>>tag&1 == 1
		if has && !had {
			s.record.Counts[tag]++
		} else if had && !has {
			s.record.Counts[tag]--
		}
		switch {
		case has && hasOpenTests(tag) && (!had || was.asked != now.asked):
			s.list(listing{tag, now.asked, id}, now.ordinal)
		case has && !had:
			s.list(listing{tag, 0, id}, now.ordinal)
		case had && !has && now.tags&sharing(tag) == 0:
			s.delete(tagKey(s.key[:0], tag, now.ordinal))
		}
	}
	s.value = append(s.value[:0], id...)
	if was.ended != now.ended && was.ended != 0 {
		s.delete(endedKey(s.key[:0], s.record.ID, was.ended, now.ordinal))
	}
	if was.ended != now.ended && now.ended != 0 {
		s.set(endedKey(s.key[:0], s.record.ID, now.ended, now.ordinal), s.value)
	}
}

// Counts returns the number of lots with each tag, as last committed.
func (s *Store) Counts() (sum lot.Counts) {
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
func (s *Store) CountsOf(shard string) lot.Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shards[shard].Counts
}
