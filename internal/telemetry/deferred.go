package telemetry

import (
	"bytes"
	"log/slog"
	"strconv"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"example.com/bcestream/internal/varint"
)

// deferred is the telemetry of one message, which waits in its outbox entry
// (checkpoint.Entry.Note) until the message is published. It is stored as
// varints, texts after their lengths, and ids as they are.
type deferred struct {
	seen  time.Time // when its event was read
	saved int       // lot.Why.Saved, on a certificate
	spans []span
	// fields are stored first, each after a zero byte, with which no time starts.
	// So entries that were stored before there were fields read as having none.
	fields []logField
}

type logField struct{ key, value string }

// asAttr restores the type of a value that is not text.
func (f logField) asAttr() slog.Attr {
	if risk, err := strconv.ParseFloat(f.value, 64); f.key == "risk" && err == nil {
		return slog.Float64(f.key, risk)
	} else if f.key == "cross_check" {
		return slog.Bool(f.key, true)
	}
	return slog.String(f.key, f.value)
}

func (n *deferred) append(b []byte) []byte {
	c := varint.Codec{Data: b}
	n.code(&c)
	return c.Data
}

// parseDeferred reports false for an entry that was committed without telemetry.
func parseDeferred(b []byte) (n deferred, ok bool) {
	c := varint.Codec{Data: b, Reading: true}
	n.code(&c)
	return n, !c.Damaged
}

func (n *deferred) code(c *varint.Codec) {
	fieldMark := []byte{0}
	for i := 0; (!c.Reading || bytes.HasPrefix(c.Data, fieldMark)) && varint.HasItem(c, &n.fields, i); i++ {
		c.Fixed(fieldMark)
		varint.Texts(c, &n.fields[i].key, &n.fields[i].value)
	}
	seen := n.seen.UnixMicro()
	if varint.Signed(c, &seen); c.Reading {
		n.seen = time.UnixMicro(seen)
	}
	varint.Signed(c, &n.saved)
	for i := 0; varint.HasItem(c, &n.spans, i); i++ {
		n.spans[i].code(c)
	}
}

func (s *span) code(c *varint.Codec) {
	for _, p := range [...]*spanRef{&s.At, &s.Parent, &s.Link} {
		c.Fixed(p.Trace[:])
		c.Fixed(p.Span[:])
	}
	varint.Texts(c, &s.Name, &s.State, &s.Error)
	varint.Signed(c, &s.Kind)
	varint.Signed(c, &s.Start, &s.End)
	for i := range varint.Items(c, &s.Attributes) {
		codeAttribute(c, &s.Attributes[i])
	}
}

// codeAttribute relies on no text being empty: an empty one says that a number follows.
func codeAttribute(c *varint.Codec, a *attribute.KeyValue) {
	var text string
	if a.Value.Type() == attribute.STRING {
		text = a.Value.AsString()
	}
	varint.Texts(c, (*string)(&a.Key), &text)
	switch chance, number := a.Value.AsFloat64(), a.Value.AsInt64(); {
	case text != "":
		a.Value = attribute.StringValue(text)
	case a.Key == keyRisk || a.Key == keyJigError:
		c.Floats(&chance)
		a.Value = attribute.Float64Value(chance)
	default:
		varint.Signed(c, &number)
		a.Value = attribute.Int64Value(number)
	}
}
