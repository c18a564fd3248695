package checkpoint

import (
	"bytes"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/internal/lot"
)

// Browse is Lot for a reader of many rows. It must call done before it closes
// the view, whatever the error.
func (v *View) Browse(id string) (l *lot.Lot, done func() error, err error) {
	table := &browseTable{viewTable: viewTable{at: v.at}, kinds: map[byte]*pebble.Iterator{}}
	value, err := get(v.at, textKey(nil, keyLot, id))
	if value == nil {
		return nil, table.close, err
	}
	record, header, err := parseLotRecord(id, value)
	if err == nil {
		table.ordinal = record.ordinal
		l, err = lot.Load(id, header, table)
	}
	return l, table.close, Classify(err)
}

// browseTable keeps an iterator on each kind of row. Neighbouring rows then come
// from the block in hand, where a Get would search every level again.
type browseTable struct {
	viewTable
	kinds map[byte]*pebble.Iterator
	key   []byte
}

func (t *browseTable) Get(key lot.Key) ([]byte, error) {
	it := t.kinds[key.Kind]
	if it == nil {
		var err error
		bounds := &pebble.IterOptions{LowerBound: rowPrefix(nil, t.ordinal), UpperBound: rowPrefix(nil, t.ordinal+1)}
		if it, err = t.at.NewIter(bounds); err != nil {
			return nil, Classify(err)
		}
		t.kinds[key.Kind] = it
	}
	id, slot := locate(key)
	t.key = pageKey(t.key[:0], t.ordinal, id)
	if !it.SeekGE(t.key) || !bytes.Equal(it.Key(), t.key) {
		return nil, Classify(it.Error())
	}
	value, err := it.ValueAndErr()
	if err != nil {
		return nil, Classify(err)
	}
	return storedRow(value, id, slot)
}

func (t *browseTable) close() (err error) {
	for _, it := range t.kinds {
		err = errors.Join(err, it.Close())
	}
	clear(t.kinds)
	return Classify(err)
}
