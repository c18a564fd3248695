package bridge

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
)

const (
	maxExpandedBytes = 8 << 20
	// A schema registry's serializer writes a zero byte and a 4-byte schema id.
	registryPrefixBytes = 5
)

// documents yields the JSON values of a message, freed of their wrappings.
func documents(message []byte) iter.Seq[mapping.Document] {
	return func(yield func(mapping.Document) bool) {
		text, err := unwrap(message)
		if err != nil {
			yield(mapping.Document{Value: mapping.Unreadable{Cause: err}, Raw: message})
			return
		}
		for d := range mapping.Documents(text) {
			if payload, ok := connectPayload(d.Value); ok {
				d.Value = payload
			}
			if d.Value != nil && !yield(d) {
				return
			}
		}
	}
}

// connectPayload looks inside Kafka Connect's wrapper.
func connectPayload(value any) (payload any, ok bool) {
	object, _ := value.(map[string]any)
	_, hasSchema := object["schema"]
	payload, hasPayload := object["payload"]
	return payload, hasSchema && hasPayload && len(object) == 2
}

// unwrap returns the JSON text of a message.
func unwrap(message []byte) (text []byte, err error) {
	if len(message) > event.MaxMessageBytes {
		return nil, fmt.Errorf("%w: the message has more than 1 MiB", mapping.ErrOverLimit)
	}
	if bytes.HasPrefix(message, []byte("\x1f\x8b")) {
		if message, err = gunzip(message); err != nil {
			return nil, err
		}
	}
	text = trim(message)
	if len(text) > 0 && message[0] == 0 && len(message) > registryPrefixBytes {
		if text = trim(message[registryPrefixBytes:]); !startsAsJSON(text) {
			return nil, fmt.Errorf("the message looks like Avro or Protobuf behind a schema-registry prefix (schema id %d); "+
				"a bridge reads JSON", binary.BigEndian.Uint32(message[1:]))
		}
	}
	if format := foreignFormat(message); format != "" && !startsAsJSON(text) && len(text) > 0 {
		return nil, errors.New("the message looks like " + format + "; a bridge reads JSON in UTF-8")
	}
	return text, nil
}

func gunzip(packed []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, fmt.Errorf("broken gzip: %w", err)
	}
	plain, err := io.ReadAll(io.LimitReader(r, maxExpandedBytes+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("broken gzip: %w", err)
	case len(plain) > maxExpandedBytes:
		return nil, fmt.Errorf("%w: the gzipped message expands to more than 8 MiB", mapping.ErrOverLimit)
	}
	return plain, nil
}

func trim(text []byte) []byte {
	return bytes.TrimSpace(bytes.TrimRight(bytes.TrimPrefix(text, []byte("\xef\xbb\xbf")), "\x00"))
}

func startsAsJSON(text []byte) bool {
	return len(text) > 1 && (text[0] == '{' || text[0] == '[') && !isBinary(text[:min(len(text), 4)])
}

func isBinary(b []byte) bool {
	return bytes.ContainsFunc(b, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' })
}

// foreignFormat names what a message appears to be instead of JSON, if it can.
func foreignFormat(message []byte) string {
	starts := func(prefix string) bool { return bytes.HasPrefix(message, []byte(prefix)) }
	switch {
	case starts("Obj\x01"):
		return "an Avro container file"
	case starts("\xc3\x01"):
		return "Avro (single-object encoding)"
	case starts("\xff\xfe"), starts("\xfe\xff"), starts("{\x00"), starts("[\x00"):
		return "UTF-16"
	case bytes.HasPrefix(trim(message), []byte("<")):
		return "XML"
	case isBinary(message):
		return "a binary format such as Protobuf or Avro"
	}
	return ""
}
