package bridge

import (
	"fmt"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Most messages can be mapped twice without harm, since lots ignore repeated events. One
// that reads a value and then changes it cannot: sent again, as after a lost answer, it
// would put the chips that came before the change into the lot that came after it.
//
// So the store notes which message last changed a value after reading it. The same
// message again is a repeat, and gives no events, provided that it changes nothing. One
// that counts, or switches something on and off, does change something, and is mapped.

// use is how one message has used a remembered value.
type use struct {
	before             string // as stored when the message first used it
	readFirst, written bool
}

func (s *store) noteUse(key, stored string, writes bool) {
	u, known := s.uses[key]
	if !known {
		u = use{before: stored, readFirst: !writes}
	}
	if u.written = u.written || writes; s.uses == nil {
		s.uses = map[string]use{}
	}
	s.uses[key] = u
}

// isRepeat is called once, when the whole message has been mapped.
func (p *mapper) isRepeat() bool {
	s, seen, changed := &p.store, false, false
	maps.DeleteFunc(s.uses, func(_ string, u use) bool { return !u.readFirst || !u.written })
	if len(s.uses) == 0 {
		return false
	}
	r := &p.record
	id := fmt.Sprintf("%x", xxhash.Sum64(fmt.Appendf(slices.Clip(r.Value), "%q%q%q", r.Topic, r.Key, p.scope.HeadersRead)))
	for _, key := range slices.Sorted(maps.Keys(s.uses)) {
		if _, now := s.entry(key); now != s.uses[key].before {
			s.memory.Remember(changerPrefix+key, id)
			changed = true
		} else {
			seen = seen || s.get(changerPrefix+key) == id
		}
	}
	return seen && !changed
}
