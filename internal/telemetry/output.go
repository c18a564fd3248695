package telemetry

import (
	"context"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"example.com/bcestream/event"
)

// Output observes what an output sends. Each attempt at a decision is a span of its own,
// emitted at once. Every method does nothing on a nil Output.
type Output struct {
	*Telemetry
	send *operation
}

// Output is for an output to a broker. topic is that of the settings, so perhaps a template.
func (t *Telemetry) Output(name, system, topic string) *Output {
	return &Output{t, messaging(semconv.MessagingOperationTypeSend, name, system, topic, keyOutput.String(name))}
}

// Webhook is for an output to an HTTP endpoint. Of its URL only the host and the port
// are told, since the rest may be a secret.
func (t *Telemetry) Webhook(name string, endpoint *url.URL) *Output {
	port, err := strconv.Atoi(endpoint.Port())
	if err != nil {
		port = map[string]int{"http": 80, "https": 443}[endpoint.Scheme]
	}
	return &Output{t, newOperation(http.MethodPost+" "+name, trace.SpanKindClient,
		keyOutput.String(name), semconv.HTTPRequestMethodPost, semconv.ServerAddress(endpoint.Hostname()), semconv.ServerPort(port))}
}

// Attempt is the span of one attempt to send a decision. It is nil unless the decision is traced.
type Attempt struct{ span }

// Begin prepares an attempt, and returns the trace context that the message is to carry.
func (o *Output) Begin(lot string, decision []byte, carried event.Trace) (*Attempt, event.Trace) {
	if o == nil || o.Tracer == nil {
		return nil, carried
	}
	parent, sampled, ok := parseTraceparent(carried)
	if !ok || !sampled {
		return nil, carried
	}
	a := &Attempt{span{At: spanRef{parent.Trace, spanID(rand.Uint64(), 0, 0)}, Parent: parent, State: carried.State}}
	o.send.describe(&a.span)
	a.text(keyLot, lot)
	a.describeCloudEvent(nil, decision)
	return a, event.Trace{Parent: a.At.traceparent(true), State: carried.State}
}

// Sent measures one call that gave the broker so many messages. End follows for each.
func (o *Output) Sent(messages int, began time.Time, err error) {
	if o != nil && messages > 0 {
		o.measureSend(o.send, messages, began, err)
	}
}

// End emits the span of an attempt at a broker's topic.
func (o *Output) End(a *Attempt, topic string, began time.Time, err error) {
	if a == nil {
		return
	}
	a.foreignText(semconv.MessagingDestinationNameKey, topic)
	if err != nil {
		a.set(errorType(0))
	}
	o.end(a, began, err)
}

// Posted ends an attempt at a webhook. status is zero if no answer came.
func (o *Output) Posted(a *Attempt, status int, began time.Time, err error) {
	if o == nil {
		return
	}
	var outcome []attribute.KeyValue
	if status != 0 {
		outcome = append(outcome, semconv.HTTPResponseStatusCode(status))
	}
	if err != nil {
		outcome = append(outcome, errorType(status))
	}
	o.posting.Record(context.Background(), time.Since(began).Seconds(), metric.WithAttributes(append(o.send.attributes, outcome...)...))
	if a != nil {
		a.Attributes = append(a.Attributes, outcome...)
		o.end(a, began, err)
	}
}

func (o *Output) end(a *Attempt, began time.Time, err error) {
	if a.Start = began.UnixMicro(); err != nil {
		a.Error = strings.ToValidUTF8(err.Error(), "\ufffd")
	}
	o.emit([]span{a.span}, time.Now())
}
