// Package terminal keeps users' text from steering a terminal.
package terminal

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// joining has the scripts whose spelling uses the zero-width joiner and non-joiner,
// as Persian uses the half-space. page/dom.js in package web has the same list.
var joining = []*unicode.RangeTable{
	unicode.Arabic, unicode.Syriac, unicode.Devanagari, unicode.Bengali, unicode.Gurmukhi, unicode.Gujarati,
	unicode.Oriya, unicode.Tamil, unicode.Telugu, unicode.Kannada, unicode.Malayalam, unicode.Sinhala,
}

// Printable escapes every character that could move a terminal's cursor, or
// hide or reorder the text around it. A joiner inside a word is spelling, and stays.
func Printable(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return text
	}
	var b strings.Builder
	var before rune
	for i, r := range text {
		if unicode.IsGraphic(r) || joins(before, text[i:]) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
		before = r
	}
	return b.String()
}

// joins reports whether rest starts with a joiner that stands inside a word.
func joins(before rune, rest string) bool {
	r, size := utf8.DecodeRuneInString(rest)
	after, _ := utf8.DecodeRuneInString(rest[size:])
	return unicode.Is(unicode.Join_Control, r) && unicode.In(before, joining...) && unicode.In(after, joining...)
}

// SafeJSON returns a writer that passes JSON on with the same meaning, but with
// the characters that Printable escapes written as \u escapes.
func SafeJSON(w io.Writer) io.Writer { return &safeJSON{w: w} }

type safeJSON struct {
	w            io.Writer
	pending, out []byte // pending is the start of a character that a write cut off
}

func (s *safeJSON) Write(p []byte) (int, error) {
	rest := append(s.pending, p...)
	s.out = s.out[:0]
	for utf8.FullRune(rest) {
		r, size := utf8.DecodeRune(rest)
		for r < unicode.MaxASCII && size < len(rest) && rest[size] < unicode.MaxASCII {
			size++ // A run of ASCII is copied at once.
		}
		if r < unicode.MaxASCII || unicode.IsGraphic(r) {
			s.out = append(s.out, rest[:size]...)
		} else {
			for _, unit := range utf16.AppendRune(nil, r) {
				s.out = fmt.Appendf(s.out, `\u%04x`, unit)
			}
		}
		rest = rest[size:]
	}
	s.pending = append(s.pending[:0], rest...)
	if _, err := s.w.Write(s.out); err != nil {
		return 0, err
	}
	return len(p), nil
}
