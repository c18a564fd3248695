package bridge

import (
	"strconv"
	"strings"

	"example.com/bcestream/pipeline"
)

// maxRemembered is how many later changes a remembered value outlives. Work
// orders and stations come and go for years, so the oldest must give way.
const maxRemembered = 100_000

// The keys of a store. Each change takes the next slot of a ring, and evicts
// the value that took that slot a round before, unless it has changed since.
const (
	nextSlotKey = "n"
	slotPrefix  = "s" // slot -> key
	valuePrefix = "v" // key -> "slot value"
)

// store is what the rules remember, within a bound. It keeps the first fault of
// the memory underneath, which must never be taken for a fault of the message.
type store struct {
	memory pipeline.Memory
	err    error
}

func (s *store) get(key string) string {
	value, err := s.memory.Recall(key)
	if s.err == nil {
		s.err = err
	}
	return value
}

func (s *store) entry(key string) (slot, value string) {
	slot, value, _ = strings.Cut(s.get(valuePrefix+key), " ")
	return slot, value
}

func (s *store) recall(key string) (string, error) {
	_, value := s.entry(key)
	return value, s.err
}

func (s *store) remember(key, value string) {
	if _, old := s.entry(key); old == value {
		return
	}
	if value == "" {
		s.memory.Remember(valuePrefix+key, "")
		return
	}
	next, _ := strconv.Atoi(s.get(nextSlotKey)) // zero at first
	slot := strconv.Itoa(next)
	if oldest := s.get(slotPrefix + slot); oldest != "" {
		if itsSlot, _ := s.entry(oldest); itsSlot == slot {
			s.memory.Remember(valuePrefix+oldest, "")
		}
	}
	s.memory.Remember(slotPrefix+slot, key)
	s.memory.Remember(valuePrefix+key, slot+" "+value)
	s.memory.Remember(nextSlotKey, strconv.Itoa((next+1)%maxRemembered))
}

// Scratch is a pipeline.Memory that lasts as long as the process.
type Scratch map[string]string

// Recall returns "" for a key that holds nothing.
func (s Scratch) Recall(key string) (string, error) { return s[key], nil }

// Remember stores a value; an empty one forgets the key.
func (s Scratch) Remember(key, value string) {
	if s[key] = value; value == "" {
		delete(s, key)
	}
}
