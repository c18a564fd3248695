package telemetry

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"example.com/bcestream/event"
)

// operation is the sending or the processing of one destination's messages, as the
// semantic conventions describe it. Spans and metrics share its attributes.
type operation struct {
	name       string
	kind       trace.SpanKind
	attributes []attribute.KeyValue
	// The attributes as options, made once, so that measuring allocates nothing.
	adding    []metric.AddOption
	recording []metric.RecordOption
}

func newOperation(name string, kind trace.SpanKind, attributes ...attribute.KeyValue) *operation {
	all := metric.WithAttributes(attributes...)
	return &operation{name, kind, slices.Clip(attributes), []metric.AddOption{all}, []metric.RecordOption{all}}
}

// messaging makes an operation whose spans are named after target.
func messaging(verb attribute.KeyValue, target, system, destination string, more ...attribute.KeyValue) *operation {
	name, kind := verb.Value.AsString(), trace.SpanKindProducer
	if verb == semconv.MessagingOperationTypeProcess {
		kind = trace.SpanKindConsumer
	}
	return newOperation(name+" "+target, kind, append(more,
		verb, semconv.MessagingOperationNameKey.String(name), semconv.MessagingDestinationNameKey.String(destination),
		semconv.MessagingSystemNameKey.String(system),
		attribute.String("messaging.system", system), // The key's name before conventions 1.45, which most tools still read.
	)...)
}

func (o *operation) describe(s *span) {
	s.Name, s.Kind = o.name, o.kind
	for _, a := range o.attributes {
		s.set(a)
	}
}

// errorType is the attribute for a failure that has an HTTP status, or else zero.
func errorType(status int) attribute.KeyValue {
	if status == 0 {
		return semconv.ErrorTypeOther
	}
	return semconv.ErrorTypeKey.String(strconv.Itoa(status))
}

// measureSend follows one call that gave a broker so many messages.
func (t *Telemetry) measureSend(o *operation, messages int, began time.Time, err error) {
	if errors.Is(err, context.Canceled) {
		return
	} else if err != nil {
		o = newOperation(o.name, o.kind, append(o.attributes, errorType(0))...)
	}
	t.sent.Add(context.Background(), int64(messages), o.adding...)
	t.sending.Record(context.Background(), time.Since(began).Seconds(), o.recording...)
}

// maxForeignBytes bounds an attribute whose text no rule of ours has limited.
const maxForeignBytes = 256

func (s *span) foreignText(key attribute.Key, value string) {
	s.text(key, strings.ToValidUTF8(value[:min(len(value), maxForeignBytes)], "\ufffd"))
}

func (s *span) describeMessage(topic string, headers []event.Header, body []byte) {
	s.foreignText(semconv.MessagingDestinationNameKey, topic)
	s.describeCloudEvent(headers, body)
}

// describeCloudEvent adds the attributes of a message that is a CloudEvent in either mode, and returns its id.
func (s *span) describeCloudEvent(headers []event.Header, body []byte) (id string) {
	var e struct{ SpecVersion, ID, Source, Type, Subject string }
	if bytes.Contains(body, []byte(`"specversion"`)) {
		_ = json.Unmarshal(body, &e) // A fault in it is for the decoder to report.
	}
	fields := map[string]*string{"specversion": &e.SpecVersion, "id": &e.ID, "source": &e.Source, "type": &e.Type, "subject": &e.Subject}
	for _, h := range headers {
		if key := strings.ToLower(h.Key); (strings.HasPrefix(key, "ce-") || strings.HasPrefix(key, "ce_")) && fields[key[3:]] != nil {
			*fields[key[3:]] = h.Value
		}
	}
	if e.SpecVersion == "" {
		return ""
	}
	s.foreignText(semconv.CloudEventsEventSpecVersionKey, e.SpecVersion)
	s.foreignText(semconv.CloudEventsEventIDKey, e.ID)
	s.foreignText(semconv.CloudEventsEventSourceKey, e.Source)
	s.foreignText(semconv.CloudEventsEventTypeKey, e.Type)
	s.foreignText(semconv.CloudEventsEventSubjectKey, e.Subject)
	return e.ID
}
