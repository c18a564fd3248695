package amqp

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
)

// The headers that stand for a message's own properties. Any other is an application property.
const (
	messageID       = "message-id"
	correlationID   = "correlation-id"
	subject         = "subject"
	to              = "to"
	replyTo         = "reply-to"
	contentType     = "content-type"
	contentEncoding = "content-encoding"
)

func deliveryOf(address string, m *amqp.Message) broker.Delivery {
	d := broker.Delivery{
		SiteMessage: broker.SiteMessage{Topic: address, Body: bodyOf(m)},
		// Only first-acquirer rules a redelivery out: the count is of failed attempts.
		Redelivered: m.Header == nil || !m.Header.FirstAcquirer || m.Header.DeliveryCount > 0,
	}
	add := func(key, value string) {
		if value != "" {
			d.Headers = append(d.Headers, event.Header{Key: key, Value: value})
		}
	}
	if p := m.Properties; p != nil {
		d.MessageID = text(p.MessageID)
		add(messageID, d.MessageID)
		add(correlationID, text(p.CorrelationID))
		add(subject, text(p.Subject))
		add(to, text(p.To))
		add(replyTo, text(p.ReplyTo))
		add(contentType, text(p.ContentType))
		add(contentEncoding, text(p.ContentEncoding))
	}
	for _, key := range slices.Sorted(maps.Keys(m.ApplicationProperties)) {
		add(key, text(m.ApplicationProperties[key]))
	}
	return d
}

// text writes one of AMQP's simple values. Null is empty.
func text(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case *string:
		if v == nil {
			return ""
		}
		return *v
	case []byte:
		return string(v)
	case time.Time:
		return v.UTC().Format(time.RFC3339Nano)
	}
	return fmt.Sprint(value)
}

// bodyOf joins a message's data sections. Many clients send a value instead: text and
// bytes count as they are, and a map or a list as the JSON that it stands for.
func bodyOf(m *amqp.Message) []byte {
	value := m.Value
	switch v := value.(type) {
	case string:
		return []byte(v)
	case []byte:
		return v
	case nil:
		if len(m.Sequence) == 0 {
			return bytes.Join(m.Data, nil)
		}
		value = slices.Concat(m.Sequence...)
	}
	body, err := json.Marshal(value)
	if err != nil { // The bridge rejects this, and quotes it.
		return []byte("an AMQP value that JSON cannot hold: " + err.Error())
	}
	return body
}

// messageOf makes a durable message, since any other is lost when the broker restarts.
func messageOf(m *broker.SiteMessage) *amqp.Message {
	p, application := &amqp.MessageProperties{}, map[string]any{}
	for _, h := range m.Headers {
		switch strings.ToLower(h.Key) {
		case messageID:
			p.MessageID = h.Value
		case correlationID:
			p.CorrelationID = h.Value
		case subject:
			p.Subject = &h.Value
		case to:
			p.To = &h.Value
		case replyTo:
			p.ReplyTo = &h.Value
		case contentType:
			p.ContentType = &h.Value
		case contentEncoding:
			p.ContentEncoding = &h.Value
		default:
			application[h.Key] = h.Value
		}
	}
	const defaultPriority = 4
	return &amqp.Message{
		Header: &amqp.MessageHeader{Durable: true, Priority: defaultPriority}, Properties: p, ApplicationProperties: application, Data: [][]byte{m.Body},
	}
}
