package event

import (
	"strconv"
	"time"
	"unicode/utf8"

	"example.com/bcestream/internal/decode/jsonscan"
)

// AppendEvent appends an event in the flat form, with the fields that its type has.
// For any event that Decode has yielded, Decode gives the same event back.
func AppendEvent(dst []byte, e *Event) []byte {
	c := codec{pass: writing, rules: NewestRules, out: append(dst, '{')}
	c.writeText("type", string(e.Type))
	e.code(&c)
	c.writeTextIfAny("traceparent", e.Trace.Parent)
	c.writeTextIfAny("tracestate", e.Trace.State)
	return append(c.out, '}')
}

// Envelope is what a decision's CloudEvent says beside the decision.
type Envelope struct {
	Source string    // "/streamer/<prefix>"
	Time   time.Time // of the causing record; zero if its log keeps none
	// Shard and Number place the message in the output. They make the id of a
	// rejection, which may have no lot to number it.
	Shard  int
	Number uint64
}

// AppendDecision appends a decision or notice as a CloudEvent in structured
// JSON. It allocates only to grow dst.
func AppendDecision(dst []byte, d *Decision, env Envelope) []byte {
	lot := d.Lot
	if lot == "" && d.Rejection != nil {
		lot = d.Rejection.Lot
	}
	c := codec{pass: writing, rules: NewestRules}
	c.out = append(appendID(append(dst, `{"specversion":"1.0","id":"`...), d, env), '"')
	c.writeText("source", env.Source)
	c.writeText("type", string(d.Type))
	c.writeTextIfAny("subject", lot)
	// A producer's clock can give a time that RFC 3339 cannot write.
	if t := env.Time.UTC(); !t.IsZero() && t.Year() >= 1 && t.Year() <= 9999 {
		c.out = append(t.AppendFormat(append(c.out, `,"time":"`...), time.RFC3339Nano), '"')
	}
	c.out = append(c.out, `,"datacontenttype":"application/json","data":{`...)
	d.code(&c, &lot)
	return append(c.out, '}', '}')
}

// appendID writes an id that follows from the log. A notice's has two slashes,
// so it never equals a decision's.
func appendID(dst []byte, d *Decision, env Envelope) []byte {
	switch d.Type {
	case EventRejected:
		dst = strconv.AppendInt(append(dst, "~/rejected/"...), int64(env.Shard), 10)
		return strconv.AppendUint(append(dst, '.'), env.Number, 10)
	case TestOverdue:
		dst = strconv.AppendInt(append(appendToken(dst, d.Lot), "/overdue/"...), int64(d.Test), 10)
		return strconv.AppendInt(append(dst, '.'), int64(d.Attempt), 10)
	}
	return strconv.AppendUint(append(appendToken(dst, d.Lot), '/'), d.Seq, 10)
}

const upperHex = "0123456789ABCDEF"

// LotToken returns a lot's id in a form that is safe in a subject or a path:
// every byte outside A-Za-z0-9_- is percent-encoded. No lot gives "~".
func LotToken(lot string) string {
	var buffer [64]byte
	if token := appendToken(buffer[:0], lot); len(token) != len(lot) {
		return string(token)
	}
	return lot
}

func appendToken(dst []byte, lot string) []byte {
	if lot == "" {
		return append(dst, '~')
	}
	for i := range len(lot) {
		if c := lot[i]; 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '_' || c == '-' {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', upperHex[c>>4], upperHex[c&15])
		}
	}
	return dst
}

func (c *codec) writeName(name string) {
	out := c.out
	if out[len(out)-1] != '{' {
		out = append(out, ',')
	}
	c.out = append(append(append(out, '"'), name...), '"', ':')
}

func (c *codec) writeText(name, text string) {
	c.writeName(name)
	c.out = appendString(c.out, text)
}

func (c *codec) writeTextIfAny(name, text string) {
	if text != "" {
		c.writeText(name, text)
	}
}

func appendNumber[T int | uint64](dst []byte, n T) []byte {
	if n < 0 {
		return strconv.AppendInt(dst, int64(n), 10)
	}
	return strconv.AppendUint(dst, uint64(n), 10)
}

func appendString(dst []byte, text string) []byte {
	dst = append(dst, '"')
	done := 0
	for i := 0; i < len(text); {
		if c := text[i]; ' ' <= c && c <= '~' && c != '"' && c != '\\' {
			i++
			continue
		}
		dst = append(dst, text[done:i]...)
		r, size := utf8.DecodeRuneInString(text[i:])
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case jsonscan.UnsafeRune(r):
			dst = append(dst, '\\', 'u', upperHex[r>>12], upperHex[r>>8&15], upperHex[r>>4&15], upperHex[r&15])
		default:
			dst = utf8.AppendRune(dst, r)
		}
		i += size
		done = i
	}
	return append(append(dst, text[done:]...), '"')
}
