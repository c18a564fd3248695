package checkpoint

import (
	"bytes"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2"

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
	r.Time = plausible(r.Time)
	t.reports++
	t.rows[i].Add(r)
	t.rows[i].lastReport, t.rows[i].changed = t.reports, true
	return nil
}

func (t *jigTable) load(from pebble.Reader, shard uint32) error {
	t.rows, t.index = []jigRow{{Stats: jig.Stats{Others: true}}}, map[jig.ID]int{}
	return scanJigs(from, shard, shard+1, func(r jigRow) {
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
			s.key, s.value = be.AppendUint16(shardPrefix(s.key[:0], keyJig, s.record.ID), uint16(i)), r.append(s.value[:0])
			s.set(s.key, s.value)
			r.changed = false
		}
	}
}

// Jigs returns the statistics of the jigs, summed over all shards.
func (v *View) Jigs() ([]jig.Stats, error) {
	var rows []jig.Stats
	err := scanJigs(v.at, 0, math.MaxUint32, func(r jigRow) { rows = append(rows, r.Stats) })
	return jig.Merge(rows), err
}

// scanJigs visits the rows of the shards with ids from first up to, but not including, end.
func scanJigs(from pebble.Reader, first, end uint32, visit func(jigRow)) error {
	return scan(from, shardPrefix(nil, keyJig, first), shardPrefix(nil, keyJig, end), false, func(key, value []byte) (bool, error) {
		r, err := parseJigRow(be.Uint16(key[len(key)-2:]), value)
		if err == nil {
			visit(r)
		}
		return true, err
	})
}

func (r *jigRow) append(b []byte) []byte {
	b = varint.Append(varint.AppendSized(b, r.Name), uint64(r.Slot), r.lastReport, uint64(r.Last.UnixMilli()),
		uint64(r.Tests), uint64(r.Disagreements), uint64(r.Contradictions), uint64(r.Failures),
		uint64(r.Waited), uint64(r.Waits))
	b = varint.AppendSized(b, r.Recent)
	for _, f := range r.LastFailures {
		b = varint.Append(varint.AppendSized(b, f.Reason, f.Lot), uint64(f.Time.UnixMilli()))
	}
	return b
}

func parseJigRow(index uint16, value []byte) (r jigRow, err error) {
	d := varint.Reader{Rest: value}
	number := func() int { return int(d.Number()) }
	moment := func() time.Time { return time.UnixMilli(int64(d.Number())).UTC() }
	r.Others, r.Name, r.Slot, r.lastReport, r.Last = index == 0, d.Text(), number(), d.Number(), moment()
	r.Tests, r.Disagreements, r.Contradictions, r.Failures = number(), number(), number(), number()
	r.Waited, r.Waits, r.Recent = time.Duration(d.Number()), number(), bytes.Clone(d.Sized())
	for len(d.Rest) > 0 && !d.Short {
		r.LastFailures = append(r.LastFailures, jig.Failure{Reason: d.Text(), Lot: d.Text(), Time: moment()})
	}
	if d.Short || index > jig.MaxRows {
		return r, corrupt(errors.New("a row of the table of jigs"))
	}
	return r, nil
}
