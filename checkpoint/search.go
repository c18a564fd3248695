package checkpoint

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"
)

// Filter chooses lots. The zero value chooses all.
type Filter struct {
	// A lot needs one of AnyOf, if that is not empty, and all of AllOf.
	AnyOf, AllOf []Tag
	// Text must occur in its id, in any letter case.
	Text string
	// Effort, if not zero, ends a page after so many lots of one list have been
	// looked at, however few of them matched.
	Effort int
}

type listed struct {
	ordinal uint64
	id      string
}

// Search returns the ids of at most limit lots, newest first, reading the
// indexes alone. page is zero at first, and then the next that the call before
// returned; next is zero when there are no more.
func (v *View) Search(f Filter, page uint64, limit int) (ids []string, next uint64, err error) {
	lists := []Tag{All}
	if len(f.AllOf) > 0 {
		lists, f.AllOf = f.AllOf[:1], f.AllOf[1:]
	} else if len(f.AnyOf) > 0 {
		lists, f.AnyOf = slices.Compact(slices.Sorted(slices.Values(f.AnyOf))), nil
	}
	var found []listed
	for _, tag := range lists {
		more, stopped, err := v.searchList(tag, f, cmp.Or(page, math.MaxUint64), limit)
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

func (v *View) searchList(tag Tag, f Filter, below uint64, limit int) (found []listed, next uint64, err error) {
	var failed error
	text, looked := bytes.ToLower([]byte(f.Text)), 0
	err = scan(v.at, tagKey(nil, tag, 0), tagKey(nil, tag, below), true, func(key, id []byte) bool {
		ordinal := trailingNumber(key)
		spent := f.Effort > 0 && looked == f.Effort
		looked++
		matches := !spent && (len(text) == 0 || bytes.Contains(bytes.ToLower(id), text))
		if matches {
			matches, failed = v.tagged(ordinal, f)
		}
		if spent || matches && len(found) == limit {
			next = ordinal + 1
		} else if matches {
			found = append(found, listed{ordinal, string(id)})
		}
		return next == 0 && failed == nil
	})
	return found, next, errors.Join(err, failed)
}

func (v *View) tagged(ordinal uint64, f Filter) (bool, error) {
	for _, tag := range f.AllOf {
		if id, err := get(v.at, tagKey(nil, tag, ordinal)); id == nil {
			return false, err
		}
	}
	for _, tag := range f.AnyOf {
		if id, err := get(v.at, tagKey(nil, tag, ordinal)); id != nil || err != nil {
			return id != nil, err
		}
	}
	return len(f.AnyOf) == 0, nil
}
