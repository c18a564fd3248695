package amqp

import (
	"maps"
	"slices"
	"strings"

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

// routingKey is the annotation, and so the header, in which RabbitMQ 4 gives a message's routing key.
const routingKey = "x-routing-key"

// The descriptors of a message's sections.
const (
	sectionHeader = 0x70 + iota
	sectionDeliveryAnnotations
	sectionAnnotations
	sectionProperties
	sectionApplicationProperties
	sectionData
	sectionSequence
	sectionValue
	sectionFooter
)

var sectionNames = map[string]uint64{
	"amqp:header:list": sectionHeader, "amqp:delivery-annotations:map": sectionDeliveryAnnotations,
	"amqp:message-annotations:map": sectionAnnotations, "amqp:properties:list": sectionProperties,
	"amqp:application-properties:map": sectionApplicationProperties, "amqp:data:binary": sectionData,
	"amqp:amqp-sequence:list": sectionSequence, "amqp:amqp-value:*": sectionValue, "amqp:footer:map": sectionFooter,
}

// received is a message whose sections are being read.
type received struct {
	broker.Delivery
	sequence fields
}

// deliveryOf decodes a message. If that fails, the delivery has the message's bytes and
// says why, so that the bridge rejects this message alone.
func deliveryOf(address string, encoded []byte) broker.Delivery {
	m := received{Delivery: broker.Delivery{SiteMessage: broker.SiteMessage{Topic: address}, Redelivered: true}}
	sender := encoded // the part that a broker does not change from one delivery to the next
	for rest := encoded; len(rest) > 0; {
		section, after, ok := cut(rest)
		// The tap has cut off a longer message, perhaps between two sections.
		if !ok || !m.add(section) || len(after) == 0 && len(encoded) >= maxEncodedBytes {
			m.Body, m.Unreadable = sender, "the AMQP message cannot be decoded: a section is broken, or of no kind that the standard has"
			return m.Delivery
		}
		if rest = after; section.descriptor < sectionProperties {
			sender = rest
		}
	}
	if len(m.sequence) > 0 {
		m.Body = m.sequence.appendJSON(nil, false, 1)
	}
	return m.Delivery
}

// add joins a message's data sections. Many clients send a value instead: text and
// bytes count as they are, and a map or a list as the JSON that it stands for.
func (m *received) add(section value) (ok bool) {
	switch section.descriptor {
	case sectionDeliveryAnnotations, sectionFooter:
		return true
	case sectionData, sectionValue:
		if section.isText() || section.isBinary() {
			m.Body = append(m.Body, section.data...)
		} else if !section.isNull() {
			m.Body = section.appendJSON(m.Body, 0)
		}
		return true
	}
	f, ok := section.items()
	if !ok {
		return false
	}
	switch section.descriptor {
	case sectionHeader:
		// Only first-acquirer rules a redelivery out: the count is of failed attempts.
		firstAcquirer, deliveryCount := f.at(3), f.at(4)
		m.Redelivered = !firstAcquirer.isTrue() || deliveryCount.unsigned() > 0
	case sectionAnnotations:
		m.addHeader(routingKey, f.byKey()[routingKey])
	case sectionProperties:
		m.MessageID = f.at(0).text()
		for _, p := range properties {
			m.addHeader(p.header, f.at(p.field))
		}
	case sectionApplicationProperties:
		byKey := f.byKey()
		for _, key := range slices.Sorted(maps.Keys(byKey)) {
			m.addHeader(key, byKey[key])
		}
	case sectionSequence:
		m.sequence = append(m.sequence, f...)
	default:
		return false
	}
	return true
}

// properties says where each header stands in the properties section.
var properties = []struct {
	header string
	field  int
}{{messageID, 0}, {correlationID, 5}, {subject, 3}, {to, 2}, {replyTo, 4}, {contentType, 6}, {contentEncoding, 7}}

func (m *received) addHeader(key string, v value) {
	if text := v.text(); text != "" {
		m.Headers = append(m.Headers, event.Header{Key: key, Value: text})
	}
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
