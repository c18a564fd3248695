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
	b := &browser{at: v.at, kinds: map[byte]*pebble.Iterator{}}
	l, err = v.load(id, b.readPage)
	return l, b.close, err
}

// browser keeps an iterator on each kind of row. Neighbouring pages then come
// from the block in hand, where a Get would search every level again.
type browser struct {
	at    pebble.Reader
	kinds map[byte]*pebble.Iterator
}

func (b *browser) readPage(key []byte) (value []byte, err error) {
	ordinal, kind := parsePageKey(key)
	it := b.kinds[kind]
	if it == nil {
		bounds := &pebble.IterOptions{LowerBound: rowPrefix(nil, ordinal), UpperBound: rowPrefix(nil, ordinal+1)}
		if it, err = b.at.NewIter(bounds); err != nil {
			return nil, Classify(err)
		}
		b.kinds[kind] = it
	}
	if !it.SeekGE(key) || !bytes.Equal(it.Key(), key) {
		return nil, Classify(it.Error())
	}
	value, err = it.ValueAndErr()
	return value, Classify(err)
}

func (b *browser) close() (err error) {
	for _, it := range b.kinds {
		err = errors.Join(err, it.Close())
	}
	clear(b.kinds)
	return Classify(err)
}
