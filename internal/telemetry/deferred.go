package telemetry

import (
	"log/slog"
	"math"
	"slices"
	"strconv"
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
	for _, f := range n.fields {
		b = varint.AppendSized(append(b, 0), f.key, f.value)
	}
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
			switch a.Value.Type() {
			case attribute.STRING:
				b = varint.AppendSized(b, string(a.Key), a.Value.AsString())
			case attribute.FLOAT64:
				b = varint.Append(varint.AppendSized(b, string(a.Key), ""), math.Float64bits(a.Value.AsFloat64()))
			default:
				b = varint.Append(varint.AppendSized(b, string(a.Key), ""), uint64(a.Value.AsInt64()))
			}
		}
	}
	return b
}

// parseDeferred reports false for an entry that was committed without telemetry.
func parseDeferred(b []byte) (n deferred, ok bool) {
	r := varint.Reader{Rest: b}
	for len(r.Rest) > 0 && r.Rest[0] == 0 {
		r.Take(1)
		n.fields = append(n.fields, logField{r.Text(), r.Text()})
	}
	n.seen, n.saved = time.UnixMicro(int64(r.Number())), int(r.Number())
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
		} else if key == keyRisk || key == keyJigError {
			s.Attributes = append(s.Attributes, key.Float64(math.Float64frombits(r.Number())))
		} else {
			s.Attributes = append(s.Attributes, key.Int64(int64(r.Number())))
		}
	}
	return s
}
