package bridge

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/pipeline"
)

// maxRemembered is how many later changes a remembered value outlives. Work
// orders and stations come and go for years, so the oldest must give way.
const maxRemembered = 100_000

// The keys of a store. Each change takes the next slot of a ring, and evicts
// the value that took that slot a round before, unless it has changed since.
const (
	nextSlotKey      = "n"
	slotPrefix       = "s" // slot -> key
	valuePrefix      = "v" // key -> "slot value"
	settingPrefix    = "o" // key -> setting; absent for a value of an earlier release
	changerPrefix    = "c" // key -> the last message to read and then change it; see isRepeat
	invalidationsKey = "d" // -> list of invalidations
)

// A value is text, which never holds a NUL, or else begins with one of these.
const (
	flagMark  = "\x00="
	staleMark = "\x00!"
)

// stale is remembered in place of a value that is not to be used, and says why.
type stale string

// setting says when and by whom a value was last set.
type setting struct {
	Invalidations uint64 `json:"n,omitempty"` // the number of the last invalidation before it
	source
	Rule       string `json:"rule,omitempty"`
	AtMostOnce bool   `json:"at_most_once,omitempty"`
}

// invalidationList is a stored list and what it decodes to. It is never changed.
type invalidationList struct {
	stored        string
	invalidations []invalidation
}

// store is what the rules remember, within a bound, as one message sees it. It
// keeps the first fault of the memory underneath, which must never be taken for a
// fault of the message.
type store struct {
	memory pipeline.Memory
	from   source // of the message
	err    error
	// decoded carries over from the message before, since the list seldom changes.
	decoded invalidationList

	atMostOnce bool // the message has atMostOnceHeader

	uses  map[string]use
	unset string // the last key that was recalled and held nothing

	invalidations   []invalidation
	loaded, changed bool
}

func (s *store) get(key string) string {
	value, err := s.memory.Recall(key)
	s.err = cmp.Or(s.err, err)
	return value
}

func (s *store) decode(stored string, into any) {
	if stored == "" {
		return
	}
	if err := json.Unmarshal([]byte(stored), into); err != nil {
		s.err = cmp.Or(s.err, fmt.Errorf("a bridge's memory is damaged: %w", err))
	}
}

func (s *store) put(key string, value any) {
	stored, err := json.Marshal(value)
	if s.err = cmp.Or(s.err, err); s.get(key) != string(stored) {
		s.memory.Remember(key, string(stored))
	}
}

func (s *store) entry(key string) (slot, value string) {
	slot, value, _ = strings.Cut(s.get(valuePrefix+key), " ")
	return slot, value
}

// recall returns text, true or false, or nil. It fails for a value that is stale.
func (s *store) recall(key string) (any, error) {
	_, value := s.entry(key)
	s.noteUse(key, value, false)
	cause, isStale := strings.CutPrefix(value, staleMark)
	if value != "" && !isStale {
		cause, isStale = s.invalidated(key)
	}
	switch flag, isFlag := strings.CutPrefix(value, flagMark); {
	case s.err != nil || value == "":
		s.unset = key
		return nil, s.err
	case isStale:
		return nil, fmt.Errorf("%s is not used until it is set again: %s", mapping.Show(key), cause)
	case isFlag:
		return flag == "true", nil
	}
	return value, nil
}

func (s *store) invalidated(key string) (cause string, isStale bool) {
	if len(s.loadInvalidations()) == 0 {
		return "", false
	}
	var set setting
	s.decode(s.get(settingPrefix+key), &set)
	for _, d := range slices.Backward(s.invalidations) {
		if d.spoils(key, set, s.from) {
			return d.Cause, true
		}
	}
	return "", false
}

// remember takes text, a bool or a stale. Even the same value again renews it.
func (s *store) remember(key string, value any, rule string) {
	text := fmt.Sprint(value)
	switch value.(type) {
	case bool:
		text = flagMark + text
	case stale:
		text = staleMark + text
	}
	_, old := s.entry(key)
	if s.noteUse(key, old, true); old != text {
		s.takeSlot(key, text)
	}
	s.put(settingPrefix+key, setting{lastNumber(s.loadInvalidations()), s.from, rule, s.atMostOnce})
}

func (s *store) takeSlot(key, value string) {
	next, _ := strconv.Atoi(s.get(nextSlotKey)) // zero at first
	slot := strconv.Itoa(next)
	if oldest := s.get(slotPrefix + slot); oldest != "" {
		if itsSlot, _ := s.entry(oldest); itsSlot == slot {
			s.memory.Remember(valuePrefix+oldest, "")
			s.memory.Remember(settingPrefix+oldest, "")
			s.memory.Remember(changerPrefix+oldest, "")
		}
	}
	s.memory.Remember(slotPrefix+slot, key)
	s.memory.Remember(valuePrefix+key, slot+" "+value)
	s.memory.Remember(nextSlotKey, strconv.Itoa((next+1)%maxRemembered))
}

func (s *store) loadInvalidations() []invalidation {
	if s.loaded {
		return s.invalidations
	}
	if stored := s.get(invalidationsKey); stored != s.decoded.stored {
		list := invalidationList{stored: stored}
		if s.decode(stored, &list.invalidations); s.err == nil {
			s.decoded = list
		}
	}
	s.invalidations, s.loaded = s.decoded.invalidations, true
	return s.invalidations
}

// invalidate applies at once. saveInvalidations must follow before the message is done.
func (s *store) invalidate(d invalidation) {
	s.invalidations, s.changed = withInvalidation(s.loadInvalidations(), d), true
}

func (s *store) saveInvalidations() {
	if s.changed {
		s.put(invalidationsKey, s.invalidations)
	}
}
