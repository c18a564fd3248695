package event

import (
	"bytes"
	"fmt"
	"iter"
)

// Item is one event of a message, or the reason why it is none.
type Item struct {
	Event     Event      // zero if Rejection is set
	Rejection *Rejection // without its place in the log, which the caller knows
	// Raw is the item as it was written. It alone points into the message.
	Raw []byte
}

const byteOrderMark = "\xef\xbb\xbf"

// Decode yields the events of one message, each judged alone and in order. It
// applies those of the newest rules that need no knowledge of the lot. An
// empty message yields nothing. The headers matter only to a CloudEvent in
// binary mode; for trace context in them, see TraceOf.
func Decode(body []byte, headers []Header) iter.Seq[Item] {
	return NewestRules.Decode(body, headers)
}

func decode(rules Rules, body []byte, headers []Header, yield func(Item) bool) {
	if len(body) > MaxMessageBytes {
		yield(rejected(body, OverLimit, "the message has more than 1 MiB; send its events in several"))
		return
	}
	d := decoder{scanner: scanner{src: bytes.TrimRight(body, "\x00")}, binary: binaryAttributes(headers), rules: rules}
	for d.skipPadding() {
		if d.take('[') {
			if !d.elements(yield) {
				return
			}
		} else if !yield(d.item(0)) {
			return
		}
	}
}

// decoder splits a message into items.
type decoder struct {
	scanner
	binary attributes
	rules  Rules
}

// skipPadding passes over what may stand between the values of a message, and
// reports whether another follows.
func (d *decoder) skipPadding() bool {
	for {
		switch c := d.peek(); {
		case d.pos == len(d.src):
			return false
		case c == 0:
			d.pos++
		case c == byteOrderMark[0] && bytes.HasPrefix(d.src[d.pos:], []byte(byteOrderMark)):
			d.pos += len(byteOrderMark)
		default:
			return true
		}
	}
}

// elements yields the items of an array whose bracket has been read. It reports
// whether the rest of the message is to be read.
func (d *decoder) elements(yield func(Item) bool) bool {
	if d.take(']') {
		return true
	}
	for {
		d.peek()
		start := d.pos
		item := d.item(1)
		broken := d.want != ""
		switch {
		case !yield(item):
			return false
		case d.take(']'):
			return true
		case d.take(','):
		case broken && d.pos == len(d.src):
			return false
		case !broken || d.pos == start:
			d.want = "a comma or ]"
			yield(rejected(d.src[d.pos:], Malformed, d.syntaxError(d.pos)))
			return false
		}
	}
}

// item reads the value at pos, and leaves want empty if that was JSON.
func (d *decoder) item(depth int) (item Item) {
	start := d.pos
	d.want = ""
	if d.peek() != '{' {
		if depth > 0 && d.value(depth) {
			return rejected(d.src[start:d.pos], Malformed, notAnObject(d.src[start:d.pos]))
		}
		tooDeep := d.want == wantLessDepth
		d.want = "an object"
		d.pos = skipBroken(d.src, start, depth > 0, tooDeep)
		if tooDeep {
			return rejected(d.src[start:d.pos], OverLimit, tooDeepDetail)
		}
		return rejected(d.src[start:d.pos], Malformed, notAnObject(d.src[start:d.pos]))
	}

	r := fields{object: object{src: d.src}, rules: d.rules}
	if !d.object(depth, &r.object) {
		reason, detail := Malformed, d.syntaxError(start)
		if d.want == wantLessDepth {
			reason, detail = OverLimit, tooDeepDetail
		}
		d.pos = skipBroken(d.src, start, true, reason == OverLimit)
		return rejected(d.src[start:d.pos], reason, detail)
	}
	item.Raw = d.src[start:d.pos]
	r.event(&item.Event, &d.binary)
	if r.fault != nil {
		r.fault.Lot, r.fault.Payload = item.Event.Lot, quote(item.Raw)
		return Item{Rejection: r.fault, Raw: item.Raw}
	}
	return item
}

const tooDeepDetail = "objects and arrays are nested more than 64 levels deep"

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
func (d *decoder) syntaxError(start int) string {
	switch {
	case d.pos == len(d.src):
		return fmt.Sprintf("the JSON ends where %s should be", d.want)
	case d.pos == start+1 && d.src[d.pos] == 0:
		return "the message looks like UTF-16; send UTF-8"
	}
	return fmt.Sprintf("invalid JSON: expected %s at: %s", d.want, excerpt(d.src[d.pos:]))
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
	return "an event must be a JSON object, not: " + excerpt(raw)
}

func rejected(raw []byte, reason Reason, detail string) Item {
	return Item{Rejection: &Rejection{Reason: reason, Detail: detail, Payload: quote(raw)}, Raw: raw}
}

// quote copies as much of an item as a notice shows.
func quote(raw []byte) []byte { return bytes.Clone(raw[:min(len(raw), MaxPayloadBytes)]) }
