package telemetry

import (
	"encoding/binary"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
)

// note is what an outbox entry keeps for the time of its publishing. It is
// stored as varints, texts after their lengths, and ids as they are.
type note struct {
	seen  time.Time // when its event was read
	saved int
	spans []span
}

func (n *note) append(b []byte) []byte {
	b = appendNumbers(b, n.seen.UnixMicro(), int64(n.saved))
	for i := range n.spans {
		s := &n.spans[i]
		for _, p := range [...]*place{&s.At, &s.Parent, &s.Link} {
			b = append(append(b, p.Trace[:]...), p.Span[:]...)
		}
		b = appendTexts(b, s.Name, s.State, s.Error)
		b = appendNumbers(b, int64(s.Kind), s.Start, s.End, int64(len(s.Attributes)))
		for _, a := range s.Attributes {
			// No text is empty, so an empty one says that a number follows.
			if a.Value.Type() == attribute.STRING {
				b = appendTexts(b, string(a.Key), a.Value.AsString())
			} else {
				b = appendNumbers(appendTexts(b, string(a.Key), ""), a.Value.AsInt64())
			}
		}
	}
	return b
}

func appendNumbers(b []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}

func appendTexts(b []byte, texts ...string) []byte {
	for _, text := range texts {
		b = append(appendNumbers(b, int64(len(text))), text...)
	}
	return b
}

// parseNote reports false for an entry that was committed without a note.
func parseNote(b []byte) (n note, ok bool) {
	r := noteReader{rest: b}
	n = note{seen: time.UnixMicro(r.number()), saved: int(r.number())}
	for len(r.rest) > 0 {
		n.spans = append(n.spans, r.span())
	}
	return n, !r.short
}

// noteReader gives zeros past its end, and sets short.
type noteReader struct {
	rest  []byte
	short bool
}

func (r *noteReader) span() (s span) {
	for _, p := range [...]*place{&s.At, &s.Parent, &s.Link} {
		copy(p.Trace[:], r.take(len(p.Trace)))
		copy(p.Span[:], r.take(len(p.Span)))
	}
	s.Name, s.State, s.Error = r.text(), r.text(), r.text()
	s.Kind, s.Start, s.End = trace.SpanKind(r.number()), r.number(), r.number()
	n := r.number()
	for s.Attributes = slices.Grow(s.Attributes, int(min(max(n, 0), 32))); n > 0 && !r.short; n-- {
		if key, text := attribute.Key(r.text()), r.text(); text != "" {
			s.Attributes = append(s.Attributes, key.String(text))
		} else {
			s.Attributes = append(s.Attributes, key.Int64(r.number()))
		}
	}
	return s
}

func (r *noteReader) take(n int) (b []byte) {
	if n < 0 || n > len(r.rest) {
		r.rest, r.short = nil, true
		return nil
	}
	b, r.rest = r.rest[:n], r.rest[n:]
	return b
}

func (r *noteReader) number() int64 {
	value, n := binary.Uvarint(r.rest)
	if n == 0 {
		n = -1
	}
	r.take(n)
	return int64(value)
}

func (r *noteReader) text() string { return string(r.take(int(r.number()))) }
