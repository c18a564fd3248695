// Package jsonscan is the one reader of the JSON that lines send, for our own
// events and a site's messages alike.
//
// It is ours, not a library's, for two reasons. A field that nobody reads must
// spoil nothing, so a string here is anything up to its closing quote, and NaN is
// a value. And an input log must decode in the same way for good, whatever a
// dependency does next. So nothing here may change what it accepts, where it
// ends an item, or how it words a fault.
package jsonscan

import "bytes"

// MaxDepth is how many objects and arrays may lie within one another.
const MaxDepth = 64

// Visit is told of a member of an object, or an element of an array, whose value
// is at start:end of the text. The name is as it stood between its quotes.
type Visit func(name []byte, start, end int)

// Members visits the members of the object that src starts with, as far as it is
// JSON. It reports whether src holds that object and nothing else.
func Members(src []byte, visit Visit) bool {
	s := scanner{src: src}
	return s.peek() == '{' && s.object(0, visit) && s.atEnd()
}

// Elements is Members for an array.
func Elements(src []byte, visit Visit) bool {
	s := scanner{src: src}
	return s.peek() == '[' && s.array(0, visit) && s.atEnd()
}

// Check reports whether src holds one value and nothing else, and whether the
// reason why not is that it is nested too deeply.
func Check(src []byte) (valid, tooDeep bool) {
	s := scanner{src: src}
	return s.value(0) && s.atEnd(), s.want == wantLessDepth
}

// scanner walks over JSON without copying it.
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

func (s *scanner) atEnd() bool {
	s.peek()
	return s.pos == len(s.src)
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
		return s.array(depth, nil)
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

// object passes over an object, and visits its members unless visit is nil.
func (s *scanner) object(depth int, visit Visit) bool {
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
		if visit != nil {
			visit(name, start, s.pos)
		}
		if !s.take(',') {
			return s.take('}') || s.fail("a comma or }")
		}
	}
}

func (s *scanner) array(depth int, visit Visit) bool {
	if depth >= MaxDepth {
		return s.fail(wantLessDepth)
	}
	s.pos++
	if s.take(']') {
		return true
	}
	for {
		s.peek()
		start := s.pos
		if !s.value(depth + 1) {
			return false
		}
		if visit != nil {
			visit(nil, start, s.pos)
		}
		if !s.take(',') {
			return s.take(']') || s.fail("a comma or ]")
		}
	}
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
	whole, rest := CutDigits(rest)
	if len(whole) == 0 {
		return false
	}
	if whole[0] == '0' {
		rest = s.src[len(s.src)-len(rest)-len(whole)+1:]
	}
	if len(rest) > 1 && rest[0] == '.' && isDigit(rest[1]) {
		_, rest = CutDigits(rest[1:])
	}
	if len(rest) > 1 && rest[0]|0x20 == 'e' {
		exponent := rest[1:]
		if exponent[0] == '+' || exponent[0] == '-' {
			exponent = exponent[1:]
		}
		if digits, after := CutDigits(exponent); len(digits) > 0 {
			rest = after
		}
	}
	s.pos = len(s.src) - len(rest)
	return true
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// CutDigits splits b after the digits that it starts with.
func CutDigits(b []byte) (digits, rest []byte) {
	i := 0
	for i < len(b) && isDigit(b[i]) {
		i++
	}
	return b[:i], b[i:]
}
