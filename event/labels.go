package event

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"unicode/utf8"

	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/spelling"
)

// The limits on a lot's labels.
const (
	maxLabels         = 16
	maxLabelNameBytes = 64
	maxLabelBytes     = 256
)

// Labels are texts by name that a lot carries for people, such as a part number. They are
// held as a JSON object with its names in order, so that equal labels compare equal.
type Labels string

// LabelsOf returns these labels.
func LabelsOf(texts map[string]string) Labels {
	out := []byte{'{'}
	for i, name := range slices.Sorted(maps.Keys(texts)) {
		if i > 0 {
			out = append(out, ',')
		}
		out = appendString(append(appendString(out, name), ':'), texts[name])
	}
	return Labels(append(out, '}'))
}

// All yields each name and its text, in the order of the names.
func (l Labels) All() iter.Seq2[string, string] {
	return func(yield func(name, text string) bool) {
		src, more := []byte(l), true
		jsonscan.Members(src, func(name []byte, start, end int) {
			more = more && yield(string(jsonscan.Unescape(name)), string(unquote(src[start:end])))
		})
	}
}

// labels takes a number or true or false as the text that it is written in, and null as no label.
func (c *codec) labels(name string, p *Optional[Labels]) {
	if c.writes(name, spelling.Object, stated(p), false) {
		c.out = append(c.out, p.Value...)
	}
	raw, ok := c.reads(name, stated(p))
	if !ok {
		return
	}
	texts := map[string]string{}
	isObject := jsonscan.Members(raw, func(key []byte, start, end int) {
		label, text := string(jsonscan.Unescape(key)), string(unquote(raw[start:end]))
		_, twice := texts[label]
		switch first := raw[start]; {
		case first == 'n':
		case first == '{' || first == '[' || twice || label == "" || !utf8.ValidString(label+text):
			c.invalid(name, "an object of texts in UTF-8, each under a name of its own")
		case len(texts) == maxLabels || len(label) > maxLabelNameBytes || len(text) > maxLabelBytes:
			c.reject(OverLimit, fmt.Sprintf("%s may have %d texts of %d bytes, under names of %d", name, maxLabels, maxLabelBytes, maxLabelNameBytes))
		default:
			texts[label] = text
		}
	})
	if p.Value = LabelsOf(texts); !isObject {
		c.invalid(name, `an object of texts, such as {"part":"A-17"}`)
	}
}
