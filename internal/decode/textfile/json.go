package textfile

import (
	"bytes"
	"fmt"
	"iter"
	"slices"
)

// Value is one item of a JSON file: an object, or whatever stood in its place.
type Value struct {
	Line  int // where it starts
	Text  []byte
	Fault string // set instead of Text where the file's structure is wrong
}

// AtJSON reports whether the line ahead starts with an object, or with an array
// of them. It consumes nothing. A title such as "[Line 3]" is no JSON.
func (s *Scanner) AtJSON() bool {
	var seen []byte
	defer func() { s.Unread(seen) }()
	for array := false; s.more() && len(seen) <= s.limit; {
		c := s.next()
		seen = append(seen, c)
		switch {
		case c == '[' && !array:
			array = true
		case c == '\n' && !array, c != '\n' && !isPadding(c):
			return c == '{' || array && c == ']'
		}
	}
	return false
}

// isPadding reports spaces, and the bytes that frame or fill out records: NUL,
// DOS's end of file, and the record separator of JSON text sequences.
func isPadding(c byte) bool { return c == ' ' || c == '\t' || c == 0 || c == 0x1a || c == 0x1e }

// Values yields the objects of JSON Lines, of an array of any length, or of
// pretty-printed JSON. It only finds their ends: judging them is the caller's
// job. A broken one takes no good one after it along.
func (s *Scanner) Values() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		var (
			column    int
			arrayLine int  // where the open array began, or zero
			separated bool // a bracket or comma has come since the last value
			whole     bool // the last value was not broken off
		)
		leaveArray := func() bool {
			line := arrayLine
			arrayLine = 0
			return line == 0 || !whole && !separated ||
				yield(Value{Line: line, Fault: fmt.Sprintf("the array that opens on line %d lacks a comma or its closing ]", line)})
		}
		for s.more() {
			switch c := s.ahead[0]; {
			case c == '\n':
				column = -1
			case isPadding(c):
			case c == ',':
				separated = true
			case c == ']' && arrayLine != 0:
				arrayLine = 0
			case arrayLine != 0 && column == 0 && !separated:
				if !leaveArray() {
					return
				}
				continue
			case c == '[' && arrayLine == 0:
				arrayLine, separated = s.line, true
			default:
				v := Value{Line: s.line}
				v.Text, whole = s.value(column, arrayLine != 0)
				column, separated = columnAfter(column, v.Text), false
				if c == '[' {
					v.Text = slices.Concat([]byte("["), v.Text, []byte("]")) // still an element, and no message
				}
				if !yield(v) {
					return
				}
				continue
			}
			s.next()
			column++
		}
		if s.Err() == nil {
			leaveArray()
		}
	}
}

func columnAfter(column int, text []byte) int {
	if i := bytes.LastIndexByte(text, '\n'); i >= 0 {
		return len(text) - 1 - i
	}
	return column + len(text)
}

// maxRewindDepth bounds how often the same text is scanned again.
const maxRewindDepth = 64

// value reads what starts at the next byte, in the given column.
//
// A brace that starts a line, no further right than the value began, may be the
// next value rather than a part of this one. Where JSON allows none, it is. Where
// JSON does, only what follows can tell, so the place is kept to come back to.
func (s *Scanner) value(column int, inArray bool) (text []byte, whole bool) {
	if c := s.ahead[0]; c != '{' && c != '[' && !inArray {
		return s.Line(), false
	}
	var (
		n         nesting
		firstLine = s.line
		indent    = -1 // the spaces on this line so far; -1 after anything else
		fallback  int
	)
	text = make([]byte, 0, 128)
	for s.more() {
		if n.quoted && !n.escaped { // Most bytes are within strings, and change nothing.
			plain, most := 0, min(len(s.ahead)-1, s.limit-len(text))
			for plain < most && s.ahead[plain] != '"' && s.ahead[plain] != '\\' && s.ahead[plain] != '\n' {
				plain++
			}
			text, s.ahead = append(text, s.ahead[:plain]...), s.ahead[plain:]
		}
		c := s.ahead[0]
		if n.depth == 0 && len(text) > 0 && (c == '\n' || !n.quoted && (c == ',' || c == ']')) {
			return text, true
		}
		if c == '{' && 0 <= indent && indent <= column {
			if !n.allowsValue() {
				break
			}
			if fallback == 0 && len(text) <= s.limit {
				fallback = len(text)
			}
		}
		if fallback > 0 && (len(text) > s.limit || n.depth > maxRewindDepth) {
			break
		}
		text = s.keep(text, s.next())
		if closed := n.step(c); closed {
			return text, true
		}
		switch {
		case c == '\n' && n.broken && s.line == firstLine+1:
			return text, false
		case c == '\n':
			indent = 0
		case indent >= 0 && (c == ' ' || c == '\t'):
			indent++
		default:
			indent = -1
		}
	}
	if fallback > 0 {
		s.Unread(text[fallback:])
		text = text[:fallback]
	}
	return text, false
}

// nesting follows the brackets and quotes of JSON, byte by byte.
type nesting struct {
	depth           int
	arrays          uint64 // a bit for each open bracket, the innermost lowest
	last            byte   // outside strings, and no space
	quoted, escaped bool
	broken          bool // no later line can make this JSON
}

// step reports whether c closes the outermost bracket.
func (n *nesting) step(c byte) (closed bool) {
	switch {
	case n.quoted && c == '\n':
		n.quoted, n.escaped, n.broken = false, false, true
	case n.escaped:
		n.escaped = false
	case n.quoted:
		n.quoted, n.escaped = c != '"', c == '\\'
	case c > ' ':
		n.broken = n.broken || n.last == '{' && c != '"' && c != '}'
		n.last = c
		switch c {
		case '"':
			n.quoted = true
		case '{':
			n.depth, n.arrays = n.depth+1, n.arrays<<1
		case '[':
			n.depth, n.arrays = n.depth+1, n.arrays<<1|1
		case '}', ']':
			n.depth, n.arrays = n.depth-1, n.arrays>>1
			return n.depth <= 0
		}
	}
	return false
}

func (n *nesting) allowsValue() bool {
	return !n.broken && (n.last == ':' || n.last == '[' || n.last == ',' && n.arrays&1 == 1)
}
