package jsonscan

import (
	"bytes"
	"fmt"
)

// ByteOrderMark is UTF-8's.
const ByteOrderMark = "\xef\xbb\xbf"

// TooDeepDetail describes the fault TooDeep.
const TooDeepDetail = "objects and arrays are nested more than 64 levels deep"

// Kind says what an item of a message is.
type Kind uint8

// The kinds of item. The last two are not JSON.
const (
	Object Kind = iota
	// Element is any other value, within an array.
	Element
	Broken
	TooDeep
)

// Item is one object of a message, or whatever stood in its place.
type Item struct {
	Kind Kind
	Raw  []byte
	// Fault says why the item is no Object.
	Fault string
}

// Message splits a message into items: objects one after another, and the
// elements of arrays. A broken item takes no good one after it along.
type Message struct {
	scanner
	inArray bool
	start   int // of the last element
}

// NewMessage starts at the first item of src.
func NewMessage(src []byte) Message {
	return Message{scanner: scanner{src: bytes.TrimRight(src, "\x00")}}
}

// Next reads an item, and visits its members if it is an object or begins as one.
// Their places count from the start of the message.
func (m *Message) Next(visit Visit) (item Item, ok bool) {
	if broken := m.want != ""; m.inArray {
		switch {
		case m.take(']'):
			m.inArray = false
		case m.take(','):
			return m.element(visit), true
		case broken && m.pos == len(m.src):
			return Item{}, false
		case !broken || m.pos == m.start:
			m.want = "a comma or ]"
			item = Item{Broken, m.src[m.pos:], m.syntaxError(m.pos)}
			m.pos = len(m.src)
			return item, true
		default:
			return m.element(visit), true
		}
	}
	for m.skipPadding() {
		if !m.take('[') {
			return m.item(0, visit), true
		}
		if m.inArray = !m.take(']'); m.inArray {
			return m.element(visit), true
		}
	}
	return Item{}, false
}

// InArray reports whether an array is open. After the last item, it means that
// the message was cut short, and may have lost further items.
func (m *Message) InArray() bool { return m.inArray }

// skipPadding passes over what may stand between the values of a message, and
// reports whether another follows.
func (m *Message) skipPadding() bool {
	for {
		switch c := m.peek(); {
		case m.pos == len(m.src):
			return false
		case c == 0:
			m.pos++
		case c == ByteOrderMark[0] && bytes.HasPrefix(m.src[m.pos:], []byte(ByteOrderMark)):
			m.pos += len(ByteOrderMark)
		default:
			return true
		}
	}
}

func (m *Message) element(visit Visit) Item {
	m.peek()
	m.start = m.pos
	return m.item(1, visit)
}

// item reads the value at pos, and leaves want empty if that was JSON.
func (m *Message) item(depth int, visit Visit) Item {
	start := m.pos
	m.want = ""
	isObject := m.peek() == '{'
	switch {
	case isObject && m.object(depth, visit):
		return Item{Kind: Object, Raw: m.src[start:m.pos]}
	case !isObject && depth > 0 && m.value(depth):
		return Item{Element, m.src[start:m.pos], notAnObject(m.src[start:m.pos])}
	case m.want == wantLessDepth:
		m.pos = skipBroken(m.src, start, true, true)
		return Item{TooDeep, m.src[start:m.pos], TooDeepDetail}
	case isObject:
		fault := m.syntaxError(start)
		m.pos = skipBroken(m.src, start, true, false)
		return Item{Broken, m.src[start:m.pos], fault}
	}
	m.want = "an object"
	m.pos = skipBroken(m.src, start, depth > 0, false)
	return Item{Broken, m.src[start:m.pos], notAnObject(m.src[start:m.pos])}
}

// skipBroken finds the end of an item that is not JSON, so that it takes no
// good one with it. That is the next line that starts with a brace or, if
// balance is set and that comes sooner, the place where its brackets balance.
// An item that is merely too deep ends only where they balance.
func skipBroken(src []byte, start int, balance, tooDeep bool) int {
	depth, quoted, escaped := 0, false, false
	for i := start; i < len(src); i++ {
		switch c := src[i]; {
		case c == '{' && i > start && (src[i-1] == '\n' || src[i-1] == '\r') && !tooDeep:
			return i
		case !balance:
		case escaped:
			escaped = false
		case c == '"':
			quoted = !quoted
		case quoted:
			escaped = c == '\\'
		case c == '{' || c == '[':
			depth++
		case depth == 0 && (c == ',' || c == ']'):
			return i
		case depth > 0 && (c == '}' || c == ']'):
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return len(src)
}

// syntaxError describes the scanner's fault in the item that begins at start.
func (m *Message) syntaxError(start int) string {
	switch {
	case m.pos == len(m.src):
		return fmt.Sprintf("the JSON ends where %s should be", m.want)
	case m.pos == start+1 && m.src[m.pos] == 0:
		return "the message looks like UTF-16; send UTF-8"
	}
	return fmt.Sprintf("invalid JSON: expected %s at: %s", m.want, Excerpt(m.src[m.pos:]))
}

func notAnObject(raw []byte) string {
	switch {
	case len(raw) == 0:
		return "the array lacks an element after a comma or its opening bracket"
	case bytes.HasPrefix(raw, []byte("\x1f\x8b")):
		return "the message looks like gzip; send plain JSON, or read it through a bridge"
	case bytes.HasPrefix(raw, []byte("\xff\xfe")), bytes.HasPrefix(raw, []byte("\xfe\xff")):
		return "the message looks like UTF-16; send UTF-8"
	}
	return "an event must be a JSON object, not: " + Excerpt(raw)
}
