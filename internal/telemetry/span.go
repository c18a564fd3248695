package telemetry

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
)

// span describes a span that is yet to be emitted. It is stored as JSON.
type span struct {
	Name   string         `json:"name"`
	Kind   trace.SpanKind `json:"kind,omitempty"`
	At     place          `json:"at"`
	Parent place          `json:"parent,omitzero"`
	State  string         `json:"state,omitempty"`
	Link   place          `json:"link,omitzero"`
	// Start and End are in Unix microseconds. A zero End is the time of emitting.
	Start int64  `json:"start"`
	End   int64  `json:"end,omitempty"`
	Error string `json:"error,omitempty"`

	Texts   map[attribute.Key]string `json:"texts,omitempty"`
	Numbers map[attribute.Key]int64  `json:"numbers,omitempty"`
}

// text sets an attribute, unless the value is empty.
func (s *span) text(key attribute.Key, value string) {
	if s.Texts == nil {
		s.Texts = map[attribute.Key]string{}
	}
	if value != "" {
		s.Texts[key] = value
	}
}

func (s *span) number(key attribute.Key, value int) {
	if s.Numbers == nil {
		s.Numbers = map[attribute.Key]int64{}
	}
	s.Numbers[key] = int64(value)
}

func (t *Telemetry) emit(spans []span, now time.Time) {
	for i := range spans {
		s := &spans[i]
		attributes := make([]attribute.KeyValue, 0, len(s.Texts)+len(s.Numbers))
		for key, value := range s.Texts {
			attributes = append(attributes, key.String(value))
		}
		for key, value := range s.Numbers {
			attributes = append(attributes, key.Int64(value))
		}
		options := []trace.SpanStartOption{
			trace.WithSpanKind(s.Kind), trace.WithTimestamp(time.UnixMicro(s.Start)), trace.WithAttributes(attributes...),
		}
		if s.Link != (place{}) {
			options = append(options, trace.WithLinks(trace.Link{SpanContext: s.Link.context(true, "")}))
		}
		ctx := trace.ContextWithSpanContext(withPlace(context.Background(), s.At), s.Parent.context(true, s.State))
		_, live := t.Tracer.Start(ctx, s.Name, options...)
		if s.Error != "" {
			live.SetStatus(codes.Error, s.Error)
		}
		end := now
		if s.End != 0 {
			end = time.UnixMicro(s.End)
		}
		live.End(trace.WithTimestamp(end))
	}
}

// note is what an outbox entry keeps for the time of its publishing.
type note struct {
	seen  time.Time // when its event was read
	saved int
	spans []span
}

func (n *note) append(b []byte) []byte {
	b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(n.seen.UnixMicro())), uint64(n.saved))
	if len(n.spans) == 0 {
		return b
	}
	text, _ := json.Marshal(n.spans) // Spans hold nothing that can fail.
	return append(b, text...)
}

// parseNote reports false for an entry that was committed without a note.
func parseNote(b []byte) (n note, ok bool) {
	seen, i := binary.Uvarint(b)
	if i <= 0 {
		return n, false
	}
	saved, j := binary.Uvarint(b[i:])
	if j <= 0 {
		return n, false
	}
	n = note{seen: time.UnixMicro(int64(seen)), saved: int(saved)}
	if rest := b[i+j:]; len(rest) > 0 {
		var spans []span
		ok := json.Unmarshal(rest, &spans) == nil
		n.spans = spans
		return n, ok
	}
	return n, true
}
