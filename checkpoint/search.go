package checkpoint

import (
	"cmp"
	"math"
	"slices"
	"strings"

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
	err = v.scanList(tag, below, true, func(ordinal uint64, l listing) (_ bool, err error) {
		spent := f.Effort > 0 && looked == f.Effort
		looked++
		matches := !spent && slices.Contains(wanted, l.tag) && (text == "" || strings.Contains(strings.ToLower(l.id), text))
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
