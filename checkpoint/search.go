package checkpoint

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/internal/lot"
)

type listed struct {
	ordinal uint64
	id      string
}

// Search returns the ids of at most limit lots, newest first, reading the
// indexes alone. page is zero at first, and then the next that the call before
// returned; next is zero when there are no more.
func (v *View) Search(f lot.Filter, page uint64, limit int) (ids []string, next uint64, err error) {
	tags := []lot.Tag{lot.TagAll}
	if len(f.AllOf) > 0 {
		tags, f.AllOf = f.AllOf[:1], f.AllOf[1:]
	} else if len(f.AnyOf) > 0 {
		tags, f.AnyOf = slices.Sorted(slices.Values(f.AnyOf)), nil
	}
	var found []listed
	for _, tag := range slices.CompactFunc(slices.Clone(tags), func(a, b lot.Tag) bool { return listOf(a) == listOf(b) }) {
		more, stopped, err := v.searchList(tag, tags, f, cmp.Or(page, math.MaxUint64), limit)
		if err != nil {
			return nil, 0, err
		}
		found, next = append(found, more...), max(next, stopped)
	}
	// Only from next upwards has every list been read.
	slices.SortFunc(found, func(a, b listed) int { return cmp.Compare(b.ordinal, a.ordinal) })
	for _, l := range slices.Compact(found) {
		if l.ordinal < next {
			break
		} else if len(ids) == limit {
			return ids, l.ordinal + 1, nil
		}
		ids = append(ids, l.id)
	}
	return ids, next, nil
}

// searchList reads the list of a tag, for lots with any of the wanted ones.
func (v *View) searchList(tag lot.Tag, wanted []lot.Tag, f lot.Filter, below uint64, limit int) (found []listed, next uint64, err error) {
	text, looked := strings.ToLower(f.Text), 0
	labels := labelCursor{text: []byte(text)}
	if text != "" {
		if labels.index, err = v.at.NewIter(&pebble.IterOptions{LowerBound: labelsKey(nil, 0), UpperBound: labelsKey(nil, below)}); err != nil {
			return nil, 0, classify(err)
		}
		defer func() { err = errors.Join(err, classify(labels.index.Close())) }()
		labels.index.Last()
	}
	err = v.scanList(tag, below, true, func(ordinal uint64, l listing) (_ bool, err error) {
		spent := f.Effort > 0 && looked == f.Effort
		looked++
		matches := !spent && slices.Contains(wanted, l.tag) && (text == "" || strings.Contains(strings.ToLower(l.id), text) || labels.match(ordinal))
		if matches {
			matches, err = v.tagged(ordinal, f)
		}
		if spent || matches && len(found) == limit {
			next = ordinal + 1
		} else if matches {
			found = append(found, listed{ordinal, l.id})
		}
		return next == 0, err
	})
	return found, next, err
}

// labelCursor goes down the index of labels beside a list, which costs far less than a read for each lot.
type labelCursor struct {
	index *pebble.Iterator // whose Close gives any error
	text  []byte
}

// match reports whether a lot's labels hold the text. The ordinals must descend from call to call.
func (c labelCursor) match(ordinal uint64) bool {
	newer := func() bool { return c.index.Valid() && trailingNumber(c.index.Key()) > ordinal }
	if newer() && c.index.Prev() && newer() {
		c.index.SeekLT(labelsKey(nil, ordinal+1))
	}
	return c.index.Valid() && trailingNumber(c.index.Key()) == ordinal && bytes.Contains(c.index.Value(), c.text)
}

func (v *View) tagged(ordinal uint64, f lot.Filter) (bool, error) {
	for _, tag := range f.AllOf {
		if id, err := v.listed(tag, ordinal); id == "" {
			return false, err
		}
	}
	for _, tag := range f.AnyOf {
		if id, err := v.listed(tag, ordinal); id != "" || err != nil {
			return id != "", err
		}
	}
	return len(f.AnyOf) == 0, nil
}
