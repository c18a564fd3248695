package event

import (
	"bytes"
	"math/bits"
	"slices"

	"example.com/bcestream/internal/decode/jsonscan"
)

// maxNames is room for the names that mean something in an event or a decision.
// It is the number of bits in object.seen.
const maxNames = 64

// names holds them. A name's index there is its bit in object.seen, and its place in object.spans.
var names [maxNames]string

// byInitial has the bits of the names by the low five bits of their first letter,
// which are the same in both cases.
var byInitial [32]uint64

func init() {
	for i, name := range knownNames() {
		if i == maxNames {
			panic("event: the tables of fields have more names than maxNames")
		}
		names[i] = name
		byInitial[name[0]&31] |= 1 << i
	}
}

// knownNames returns the names in all tables of fields, and those of a CloudEvent's envelope.
func knownNames() []string {
	all := []string{"type", "specversion", "data", "data_base64", "traceparent", "tracestate"}
	for _, t := range slices.Concat(lineTypes[NewestRules].words, serviceTypes[NewestRules].words, decisionTypes) {
		for _, f := range Fields(t) {
			if !slices.Contains(all, f.Name) {
				all = append(all, f.Name)
			}
		}
	}
	return all
}

// object says where the known fields of one JSON object are. Their values are
// looked at only once the type says which of them matter.
type object struct {
	src         []byte
	seen, twice uint64 // a bit for each index
	spans       [maxNames]struct{ start, end int32 }
}

// note records a member, whose name is as it stood between its quotes.
func (o *object) note(name []byte, start, end int) {
	if len(name) == 0 {
		return
	}
	for known := byInitial[name[0]&31]; known != 0; known &= known - 1 {
		if i := bits.TrailingZeros64(known); equalFold(name, names[i]) {
			o.twice |= o.seen & (1 << i)
			o.seen |= 1 << i
			o.spans[i].start, o.spans[i].end = int32(start), int32(end)
			return
		}
	}
	if bytes.IndexByte(name, '\\') >= 0 {
		if plain := jsonscan.Unescape(name); bytes.IndexByte(plain, '\\') < 0 {
			o.note(plain, start, end)
		}
	}
}

// find returns a field's JSON, or nil if it is absent, null or given twice.
func (o *object) find(name string) (raw []byte, twice bool) {
	for present := o.seen & byInitial[name[0]&31]; present != 0; present &= present - 1 {
		if i := bits.TrailingZeros64(present); names[i] == name {
			if twice = o.twice&(1<<i) != 0; !twice && o.src[o.spans[i].start] != 'n' {
				raw = o.src[o.spans[i].start:o.spans[i].end]
			}
			break
		}
	}
	return raw, twice
}

// scan reads src, which must hold one object and nothing else, in place of o.
func (o *object) scan(src []byte) bool {
	o.src, o.seen, o.twice = src, 0, 0
	return jsonscan.Members(src, o.note)
}

// equalFold compares text with a lower-case word. Only ASCII letters have a
// case here: the Kelvin sign is no k.
func equalFold[T string | []byte](text T, word string) bool {
	if len(text) != len(word) {
		return false
	}
	for i := range len(word) {
		if c := text[i]; c != word[i] && (c < 'A' || c > 'Z' || c|0x20 != word[i]) {
			return false
		}
	}
	return true
}
