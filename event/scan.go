package event

import (
	"bytes"
	"unicode/utf16"
	"unicode/utf8"
)

// scanner walks over JSON without copying it. It is ours, not a library's, for
// two reasons. The contract ignores unknown fields whatever bytes they hold, so
// a string here is anything up to its closing quote, and NaN is a value. And a
// log must decode in the same way for good, whatever a dependency does next.
//
// Each method starts at the first byte of its subject and stops after the last.
// One that returns false leaves pos at the fault, and says in want what should
// have been there.
type scanner struct {
	src  []byte
	pos  int
	want string
}

// wantLessDepth is the one fault that is a limit rather than bad syntax.
const wantLessDepth = "less nesting"

func (s *scanner) fail(want string) bool {
	s.want = want
	return false
}

// peek skips white space and returns the next byte, or zero at the end.
func (s *scanner) peek() byte {
	for ; s.pos < len(s.src); s.pos++ {
		if c := s.src[s.pos]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

// take consumes c if it comes next after white space.
func (s *scanner) take(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.pos++
	return true
}

// value passes over any value that lies within depth objects and arrays.
func (s *scanner) value(depth int) bool {
	switch s.peek() {
	case '"':
		return s.text()
	case '{':
		return s.object(depth, nil)
	case '[':
		return s.array(depth)
	}
	if s.number() {
		return true
	}
	for _, word := range [...]string{"true", "false", "null", "NaN", "Infinity", "-Infinity"} {
		if end := s.pos + len(word); end <= len(s.src) && string(s.src[s.pos:end]) == word {
			s.pos = end
			return true
		}
	}
	return s.fail("a value")
}

// object passes over an object, and notes its known fields in o unless o is nil.
func (s *scanner) object(depth int, o *object) bool {
	if depth >= MaxDepth {
		return s.fail(wantLessDepth)
	}
	s.pos++
	if s.take('}') {
		return true
	}
	for {
		if s.peek() != '"' {
			return s.fail("a field name in double quotes")
		}
		start := s.pos
		if !s.text() {
			return false
		}
		name := s.src[start+1 : s.pos-1]
		if !s.take(':') {
			return s.fail("a colon")
		}
		s.peek()
		start = s.pos
		if !s.value(depth + 1) {
			return false
		}
		if o != nil {
			o.note(name, start, s.pos)
		}
		if !s.take(',') {
			return s.take('}') || s.fail("a comma or }")
		}
	}
}

func (s *scanner) array(depth int) bool {
	if depth >= MaxDepth {
		return s.fail(wantLessDepth)
	}
	s.pos++
	if s.take(']') {
		return true
	}
	for s.value(depth + 1) {
		if !s.take(',') {
			return s.take(']') || s.fail("a comma or ]")
		}
	}
	return false
}

func (s *scanner) text() bool {
	src := s.src
	for i := s.pos + 1; i < len(src); i++ {
		switch src[i] {
		case '"':
			s.pos = i + 1
			return true
		case '\\':
			i++
		}
	}
	s.pos = len(src)
	return s.fail("a closing quote")
}

// number passes over the longest number at pos, and moves only if there is one.
func (s *scanner) number() bool {
	rest, _ := bytes.CutPrefix(s.src[s.pos:], []byte("-"))
	whole, rest := cutDigits(rest)
	if len(whole) == 0 {
		return false
	}
	if whole[0] == '0' {
		rest = s.src[len(s.src)-len(rest)-len(whole)+1:]
	}
	if len(rest) > 1 && rest[0] == '.' && isDigit(rest[1]) {
		_, rest = cutDigits(rest[1:])
	}
	if len(rest) > 1 && rest[0]|0x20 == 'e' {
		exponent := rest[1:]
		if exponent[0] == '+' || exponent[0] == '-' {
			exponent = exponent[1:]
		}
		if digits, after := cutDigits(exponent); len(digits) > 0 {
			rest = after
		}
	}
	s.pos = len(s.src) - len(rest)
	return true
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func cutDigits(b []byte) (digits, rest []byte) {
	i := 0
	for i < len(b) && isDigit(b[i]) {
		i++
	}
	return b[:i], b[i:]
}

// unescape resolves the escapes in what stood between two quotes. A broken
// escape or half a surrogate pair becomes a byte that is not UTF-8, so that the
// reader of a field has one thing to check.
func unescape(quoted []byte) []byte {
	const broken = 0xff
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted
	}
	out := make([]byte, 0, len(quoted))
	for len(quoted) > 0 {
		if quoted[0] != '\\' || len(quoted) == 1 {
			out, quoted = append(out, quoted[0]), quoted[1:]
			continue
		}
		r, size := hexEscape(quoted), 6
		if r < 0 {
			c := byte(broken)
			if i := bytes.IndexByte([]byte(`"\/bfnrt`), quoted[1]); i >= 0 {
				c = "\"\\/\b\f\n\r\t"[i]
			}
			out, quoted = append(out, c), quoted[2:]
			continue
		}
		if utf16.IsSurrogate(r) {
			if r = utf16.DecodeRune(r, hexEscape(quoted[6:])); r == utf8.RuneError {
				out, quoted = append(out, broken), quoted[6:]
				continue
			}
			size = 12
		}
		out, quoted = utf8.AppendRune(out, r), quoted[size:]
	}
	return out
}

// hexEscape reads the \uXXXX that b starts with, or returns -1.
func hexEscape(b []byte) (r rune) {
	if len(b) < 6 || b[0] != '\\' || b[1] != 'u' {
		return -1
	}
	for _, c := range b[2:6] {
		switch lower := c | 0x20; {
		case isDigit(c):
			r = r<<4 | rune(c-'0')
		case 'a' <= lower && lower <= 'f':
			r = r<<4 | rune(lower-'a'+10)
		default:
			return -1
		}
	}
	return r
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
