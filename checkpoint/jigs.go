package checkpoint

import (
	"math"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/internal/jig"
)

// CountJig adds a report to the shard's table of jigs. The table is committed with
// the cursor, so a restart counts no report twice and misses none.
func (s *Shard) CountJig(r *jig.Report) error {
	if s.jigs == nil {
		s.jigs = new(jig.Table)
		if err := scanJigs(s.store.db, s.record.ID, s.record.ID+1, s.jigs.Load); err != nil {
			return err
		}
	}
	r.Time = plausible(r.Time)
	s.jigs.Add(r)
	return nil
}

func (s *Shard) saveJigs() {
	if s.jigs == nil {
		return
	}
	for index, value := range s.jigs.Changes() {
		s.key = be.AppendUint16(shardPrefix(s.key[:0], keyJig, s.record.ID), index)
		s.set(s.key, value)
	}
}

// Jigs returns the statistics of the jigs, summed over all shards.
func (v *View) Jigs() ([]jig.Stats, error) {
	var rows []jig.Stats
	err := scanJigs(v.at, 0, math.MaxUint32, func(index uint16, value []byte) error {
		row, err := jig.Parse(index, value)
		rows = append(rows, row)
		return err
	})
	return jig.Merge(rows), err
}

// scanJigs visits the rows of the shards with ids from first up to, but not including, end.
func scanJigs(from pebble.Reader, first, end uint32, visit func(index uint16, value []byte) error) error {
	return scan(from, shardPrefix(nil, keyJig, first), shardPrefix(nil, keyJig, end), false, func(key, value []byte) (bool, error) {
		if err := visit(be.Uint16(key[len(key)-2:]), value); err != nil {
			return false, corrupt(err)
		}
		return true, nil
	})
}
