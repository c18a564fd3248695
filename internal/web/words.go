package web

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

// Name writes an id for use in a sentence or a table: bare if it is one plain
// word, and quoted otherwise, so that no id can pass for part of the sentence.
func Name(id string) string {
	odd := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` "\,`, r) }
	if id == "" || strings.ContainsFunc(id, odd) {
		return strconv.Quote(id)
	}
	return id
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Reasons says in plain words what keeps the instance from being ready.
func (s Status) Reasons() []string {
	reasons := append([]string(nil), s.Problems...)
	for _, shard := range s.Shards {
		for _, problem := range shard.Problems {
			reasons = append(reasons, fmt.Sprintf("shard %s: %s", shard.Name, problem))
		}
		if !shard.CaughtUp && len(shard.Problems) == 0 {
			reasons = append(reasons, fmt.Sprintf("shard %s is catching up, with %d to go", shard.Name, shard.Lag))
		}
	}
	return reasons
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
