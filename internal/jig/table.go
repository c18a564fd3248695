package jig

import (
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"example.com/bcestream/internal/varint"
)

// MaxRows bounds a table, however many names the jigs send. When it is full, the
// jig that has been silent longest makes room, and is added to the others' row.
const MaxRows = 256

// Table holds one shard's statistics. The zero value is empty.
type Table struct {
	// rows[0] is the others' row. A row's index is its place in storage, so a jig
	// that takes another's row overwrites it there too.
	rows    []row
	index   map[ID]int
	reports uint64
}

type row struct {
	Stats
	lastReport uint64 // the value of Table.reports then
	changed    bool
}

func (t *Table) init() {
	if t.index == nil {
		t.rows, t.index = []row{{Stats: Stats{Others: true}}}, map[ID]int{}
	}
}

// Add counts a report.
func (t *Table) Add(r *Report) {
	t.init()
	id := ID{Name: r.Name}
	if r.Name == "" {
		id.Slot = r.Slot
	}
	i, ok := t.index[id]
	if !ok {
		id.Name, i = strings.Clone(id.Name), t.freeRow()
		t.index[id], t.rows[i] = i, row{Stats: Stats{ID: id}}
	}
	t.reports++
	t.rows[i].add(r)
	t.rows[i].lastReport, t.rows[i].changed = t.reports, true
}

func (t *Table) freeRow() int {
	if len(t.rows) <= MaxRows {
		t.rows = append(t.rows, row{})
		return len(t.rows) - 1
	}
	oldest := 1
	for i := 2; i < len(t.rows); i++ {
		if t.rows[i].lastReport < t.rows[oldest].lastReport {
			oldest = i
		}
	}
	t.rows[0].merge(&t.rows[oldest].Stats)
	t.rows[0].changed = true
	delete(t.index, t.rows[oldest].ID)
	return oldest
}

// Changes yields the index and stored form of each row that has changed since the
// last call. The bytes are valid until the next row.
func (t *Table) Changes() iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		var value []byte
		for i := range t.rows {
			if r := &t.rows[i]; r.changed {
				r.changed = false
				if value = r.append(value[:0]); !yield(uint16(i), value) {
					return
				}
			}
		}
	}
}

// Load puts back a row that Changes gave. Rows must come in the order of their indexes.
func (t *Table) Load(index uint16, value []byte) error {
	t.init()
	r, err := parseRow(index, value)
	switch {
	case err != nil:
		return err
	case index == 0:
		t.rows[0] = r
	default:
		t.index[r.ID], t.rows = len(t.rows), append(t.rows, r)
	}
	t.reports = max(t.reports, r.lastReport)
	return nil
}

// Parse reads a row that Changes gave.
func Parse(index uint16, value []byte) (Stats, error) {
	r, err := parseRow(index, value)
	return r.Stats, err
}

func (r *row) append(b []byte) []byte {
	b = varint.Append(varint.AppendSized(b, r.Name), uint64(r.Slot), r.lastReport, uint64(r.Last.UnixMilli()),
		uint64(r.Tests), uint64(r.Disagreements), uint64(r.Contradictions), uint64(r.Failures),
		uint64(r.waited), uint64(r.waits), uint64(len(r.Recent)))
	for _, outcome := range r.Recent {
		b = append(b, byte(outcome))
	}
	for _, f := range r.LastFailures {
		b = varint.Append(varint.AppendSized(b, f.Reason, f.Lot), uint64(f.Time.UnixMilli()))
	}
	return b
}

func parseRow(index uint16, value []byte) (r row, err error) {
	d := varint.Reader{Rest: value}
	number := func() int { return int(d.Number()) }
	moment := func() time.Time { return time.UnixMilli(int64(d.Number())).UTC() }
	r.Others, r.Name, r.Slot, r.lastReport, r.Last = index == 0, d.Text(), number(), d.Number(), moment()
	r.Tests, r.Disagreements, r.Contradictions, r.Failures = number(), number(), number(), number()
	r.waited, r.waits = time.Duration(d.Number()), number()
	recent := d.Sized()
	r.Recent = slices.Grow(r.Recent, len(recent))
	for _, outcome := range recent {
		r.Recent = append(r.Recent, Outcome(outcome))
	}
	for len(d.Rest) > 0 && !d.Short {
		r.LastFailures = append(r.LastFailures, Failure{Reason: d.Text(), Lot: d.Text(), Time: moment()})
	}
	if d.Short || index > MaxRows {
		return r, errors.New("a row of the table of jigs is damaged")
	}
	return r, nil
}
