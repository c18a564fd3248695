package checkpoint

import (
	"container/list"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// cache holds a shard's recently used lots. The lots of the batch in progress
// are pinned, since their rows are in no other readable place until the commit.
type cache struct {
	lots map[string]*cachedLot
	// A lot is in once until a second batch uses it, and then in again. Both have the most recent first.
	// The lots in once get only half the budget, since on a line of very many lots none of them comes back in time.
	once, again list.List
	onceBytes   int
	touched     []*cachedLot
	// ended has the last batch's lots that have ended. They stay only if the next batch uses them too.
	ended  []*cachedLot
	chips  map[string]*chipChange // by key
	last   *cachedLot             // the lot that Shard.Lot last returned, while that lot is pinned
	warmed byte                   // keeps the compiler from dropping the reads of warm
	work   lot.Workspace
	bytes  int
	// Estimates of what the commit will write: the bytes of the records of lots that were
	// cached already, all other bytes, and the number of keys.
	records, unsaved, keys int
}

// Estimates of the memory that a lot and a page take beside their own bytes.
const (
	lotOverhead  = 2300
	pageOverhead = 64
	headerBytes  = 200 // what the record of a new lot will take, beside its tails
)

// cachedLot is a lot in memory, and the lot.Table behind it.
type cachedLot struct {
	shard           *Shard
	id              string
	lot             *lot.Lot
	stored          lotRecord    // as last committed; it has no tags if the lot is new
	places          places       // as last committed
	labels          event.Labels // as last indexed; empty if they have not been since the lot was loaded
	use             *list.Element
	touched, reused bool
	usedAt          uint64 // how many records the shard had read when the lot was last pinned

	tails   tails
	reads   uint32 // of rows so far; each page has the count at which it was last read
	cleared bool   // this batch deletes every page that is not in memory
	// known has every chip id that the lot has stored or, for an id that was the greatest, its
	// stem. So a new chip seldom costs a read. The set is lost when the lot leaves the cache.
	known  hashSet
	rising *chipChange // this batch's, for the stem of the greatest id; or nil
	bytes  int
	saved  int // the length of its record
}

// Lot returns a lot, loading it or making a new one. Changes to the lot are part
// of the next Commit, and the lot must not be used after that commit.
func (s *Shard) Lot(id string) (*lot.Lot, error) {
	c := s.cache.last
	if c == nil {
		s.store.pause.Stop()
	}
	if c == nil || c.id != id {
		c = s.cache.lots[id]
	}
	if c == nil {
		var err error
		if c, err = s.load(id); err != nil {
			return nil, err
		}
		s.cache.unsaved += c.saved
	} else if c != s.cache.last {
		if c.warm(); !c.touched {
			s.cache.records += c.saved
			s.cache.reuse(c)
		}
	}
	if s.cache.last = c; !c.touched {
		c.touched, c.usedAt = true, s.Records
		s.cache.keys += 5 // its record, and often two listings and a move in an order
		s.cache.touched = append(s.cache.touched, c)
	}
	return c.lot, nil
}

func (s *Shard) load(id string) (*cachedLot, error) {
	s.key = textKey(s.key[:0], keyLot, id)
	value, err := s.read(s.key)
	if err != nil {
		return nil, err
	}
	c := &cachedLot{shard: s, id: id, saved: max(len(value), headerBytes)}
	if value == nil {
		s.record.Ordinal = s.store.ordinals.Add(1)
		c.stored, c.known = lotRecord{ordinal: s.record.Ordinal, chips: chipIndex{byStem: true}}, emptyHashSet()
		c.lot = lot.New(id, c)
	} else {
		var header []byte
		if c.stored, c.tails, header, err = parseLotRecord(id, value); err != nil {
			return nil, err
		}
		if c.lot, err = lot.Load(id, header, c); err != nil {
			return nil, err
		}
		c.places = placesOf(c.lot)
		c.places.at[Unclaimed] -= c.stored.early
	}
	if s.cache.lots == nil {
		s.cache.lots, s.cache.chips = map[string]*cachedLot{}, map[string]*chipChange{}
		s.store.caches.Add(1)
	}
	s.cache.lots[id] = c
	c.use = s.cache.once.PushFront(c)
	c.grow(lotOverhead + len(id) + 2*len(value))
	return c, nil
}

// budget is the shard's share of Options.CacheBytes.
func (s *Shard) budget() int { return s.store.options.CacheBytes / int(max(s.store.caches.Load(), 1)) }

// trimCache brings the cache within its bound, once nothing is pinned.
func (s *Shard) trimCache() {
	budget := s.budget()
	for _, c := range s.cache.ended {
		if !c.touched && s.cache.lots[c.id] == c {
			s.cache.evict(c)
		}
	}
	s.cache.ended = nil
	for _, c := range s.cache.touched {
		c.touched, c.rising, c.cleared = false, nil, false
		// One deep lot must not push out all the others.
		if !c.lot.Opened() || c.bytes > budget/2 {
			s.cache.evict(c)
		} else if c.stored.ended != 0 {
			s.cache.ended = append(s.cache.ended, c)
		}
	}
	clear(s.cache.touched)
	s.cache.touched, s.cache.last = s.cache.touched[:0], nil
	s.cache.records, s.cache.unsaved, s.cache.keys = 0, 0, 0
	s.evictOldest(&s.cache.once, func() bool { return s.cache.onceBytes > budget/2 })
	s.evictOldest(&s.cache.again, func() bool { return s.cache.bytes > budget })
}

// evictOldest evicts from a list the idle lots, and others for as long as there are too many.
func (s *Shard) evictOldest(lots *list.List, tooMany func() bool) {
	for lots.Len() > 0 {
		oldest := lots.Back().Value.(*cachedLot)
		if tooMany() {
			s.store.widenCache()
		} else if s.Records-oldest.usedAt < idleRecords {
			return
		}
		s.cache.evict(oldest)
	}
}

// A lot leaves the cache once the shard has read idleRecords records that were not for
// that lot. Such lots would only give the garbage collector work.
const idleRecords = 200_000

// Workspace lets the lots of a shard share their scratch space.
func (c *cachedLot) Workspace() *lot.Workspace { return &c.shard.cache.work }

func (c *cache) evict(l *cachedLot) {
	c.once.Remove(l.use) // A list leaves alone what is not in it.
	c.again.Remove(l.use)
	delete(c.lots, l.id)
	l.grow(-l.bytes)
}

func (c *cache) reuse(l *cachedLot) {
	if !l.reused {
		l.reused, l.use, c.onceBytes = true, c.again.PushFront(c.once.Remove(l.use)), c.onceBytes-l.bytes
	}
	c.again.MoveToFront(l.use)
}

func (c *cachedLot) grow(bytes int) {
	c.bytes += bytes
	if c.shard.cache.bytes += bytes; !c.reused {
		c.shard.cache.onceBytes += bytes
	}
}
