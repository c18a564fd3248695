package event

import (
	"bytes"
	"net/url"
	"strings"

	"example.com/bcestream/internal/decode/jsonscan"
)

// attributes are what the headers of a CloudEvent in binary mode say.
type attributes struct {
	typeName, version string
	ambiguous         bool // two headers give different types
}

func binaryAttributes(headers []Header) (a attributes) {
	for _, h := range headers {
		switch name, value := attribute(h); {
		case equalFold(name, "type"):
			a.ambiguous = a.ambiguous || a.typeName != "" && a.typeName != value
			a.typeName = value
		case equalFold(name, "specversion"):
			a.version = value
		}
	}
	return a
}

// attribute reads a header as Kafka's binding writes an attribute (ce_type), or
// as NATS's does (ce-type, percent-encoded). The name is empty for any other.
func attribute(h Header) (name, value string) {
	if len(h.Key) < 3 || !equalFold(h.Key[:2], "ce") {
		return "", ""
	}
	value = strings.TrimSpace(h.Value)
	switch h.Key[2] {
	case '_':
		return h.Key[3:], value
	case '-':
		if len(value) > 1 && value[0] == '"' && value[len(value)-1] == '"' {
			value = value[1 : len(value)-1]
		}
		if plain, err := url.PathUnescape(value); err == nil {
			value = plain
		}
		return h.Key[3:], value
	}
	return "", ""
}

// typeName returns the event's type as written, wherever its form keeps it. In
// a structured CloudEvent it also moves c from the envelope to the data.
func (c *codec) typeName(binary *attributes) []byte {
	var name []byte
	switch {
	case c.value("specversion") != nil:
		name = word(c.value("type"))
		c.checkVersion(word(c.value("specversion")))
		c.enterData()
	case binary.typeName != "":
		name = []byte(binary.typeName)
		if binary.ambiguous {
			c.reject(Malformed, "the headers give the CloudEvent's type twice; give it once")
		}
		if binary.version != "" {
			c.checkVersion([]byte(binary.version))
		}
	default:
		return word(c.value("type"))
	}
	// The data may have a type of its own, such as the chip's, but not another event's.
	if inner := c.eventType(word(c.value("type"))); inner != "" && len(name) > 0 && !equalFold(name, string(inner)) {
		c.reject(Malformed, "type is given twice: "+jsonscan.Excerpt(name)+" for the CloudEvent and "+string(inner)+" in its data")
	}
	return name
}

func (c *codec) checkVersion(version []byte) {
	if string(version) != "1.0" && !bytes.HasPrefix(version, []byte("1.0.")) {
		c.reject(InvalidField, "specversion is "+jsonscan.Excerpt(version)+"; it must be 1.0")
	}
}

func (c *codec) enterData() {
	data := c.value("data")
	if c.value("data_base64") != nil {
		if data != nil {
			c.reject(Malformed, "data and data_base64 are both given; give one")
		}
		data = bytes.TrimRight(bytes.TrimPrefix(c.base64("data_base64"), []byte(jsonscan.ByteOrderMark)), "\x00")
	}
	if c.scan(data) {
		return
	}
	c.seen, c.twice = 0, 0
	if _, tooDeep := jsonscan.Check(data); tooDeep {
		c.reject(OverLimit, jsonscan.TooDeepDetail)
	} else if data == nil {
		c.reject(InvalidField, "data is missing; a CloudEvent keeps the event's fields there")
	} else {
		c.reject(InvalidField, "data is "+jsonscan.Excerpt(data)+"; it must be a JSON object with the event's fields")
	}
}
