package bridge

import (
	"bytes"
	"fmt"
	"iter"
	"regexp"

	"example.com/bcestream/internal/attach/mapping"
)

// plainBodies reads a message that is no object or array: one JSON value, several in
// a row, or else one text. Rules that read body_text would see it anew with each
// value, so for them several values are one text too.
func (p *mapper) plainBodies(text []byte, yield func(mapping.Document, any) bool) {
	whole := mapping.Document{Raw: text}
	if value, ok := scalar(text); ok {
		if value != nil {
			yield(whole, value)
		}
		return
	}
	switch isRun, ambiguous := runOfValues(text); {
	case isRun && ambiguous:
		p.scope.Form = mapping.PlainText
		yield(whole, mapping.Unreadable{Cause: fmt.Errorf("the message %s may be one serial or several numbers; "+
			"read it as body_text, and split that with each if it is several", mapping.Show(string(text)))})
	case isRun && !p.reads.text:
		for _, word := range words(text) {
			if value, _ := scalar(word); value != nil && !yield(mapping.Document{Raw: word}, value) {
				return
			}
		}
	default:
		p.scope.Form = mapping.PlainText
		yield(whole, string(text))
	}
}

// scalar reads one JSON value if that keeps what was written: 0012345 and 12E5 are serials.
func scalar(text []byte) (value any, ok bool) {
	value, err := mapping.Parse(text)
	_, isFloat := value.(float64)
	_, isUnreadable := value.(mapping.Unreadable)
	return value, err == nil && !isUnreadable && (!isFloat || bytes.ContainsAny(text, ".+"))
}

// runOfValues reports text whose every word is a scalar. It is ambiguous if two without
// quotes share a line, as the groups of digits in a serial do.
func runOfValues(text []byte) (isRun, ambiguous bool) {
	afterBare := false
	for space, word := range words(text) {
		if _, isRun = scalar(word); !isRun {
			break
		}
		bare := word[0] != '"'
		ambiguous, afterBare = ambiguous || bare && afterBare && !bytes.ContainsAny(space, "\r\n"), bare
	}
	return isRun, ambiguous
}

var nextWord = regexp.MustCompile(`^(\s*)("(?:[^"\\]|\\.)*"|\S+)`)

// words yields each quoted string or other word, after the space before it.
func words(text []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(space, word []byte) bool) {
		for m := nextWord.FindSubmatch(text); m != nil && yield(m[1], m[2]); m = nextWord.FindSubmatch(text) {
			text = text[len(m[0]):]
		}
	}
}
