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
// a structured CloudEvent it also moves r from the envelope to the data.
func (r *fields) typeName(binary *attributes) []byte {
	var name []byte
	switch {
	case r.has(fSpecVersion):
		name = r.word(fType)
		r.checkVersion(r.word(fSpecVersion))
		r.enterData()
	case binary.typeName != "":
		name = []byte(binary.typeName)
		if binary.ambiguous {
			r.reject(Malformed, "the headers give the CloudEvent's type twice; give it once")
		}
		if binary.version != "" {
			r.checkVersion([]byte(binary.version))
		}
	default:
		return r.word(fType)
	}
	// The data may have a type of its own, such as the chip's, but not another event's.
	if inner := oneOf(r.word(fType), r.rules.vocabulary().types); inner != "" && len(name) > 0 && !equalFold(name, string(inner)) {
		r.reject(Malformed, "type is given twice: %s for the CloudEvent and %s in its data", jsonscan.Excerpt(name), inner)
	}
	return name
}

func (r *fields) checkVersion(version []byte) {
	if string(version) != "1.0" && !bytes.HasPrefix(version, []byte("1.0.")) {
		r.reject(InvalidField, "specversion is %s; it must be 1.0", jsonscan.Excerpt(version))
	}
}

func (r *fields) enterData() {
	data := r.value(fData)
	if r.has(fDataBase64) {
		if data != nil {
			r.reject(Malformed, "data and data_base64 are both given; give one")
		}
		data = bytes.TrimRight(bytes.TrimPrefix(r.base64(fDataBase64), []byte(jsonscan.ByteOrderMark)), "\x00")
	}
	if r.scan(data) {
		return
	}
	r.seen, r.twice = 0, 0
	if _, tooDeep := jsonscan.Check(data); tooDeep {
		r.reject(OverLimit, jsonscan.TooDeepDetail)
	} else if data == nil {
		r.reject(InvalidField, "data is missing; a CloudEvent keeps the event's fields there")
	} else {
		r.reject(InvalidField, "data is %s; it must be a JSON object with the event's fields", jsonscan.Excerpt(data))
	}
}
