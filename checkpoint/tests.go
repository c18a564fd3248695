package checkpoint

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/internal/lot"
)

// Order is an index of the lots that have open tests, by a time. Each shard has its
// own, so the first lot is found at a cost that does not depend on how many follow.
type Order byte

// The orders. The values are stored.
const (
	// Unclaimed goes by the request of the lot's oldest test that a jig could claim, or by a
	// time up to unclaimedSlack before that. Whoever wants the oldest test must therefore read
	// on until the order's time has passed that of the best test so far.
	Unclaimed Order = iota
	// Unclaimable goes by that of its oldest other test: one that is claimed, or under older rules.
	Unclaimable
	// Leased goes by the first end of a lease.
	Leased
	orders
)

// A move in an order leaves a deleted key that Pebble carries through its compactions. In a
// backlog a lot would move at every commit, so it stays where it is for this long.
const unclaimedSlack = uint64(100 * time.Millisecond)

// places says where a lot stands in the indexes of open tests. It follows from
// the lot's header and lotRecord.early, so it is not stored with the lot.
type places struct {
	at      [orders]uint64 // zero where the lot is absent
	holders []holder
}

// holder is a claim: its jig, and the end of its lease.
type holder struct {
	jig string
	at  uint64
}

func placesOf(l *lot.Lot) (p places) {
	lower := func(o Order, t time.Time) {
		if at := nanos(t); p.at[o] == 0 || at < p.at[o] {
			p.at[o] = at
		}
	}
	tests := l.AppendOpenTests(make([]lot.OpenTest, 0, 2))
	for i := range tests {
		if test := &tests[i]; test.Jig != "" {
			lower(Unclaimable, test.Since)
			lower(Leased, test.LeaseEnd)
			p.holders = append(p.holders, holder{test.Jig, nanos(test.LeaseEnd)})
		} else if l.TakesClaims() {
			lower(Unclaimed, test.Since)
		} else {
			lower(Unclaimable, test.Since)
		}
	}
	return p
}

// nanos is a time as it stands in these keys. It is never zero.
func nanos(t time.Time) uint64 {
	if t.Unix() <= 0 {
		return 1
	}
	return uint64(t.UnixNano())
}

// move is a change of a lot's places, which the commit has yet to write.
type move struct {
	id       string
	from, to places
}

func (s *Shard) notePlaces(c *cachedLot) {
	from := c.places
	c.places, c.stored.early = placesOf(c.lot), 0
	if was, now := from.at[Unclaimed], c.places.at[Unclaimed]; was != 0 && was <= now && now-was <= unclaimedSlack {
		c.places.at[Unclaimed], c.stored.early = was, now-was
	}
	if from.at != c.places.at || !slices.Equal(from.holders, c.places.holders) {
		s.moves = append(s.moves, move{c.id, from, c.places})
	}
}

// savePlaces moves the lots of a batch in the indexes. It does not use Pebble's SingleDelete,
// whose compaction panics on a read that fails.
func (s *Shard) savePlaces() {
	for o := range orders {
		for i := range s.moves {
			if m := &s.moves[i]; m.from.at[o] != 0 && m.from.at[o] != m.to.at[o] {
				s.key = orderKey(s.key[:0], o, s.record.ID, m.from.at[o], m.id)
				s.delete(s.key)
				s.vacated++
			}
		}
		for i := range s.moves {
			if m := &s.moves[i]; m.to.at[o] != 0 && m.to.at[o] != m.from.at[o] {
				s.key = orderKey(s.key[:0], o, s.record.ID, m.to.at[o], m.id)
				s.set(s.key, nil)
				s.floors[o] = min(s.floors[o], m.to.at[o])
			}
		}
	}
	for i := range s.moves {
		m := &s.moves[i]
		for _, h := range m.from.holders {
			if !slices.Contains(m.to.holders, h) {
				s.delete(holderKey(s.key[:0], h.jig, s.record.ID, h.at, m.id))
			}
		}
		for _, h := range m.to.holders {
			if !slices.Contains(m.from.holders, h) {
				s.set(holderKey(s.key[:0], h.jig, s.record.ID, h.at, m.id), nil)
			}
		}
	}
	clear(s.moves)
	s.moves = s.moves[:0]
	s.publishFloors()
}

// floors holds, for each order of a shard, a time below which it has no key. Readers
// begin there, and need not step over the deleted keys at the front. A floor is lowered
// before the commit that needs it, and raised only after one. It is not stored.
type floors [orders]uint64

// The floors are raised whenever so many keys have been deleted.
const maxVacated = 64

func (s *Shard) raiseFloors() error {
	if s.vacated < maxVacated {
		return nil
	}
	s.vacated = 0
	for o := range orders {
		first := uint64(math.MaxUint64)
		err := scanTimes(s.store.db, orderKey(nil, o, s.record.ID, s.floors[o], ""), math.MaxUint64, func(at uint64, _ string) (bool, error) {
			first = at
			return false, nil
		})
		if err != nil {
			return err
		}
		s.floors[o] = first
	}
	s.publishFloors()
	return nil
}

// publishFloors replaces the store's list, of which views keep the old one.
func (s *Shard) publishFloors() {
	s.store.mu.Lock()
	defer s.store.mu.Unlock()
	if s.store.floors[s.record.ID] != s.floors {
		next := map[uint32]floors{}
		maps.Copy(next, s.store.floors)
		next[s.record.ID], s.store.floors = s.floors, next
	}
}

// scanTimes visits the keys that go on from lower, which ends in a time, up to the time end.
func scanTimes(from pebble.Reader, lower []byte, end uint64, visit func(at uint64, id string) (bool, error)) error {
	prefix := len(lower) - 8
	if trailingNumber(lower) >= end {
		return nil
	}
	return scan(from, lower, be.AppendUint64(slices.Clone(lower[:prefix]), end), false, func(key, _ []byte) (bool, error) {
		return visit(be.Uint64(key[prefix:]), string(key[len(lower):]))
	})
}

// LotVisitor is given a lot and its time in an index. It returns false to end the visit.
type LotVisitor func(at time.Time, id string, l *lot.Lot) (bool, error)

// InOrder visits a home shard's lots by their time in an order, and then by id. Unless before is zero, it ends at that time.
func (v *View) InOrder(o Order, shard int, before time.Time, visit LotVisitor) error {
	end := uint64(math.MaxUint64)
	if !before.IsZero() {
		end = nanos(before)
	}
	return v.visitTimes(shard, func(id uint32) []byte { return orderKey(nil, o, id, v.floors[id][o], "") }, end, visit)
}

// HeldBy visits a home shard's lots in which a jig has a claim.
func (v *View) HeldBy(jig string, shard int, visit LotVisitor) error {
	return v.visitTimes(shard, func(id uint32) []byte { return holderKey(nil, jig, id, v.floors[id][Leased], "") }, math.MaxUint64, visit)
}

func (v *View) visitTimes(shard int, lower func(shard uint32) []byte, end uint64, visit LotVisitor) error {
	v.store.mu.Lock()
	record, ok := v.store.shards[strconv.Itoa(shard)]
	v.store.mu.Unlock()
	if !ok {
		return nil
	}
	return scanTimes(v.at, lower(record.ID), end, func(at uint64, id string) (bool, error) {
		l, err := v.indexedLot(id)
		if err != nil {
			return false, err
		}
		return visit(time.Unix(0, int64(at)), id, l)
	})
}

func (v *View) indexedLot(id string) (*lot.Lot, error) {
	l, err := v.Lot(id)
	if l == nil && err == nil {
		err = corrupt(fmt.Errorf("lot %q is listed but not stored", id))
	}
	return l, err
}

// IndexOpenTests enters the shard's lots in the orders, if a release without those has stored
// them. It must come before the shard's first change. home reports whether a lot is the shard's.
func (s *Shard) IndexOpenTests(home func(lot string) bool) error {
	done := orderKey(nil, orders, s.record.ID, 0, "")
	if value, err := get(s.store.db, done); value != nil || err != nil {
		return err
	}
	s.set(done, []byte{1}) // with the next commit, and so after the entries
	if s.record.Counts[lot.Testing]+s.record.Counts[lot.Grading] == 0 {
		return nil
	}
	batch, view := s.store.db.NewBatch(), s.store.View()
	defer batch.Close()
	defer view.Close()
	enter := func(id string, l *lot.Lot) error {
		for o, at := range placesOf(l).at {
			if at != 0 && home(id) {
				_ = batch.Set(orderKey(nil, Order(o), s.record.ID, at, id), nil, nil)
			}
		}
		if batch.Len() < largeBatchBytes/2 {
			return nil
		}
		defer batch.Reset()
		return classify(batch.Commit(s.store.sync))
	}
	return errors.Join(view.Each(lot.Tag(lot.Testing), enter), view.Each(lot.Tag(lot.Grading), enter), classify(batch.Commit(s.store.sync)))
}
