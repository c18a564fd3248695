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
	early   uint64 // by so many nanoseconds its time in Unclaimed precedes its request
	chips   chipIndex
}

// The stored tags share a number with three flags that format 3 has added. Each says that a further field follows.
const (
	tagBits    = 16
	byStemBit  = 1 << tagBits
	earlyBit   = 2 << tagBits
	carriesBit = 4 << tagBits
	_          = uint(tagBits - len(lot.Counts{})) // A further tag needs a new format, and does not compile until then.
)

// code lists the record, the lot's tails, and the page that it carries, if that has rows. The lot's header follows them.
func (r *lotRecord) code(c *varint.Codec, ts *tails, carried *cachedPage) {
	tags := r.tags
	if r.chips.byStem {
		tags |= byStemBit
	}
	if r.early != 0 {
		tags |= earlyBit
	}
	if carried.rows != nil {
		tags |= carriesBit
	}
	varint.Numbers(c, &r.ordinal, &tags, &r.ended, &r.asked)
	if r.tags, r.chips.byStem = tags&^(byStemBit|earlyBit|carriesBit), tags&byStemBit != 0; r.chips.byStem {
		varint.Texts(c, &r.chips.greatest)
	}
	if tags&earlyBit != 0 {
		varint.Numbers(c, &r.early)
	}
	if ts.code(c); tags&carriesBit != 0 {
		codePage(c, &carried.id, &carried.rows)
	}
}

func parseLotRecord(id string, value []byte) (r lotRecord, ts tails, header []byte, err error) {
	c := varint.Codec{Data: value, Reading: true}
	carried := cachedPage{carried: true}
	r.code(&c, &ts, &carried)
	if t := ts.covering(carried.id); carried.rows != nil && t != nil {
		t.earlier = []cachedPage{carried}
	}
	if c.Damaged {
		return r, nil, nil, corrupt(fmt.Errorf("the record of lot %q", id))
	}
	return r, ts, c.Data, nil
}

// next returns the record of a lot that may have changed.
func (r lotRecord) next(l *lot.Lot) lotRecord {
	now := lotRecord{ordinal: r.ordinal, early: r.early, chips: r.chips, tags: l.Tags()}
	if at, ok := l.Ended(); ok && now.tags>>lot.TagArchived&1 == 0 {
		now.ended = millis(at)
	}
	if since, ok := l.OldestWait(); ok {
		now.asked = millis(since)
		if r.asked != 0 && r.asked <= now.asked && now.asked < r.asked+askedSlack && r.tags == now.tags {
			now.asked = r.asked
		}
	}
	return now
}

// relisting is a lot whose listings or labels have changed, with its record from before.
type relisting struct {
	*cachedLot
	was lotRecord
}

// saveLots writes the record of each lot in the batch, once however many events it had, and
// what else has changed. The lots of a large batch do not fit the processor's caches, so each
// is visited once. But Pebble inserts a key sooner if it lies near the one before, so that
// visit writes only the record, and notes the keys of other kinds for passes of their own.
func (s *Shard) saveLots() {
	s.saveChips()
	var relisted []relisting
	slices.SortFunc(s.cache.touched, func(a, b *cachedLot) int { return strings.Compare(a.id, b.id) })
	for _, c := range s.cache.touched {
		if c.warm(); !c.lot.Opened() {
			continue
		}
		was := c.stored
		if c.stored = was.next(c.lot); c.stored != was || c.lot.Labels() != c.labels {
			relisted = append(relisted, relisting{c, was})
		}
		s.notePlaces(c)
		carried := c.notePages()
		s.key = textKey(s.key[:0], keyLot, c.id)
		record := varint.Codec{Data: s.value[:0]}
		c.stored.code(&record, &c.tails, &carried)
		s.value = c.lot.AppendHeader(record.Data)
		s.set(s.key, s.value)
		c.saved = len(s.value)
	}
	s.savePlaces()
	s.savePages()
	slices.SortFunc(relisted, func(a, b relisting) int { return cmp.Compare(a.was.ordinal, b.was.ordinal) })
	for _, r := range relisted {
		s.reindex(r.id, r.was, r.stored)
	}
	for _, r := range relisted {
		if labels := r.lot.Labels(); labels != r.labels {
			r.labels, s.value = labels, s.value[:0]
			for name, text := range labels.All() {
				s.value = append(s.value, strings.ToLower(name+"="+text+"\x00")...)
			}
			s.set(labelsKey(s.key[:0], r.stored.ordinal), s.value)
		}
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
