package checkpoint

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/lot/jig"
	"example.com/bcestream/internal/varint"
)

// jigTable holds one shard's statistics on jigs. When it is full, the jig that has
// been silent longest makes room, and is added to the row of the others.
type jigTable struct {
	// rows[0] is the row of the others. A row's index is also in its key, so a jig
	// that takes another jig's row overwrites the stored row too.
	rows    []jigRow
	index   map[jig.ID]int
	reports uint64
}

type jigRow struct {
	jig.Stats
	lastReport uint64 // the value of jigTable.reports then
	changed    bool
}

// CountJig adds a report to the shard's table of jigs. The table is committed with
// the cursor, so a restart counts no report twice and misses none.
func (s *Shard) CountJig(r *jig.Report) error {
	t := &s.jigs
	if t.index == nil {
		if err := t.load(s.store.db, s.record.ID); err != nil {
			return err
		}
	}
	id := jig.ID{Name: r.Name}
	if r.Name == "" {
		id.Slot = r.Slot
	}
	i, ok := t.index[id]
	if !ok {
		id.Name, i = strings.Clone(id.Name), t.freeRow()
		t.index[id], t.rows[i] = i, jigRow{Stats: jig.Stats{ID: id}}
	}
	if r.Time = plausible(r.Time); !r.Seen.IsZero() && r.Outcome != jig.Expired {
		r.StartAfter(s.store.heard.swap(t.rows[i].ID, r.Seen))
	}
	t.reports++
	t.rows[i].Add(r)
	t.rows[i].lastReport, t.rows[i].changed = t.reports, true
	return nil
}

// lastHeard holds when any shard last heard each jig, by the service's clock. It is not stored.
type lastHeard struct {
	mu sync.Mutex
	at map[jig.ID]time.Time
}

func (h *lastHeard) swap(id jig.ID, now time.Time) (before time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.at == nil || len(h.at) > 4*jig.MaxRows {
		h.at = map[jig.ID]time.Time{}
	}
	before, h.at[id] = h.at[id], now
	return before
}

func (t *jigTable) load(from pebble.Reader, shard uint32) error {
	t.rows, t.index = []jigRow{{Stats: jig.Stats{Others: true}}}, map[jig.ID]int{}
	return scanJigs(from, shard, func(r jigRow) {
		if r.Others {
			t.rows[0] = r
		} else {
			t.index[r.ID], t.rows = len(t.rows), append(t.rows, r)
		}
		t.reports = max(t.reports, r.lastReport)
	})
}

func (t *jigTable) freeRow() int {
	if len(t.rows) <= jig.MaxRows {
		t.rows = append(t.rows, jigRow{})
		return len(t.rows) - 1
	}
	oldest := 1
	for i := 2; i < len(t.rows); i++ {
		if t.rows[i].lastReport < t.rows[oldest].lastReport {
			oldest = i
		}
	}
	t.rows[0].Merge(&t.rows[oldest].Stats)
	t.rows[0].changed = true
	delete(t.index, t.rows[oldest].ID)
	return oldest
}

func (s *Shard) saveJigs() {
	for i := range s.jigs.rows {
		if r := &s.jigs.rows[i]; r.changed {
			c := varint.Codec{Data: s.value[:0]}
			r.code(&c)
			s.key, s.value = be.AppendUint16(shardPrefix(s.key[:0], keyJig, s.record.ID), uint16(i)), c.Data
			s.set(s.key, s.value)
			r.changed = false
		}
	}
}

// Jigs returns the statistics of the jigs, summed over all shards, with the tests that they hold.
func (v *View) Jigs() (all []jig.Stats, err error) {
	for shard := range uint32(len(v.store.Cursors())) {
		var t jigTable
		if err := t.load(v.at, shard); err != nil {
			return nil, err
		}
		for _, r := range t.rows {
			r.Missed = int(t.reports - r.lastReport)
			all = append(all, r.Stats)
		}
	}
	all = jig.Merge(all)
	for i := range all {
		s := &all[i]
		hold := func(_ time.Time, id string, l *lot.Lot) (bool, error) {
			tests, err := l.OpenTests()
			for _, test := range tests {
				if h := (jig.Hold{Lot: id, Test: test.Test, LeaseEnd: test.LeaseEnd}); test.Jig == s.Name && len(s.Holds) < jig.MaxHolds && !slices.Contains(s.Holds, h) {
					s.Holds = append(s.Holds, h)
				}
			}
			return len(s.Holds) < jig.MaxHolds, err
		}
		for shard := 0; shard < v.store.Shards() && s.Name != "" && err == nil; shard++ {
			err = v.HeldBy(s.Name, shard, hold)
		}
	}
	return all, err
}

func scanJigs(from pebble.Reader, shard uint32, visit func(jigRow)) error {
	return scan(from, shardPrefix(nil, keyJig, shard), shardPrefix(nil, keyJig, shard+1), false, func(key, value []byte) (bool, error) {
		r, err := parseJigRow(be.Uint16(key[len(key)-2:]), value)
		if err == nil {
			visit(r)
		}
		return true, err
	})
}

func (r *jigRow) code(c *varint.Codec) {
	varint.Texts(c, &r.Name)
	varint.Signed(c, &r.Slot)
	varint.Numbers(c, &r.lastReport)
	codeMillis(c, &r.Last)
	varint.Signed(c, &r.Tests, &r.Disagreements, &r.Contradictions, &r.Failures)
	varint.Signed(c, &r.Waited)
	// Format 3 stores the complement of Waits, which is negative, to say that its fields follow.
	waits := ^r.Waits
	if varint.Signed(c, &waits); waits < 0 {
		r.Waits = ^waits
		varint.Signed(c, &r.Worked)
		if varint.Signed(c, &r.Expiries); r.Expiries > 0 {
			codeMillis(c, &r.LastExpiry)
		}
	} else {
		r.Waits, r.Worked = waits, r.Waited
	}
	varint.Bytes(c, &r.Recent)
	for i := 0; varint.HasItem(c, &r.LastFailures, i); i++ {
		f := &r.LastFailures[i]
		varint.Texts(c, &f.Reason, &f.Lot)
		codeMillis(c, &f.Time)
	}
}

func codeMillis(c *varint.Codec, t *time.Time) {
	millis := t.UnixMilli()
	if varint.Signed(c, &millis); c.Reading {
		*t = time.UnixMilli(millis).UTC()
	}
}

func parseJigRow(index uint16, value []byte) (r jigRow, err error) {
	c := varint.Codec{Data: bytes.Clone(value), Reading: true} // r.Recent points into it
	r.Others = index == 0
	if r.code(&c); c.Damaged || index > jig.MaxRows {
		return r, corrupt(errors.New("a row of the table of jigs"))
	}
	return r, nil
}
