package telemetry

import (
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"example.com/bcestream/internal/varint"
)

// deferred is the telemetry of one message, which waits in its outbox entry
// (checkpoint.Entry.Note) until the message is published. It is stored as
// varints, texts after their lengths, and ids as they are.
type deferred struct {
	seen  time.Time // when its event was read
	saved int       // lot.Why.Saved, on a certificate
	spans []span
}

func (n *deferred) append(b []byte) []byte {
	b = varint.Append(b, uint64(n.seen.UnixMicro()), uint64(n.saved))
	for i := range n.spans {
		s := &n.spans[i]
		for _, p := range [...]*spanRef{&s.At, &s.Parent, &s.Link} {
			b = append(append(b, p.Trace[:]...), p.Span[:]...)
		}
		b = varint.AppendSized(b, s.Name, s.State, s.Error)
		b = varint.Append(b, uint64(s.Kind), uint64(s.Start), uint64(s.End), uint64(len(s.Attributes)))
		for _, a := range s.Attributes {
			// No text is empty, so an empty one says that a number follows.
			if a.Value.Type() == attribute.STRING {
				b = varint.AppendSized(b, string(a.Key), a.Value.AsString())
			} else {
				b = varint.Append(varint.AppendSized(b, string(a.Key), ""), uint64(a.Value.AsInt64()))
			}
		}
	}
	return b
}

// parseDeferred reports false for an entry that was committed without telemetry.
func parseDeferred(b []byte) (n deferred, ok bool) {
	r := varint.Reader{Rest: b}
	n = deferred{seen: time.UnixMicro(int64(r.Number())), saved: int(r.Number())}
	for len(r.Rest) > 0 && !r.Short {
		n.spans = append(n.spans, readSpan(&r))
	}
	return n, !r.Short
}

func readSpan(r *varint.Reader) (s span) {
	for _, p := range [...]*spanRef{&s.At, &s.Parent, &s.Link} {
		copy(p.Trace[:], r.Take(uint64(len(p.Trace))))
		copy(p.Span[:], r.Take(uint64(len(p.Span))))
	}
	s.Name, s.State, s.Error = r.Text(), r.Text(), r.Text()
	s.Kind, s.Start, s.End = trace.SpanKind(r.Number()), int64(r.Number()), int64(r.Number())
	n := r.Number()
	for s.Attributes = slices.Grow(s.Attributes, int(min(n, 32))); n > 0 && !r.Short; n-- {
		if key, text := attribute.Key(r.Text()), r.Text(); text != "" {
			s.Attributes = append(s.Attributes, key.String(text))
		} else {
			s.Attributes = append(s.Attributes, key.Int64(int64(r.Number())))
		}
	}
	return s
}
