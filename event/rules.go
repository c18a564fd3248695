package event

import (
	"iter"
	"strings"

	"example.com/bcestream/internal/decode/ruleset"
)

// Rules is a version of the rules by which events are read and lots decided.
//
// Decisions are a deterministic function of the input log, and no release may
// change what an existing log gives. A corrected rule therefore gets a new
// version, and the log itself says from which record on that version applies.
type Rules uint8

// The versions of the rules.
const (
	Rules1 Rules = 1
	// Rules2 adds cross-checks, contradictions, amendments and the strategy Spider.
	Rules2 Rules = 2
	// Rules3 adds confirmation and corrections.
	Rules3 Rules = 3
	// NewestRules are those of a new line.
	NewestRules = Rules(ruleset.Newest)
)

// Decode is the function [Decode] as it was under these rules. The zero value
// stands for Rules1.
func (r Rules) Decode(body []byte, headers []Header) iter.Seq[Item] {
	return func(yield func(Item) bool) { decode(r, body, headers, yield) }
}

// maxCarriedBytes is above any valid value of a field, and keeps a forwarded event far below MaxMessageBytes.
const maxCarriedBytes = 64 << 10

// AppendForwarded is [AppendEvent] for an item that these rules have accepted from a message
// with these headers, and that a reader under newer rules may get. The fields that
// only newer rules know follow as they were written, for that reader to judge.
func (r Rules) AppendForwarded(dst []byte, item *Item, headers []Header) []byte {
	start := len(dst)
	if dst = AppendEvent(dst, &item.Event); r >= NewestRules {
		return dst
	}
	var written object
	written.scan(dst[start:])
	c := codec{rules: r, out: dst[:len(dst)-1]}
	c.scan(item.Raw)
	c.typeName(new(binaryAttributes(headers))) // for the data of a CloudEvent
	for _, f := range Fields(item.Event.Type) {
		known, _ := written.find(f.Name)
		if raw, _ := c.find(f.Name); known == nil && raw != nil && len(raw) <= maxCarriedBytes {
			c.writeName(f.Name)
			c.out = append(c.out, raw...)
		}
	}
	return append(c.out, '}')
}

// term is a word, and the flag from which the rules know it.
type term[T ~string] struct {
	word T
	flag ruleset.Flag
}

// vocabulary has, for each version of the rules, the words that it knows.
type vocabulary[T ~string] [NewestRules + 1]struct {
	words   []T
	inProse string // as a rejection lists them: "x, y or z"
}

func newVocabulary[T ~string](terms []term[T]) (v vocabulary[T]) {
	for rules := range NewestRules + 1 {
		var names []string
		for _, t := range terms {
			if ruleset.Has(rules, t.flag) {
				v[rules].words, names = append(v[rules].words, t.word), append(names, string(t.word))
			}
		}
		last := len(names) - 1
		v[rules].inProse = strings.Join(names[:last], ", ") + " or " + names[last]
	}
	return v
}
