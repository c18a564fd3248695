package checkpoint

import (
	"errors"
	"math/bits"

	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/varint"
)

// sharing returns, as bits, the tags that are on one list with t. A lot
// can move between waiting and testing with every event, which then changes one
// key, and leaves no deleted one behind. That is part of the stored format.
func sharing(t lot.Tag) uint64 {
	const scanning = 1<<lot.Waiting | 1<<lot.Testing
	if scanning>>t&1 == 1 {
		return scanning
	}
	return 1 << t
}

func listOf(t lot.Tag) byte { return byte(bits.TrailingZeros64(sharing(t))) }

// hasOpenTests reports whether lots with this tag have open tests.
func hasOpenTests(t lot.Tag) bool { return t == lot.Tag(lot.Testing) || t == lot.Tag(lot.Grading) }

// listing is a lot's entry in a list.
type listing struct {
	tag lot.Tag
	// asked is zero unless the lot has an open test that is not yet overdue. Then it is
	// a time at most askedSlack milliseconds before the oldest such request, so that a
	// busy lot seldom has to write its listing again.
	asked uint64
	id    string
}

const askedSlack = 10_000

// code lists all but the id, which is the rest of the value.
func (l *listing) code(c *varint.Codec) {
	varint.Numbers(c, &l.tag)
	varint.Numbers(c, &l.asked)
}

func (s *Shard) list(l listing, ordinal uint64) {
	c := varint.Codec{Data: s.value[:0]}
	l.code(&c)
	s.value = append(c.Data, l.id...)
	s.set(tagKey(s.key[:0], l.tag, ordinal), s.value)
}

func parseListing(value []byte) (l listing, _ error) {
	c := varint.Codec{Data: value, Reading: true}
	l.code(&c)
	if l.id = string(c.Data); c.Damaged || l.id == "" {
		return l, corrupt(errors.New("an entry in a list of lots"))
	}
	return l, nil
}

// listed returns a lot's id if the lot has the tag, and otherwise "".
func (v *View) listed(tag lot.Tag, ordinal uint64) (string, error) {
	value, err := get(v.at, tagKey(nil, tag, ordinal))
	if value == nil {
		return "", err
	}
	l, err := parseListing(value)
	if l.tag != tag {
		return "", err
	}
	return l.id, err
}

// scanList visits the part of a tag's list below an ordinal, until visit returns
// false or fails. The list may hold lots with another tag.
func (v *View) scanList(tag lot.Tag, below uint64, backwards bool, visit func(ordinal uint64, l listing) (bool, error)) error {
	return scan(v.at, tagKey(nil, tag, 0), tagKey(nil, tag, below), backwards, func(key, value []byte) (bool, error) {
		l, err := parseListing(value)
		if err != nil {
			return false, err
		}
		return visit(trailingNumber(key), l)
	})
}
