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

// Printable escapes every character that could move a terminal's cursor, or
// hide or reorder the text around it.
func Printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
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
