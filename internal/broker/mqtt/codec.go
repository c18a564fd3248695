package mqtt

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"strings"
	"time"
	"unicode"

	v5 "github.com/eclipse/paho.golang/packets"
	v3 "github.com/eclipse/paho.mqtt.golang/packets"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
)

// A codec writes and reads the packets that differ between the protocol's versions.
type codec interface {
	connect(w io.Writer, h hello) error
	// subscribe asks for new messages at QoS 1. With watchID, it asks for the retained one too, at QoS 0.
	subscribe(w io.Writer, id uint16, filter string) error
	unsubscribe(w io.Writer, filter string) error
	publish(w io.Writer, id uint16, m *broker.SiteMessage) error
	// decode fills in a packet whose kind, qos and flags are known.
	decode(p *packet, body []byte) error
}

// hello is what a client says as it connects.
type hello struct {
	clientID, user, password string
	lasting                  bool // the session outlives the connection
	reads                    bool // and the broker must grant that
}

// packet is what we use of a packet from the broker.
type packet struct {
	kind, qos           byte
	duplicate, retained bool
	id                  uint16
	message             broker.SiteMessage

	code   byte   // the reason or return code
	reason string // the code in words

	// Of a CONNACK. The limits are zero where the broker states none.
	sessionPresent, onlyQoS0 bool
	receiveMax, keepAlive    uint16
	terms
}

// terms are what a CONNACK says of the broker, beyond this connection's pace.
type terms struct {
	maxPacket      uint32        // in bytes
	sessionLimit   time.Duration // for how long it keeps the session of an absent client
	keepsNoSession bool
	// likeEMQX is true if it lists all features, even those that go without saying.
	likeEMQX bool
}

// These packets are the same in both versions.
var (
	pingPacket       = []byte{v5.PINGREQ << 4, 0}
	disconnectPacket = []byte{v5.DISCONNECT << 4, 0}
)

func appendAck(dst []byte, id uint16) []byte {
	return append(dst, v5.PUBACK<<4, 2, byte(id>>8), byte(id))
}

// The packet ids of the requests that a subscriber makes.
const subscribeID, unsubscribeID, watchID = 1, 2, 3

type version5 struct{}

func (version5) connect(w io.Writer, h hello) error {
	p := &v5.Connect{
		ProtocolName: "MQTT", ProtocolVersion: 5, ClientID: h.clientID, CleanStart: !h.lasting, KeepAlive: keepAliveSeconds,
		UsernameFlag: h.user != "", Username: h.user, PasswordFlag: h.user != "", Password: []byte(h.password),
		// We state no maximum packet size: the broker would drop larger messages in silence.
		Properties: &v5.Properties{ReceiveMaximum: new(uint16(broker.MaxInFlight))},
	}
	if h.lasting {
		p.Properties.SessionExpiryInterval = new(uint32(math.MaxUint32)) // never
	}
	_, err := p.WriteTo(w)
	return err
}

func (version5) subscribe(w io.Writer, id uint16, filter string) error {
	options := []v5.SubOptions{{Topic: filter, QoS: 1, RetainHandling: v5.RetainDoNotSend}}
	if id == watchID {
		options[0] = v5.SubOptions{Topic: filter}
	}
	_, err := (&v5.Subscribe{PacketID: id, Subscriptions: options, Properties: &v5.Properties{}}).WriteTo(w)
	return err
}

func (version5) unsubscribe(w io.Writer, filter string) error {
	_, err := (&v5.Unsubscribe{PacketID: unsubscribeID, Topics: []string{filter}, Properties: &v5.Properties{}}).WriteTo(w)
	return err
}

// The headers that stand for properties of their own. Any other is a user property.
const (
	contentType     = "content-type"
	responseTopic   = "response-topic"
	correlationData = "correlation-data"
)

func (version5) publish(w io.Writer, id uint16, m *broker.SiteMessage) error {
	properties := &v5.Properties{}
	for _, h := range m.Headers {
		switch value := allowedText(h.Value); strings.ToLower(h.Key) {
		case contentType:
			properties.ContentType = value
		case responseTopic:
			properties.ResponseTopic = value
		case correlationData:
			properties.CorrelationData = []byte(value)
		default:
			properties.User = append(properties.User, v5.User{Key: h.Key, Value: value})
		}
	}
	_, err := (&v5.Publish{PacketID: id, QoS: 1, Topic: m.Topic, Properties: properties, Payload: m.Body}).WriteTo(w)
	return err
}

// allowedText replaces the characters for which a broker may close the connection,
// and cuts the text to the length that the protocol can carry.
func allowedText(text string) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Noncharacter_Code_Point, r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
	return strings.ToValidUTF8(text[:min(len(text), math.MaxUint16)], "")
}

func (version5) decode(p *packet, body []byte) (err error) {
	b, properties := bytes.NewBuffer(body), &v5.Properties{}
	switch p.kind {
	case v5.CONNACK:
		if len(body) == 2 { // from a broker that speaks only 3.1.1
			return version3{}.decode(p, body)
		}
		ack := v5.Connack{Properties: properties}
		err = ack.Unpack(b)
		p.code, p.reason, p.sessionPresent = ack.ReasonCode, ack.Reason(), ack.SessionPresent
		p.onlyQoS0 = properties.MaximumQOS != nil && *properties.MaximumQOS == 0
		p.receiveMax, p.keepAlive = stated(properties.ReceiveMaximum), stated(properties.ServerKeepAlive)
		p.maxPacket = stated(properties.MaximumPacketSize)
		if expiry := properties.SessionExpiryInterval; expiry != nil && *expiry != math.MaxUint32 {
			p.keepsNoSession, p.sessionLimit = *expiry == 0, time.Duration(*expiry)*time.Second
		}
		p.likeEMQX = stated(properties.SubIDAvailable) == 1 && properties.WildcardSubAvailable != nil &&
			properties.SharedSubAvailable != nil && properties.RetainAvailable != nil && properties.TopicAliasMaximum != nil
	case v5.PUBLISH:
		m := v5.Publish{QoS: p.qos, Properties: properties}
		err = m.Unpack(b)
		p.id, p.message = m.PacketID, broker.SiteMessage{Topic: m.Topic, Headers: headersOf(properties), Body: m.Payload}
	case v5.PUBACK:
		ack := v5.Puback{Properties: properties}
		err = ack.Unpack(b)
		p.id, p.code, p.reason = ack.PacketID, ack.ReasonCode, ack.Reason()
	case v5.SUBACK:
		ack := v5.Suback{Properties: properties}
		if err = ack.Unpack(b); len(ack.Reasons) > 0 {
			p.id, p.code, p.reason = ack.PacketID, ack.Reasons[0], ack.Reason(0)
		}
	case v5.DISCONNECT:
		bye := v5.Disconnect{Properties: properties}
		if len(body) > 0 {
			err = bye.Unpack(b)
		}
		p.code, p.reason = bye.ReasonCode, bye.Reason()
	}
	p.reason, _, _ = strings.Cut(p.reason, " - ") // The name is enough.
	p.reason = strings.TrimSuffix(p.reason, ".")
	return err
}

// stated returns a property, or zero if the packet lacks it.
func stated[T byte | uint16 | uint32](property *T) T {
	if property == nil {
		return 0
	}
	return *property
}

func headersOf(p *v5.Properties) (headers []event.Header) {
	for _, h := range [...]event.Header{
		{Key: contentType, Value: p.ContentType}, {Key: responseTopic, Value: p.ResponseTopic}, {Key: correlationData, Value: string(p.CorrelationData)},
	} {
		if h.Value != "" {
			headers = append(headers, h)
		}
	}
	for _, u := range p.User {
		headers = append(headers, event.Header{Key: u.Key, Value: u.Value})
	}
	return headers
}

// version3 is 3.1.1, which has no headers.
type version3 struct{}

func (version3) connect(w io.Writer, h hello) error {
	return (&v3.ConnectPacket{
		FixedHeader: v3.FixedHeader{MessageType: v3.Connect}, ProtocolName: "MQTT", ProtocolVersion: 4,
		ClientIdentifier: h.clientID, CleanSession: !h.lasting, Keepalive: keepAliveSeconds,
		UsernameFlag: h.user != "", Username: h.user, PasswordFlag: h.user != "", Password: []byte(h.password),
	}).Write(w)
}

func (version3) subscribe(w io.Writer, id uint16, filter string) error {
	header, qos := v3.FixedHeader{MessageType: v3.Subscribe, Qos: 1}, byte(1)
	if id == watchID {
		qos = 0
	}
	return (&v3.SubscribePacket{FixedHeader: header, MessageID: id, Topics: []string{filter}, Qoss: []byte{qos}}).Write(w)
}

func (version3) unsubscribe(w io.Writer, filter string) error {
	header := v3.FixedHeader{MessageType: v3.Unsubscribe, Qos: 1}
	return (&v3.UnsubscribePacket{FixedHeader: header, MessageID: unsubscribeID, Topics: []string{filter}}).Write(w)
}

func (version3) publish(w io.Writer, id uint16, m *broker.SiteMessage) error {
	header := v3.FixedHeader{MessageType: v3.Publish, Qos: 1}
	return (&v3.PublishPacket{FixedHeader: header, MessageID: id, TopicName: m.Topic, Payload: m.Body}).Write(w)
}

func (version3) decode(p *packet, body []byte) (err error) {
	b, header := bytes.NewBuffer(body), v3.FixedHeader{Qos: p.qos, RemainingLength: len(body)}
	switch p.kind {
	case v3.Connack:
		ack := v3.ConnackPacket{FixedHeader: header}
		err = ack.Unpack(b)
		p.code, p.sessionPresent = ack.ReturnCode, ack.SessionPresent
		p.reason = strings.TrimPrefix(v3.ConnackReturnCodes[p.code], "Connection Refused: ")
	case v3.Publish:
		m := v3.PublishPacket{FixedHeader: header}
		err = m.Unpack(b)
		p.id, p.message = m.MessageID, broker.SiteMessage{Topic: m.TopicName, Body: m.Payload}
	case v3.Puback:
		ack := v3.PubackPacket{FixedHeader: header}
		err = ack.Unpack(b)
		p.id = ack.MessageID
	case v3.Suback:
		ack := v3.SubackPacket{FixedHeader: header}
		if err = ack.Unpack(b); len(ack.ReturnCodes) > 0 {
			p.id, p.code, p.reason = ack.MessageID, ack.ReturnCodes[0], fmt.Sprintf("return code %#x", ack.ReturnCodes[0])
		}
	}
	return err
}
