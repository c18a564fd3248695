package bridge

import (
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/pipeline"
)

// A schema registry's serializer writes one of two prefixes before the body, or puts
// the same bytes into the header ValueSchemaHeader.
const (
	idPrefixBytes   = 5  // the byte 0 and a schema's number
	guidPrefixBytes = 17 // the byte 1 and a schema's GUID

	ValueSchemaHeader = "__value_schema_id"
)

// Schemas gives a bridge the writer's schemas of its records.
type Schemas interface {
	// Take is called once for each record, and does not wait. Its error stops the shard.
	Take(record *pipeline.Record) (Frames, error)
}

// Frames are a record's key and value, each with its schema.
type Frames struct{ Key, Value Frame }

// Frame is a key or a value without its framing. It is zero for one that names no schema.
type Frame struct {
	Schema Schema
	Body   []byte
}

// Schema turns a body into JSON. From there on it is read like any other message.
type Schema interface {
	JSON(body []byte) ([]byte, error)
}

// decodeKey lets the rules see a key that has a schema: a string as its text, and
// anything else as JSON. If it cannot be read, then it is not known which rule the
// message would have matched, so the message is refused and may have changed any value.
func (p *mapper) decodeKey() (ok bool) {
	key := p.frames.Key
	if key.Schema == nil {
		return true
	}
	text, err := key.Schema.JSON(key.Body)
	if err != nil {
		refusal := rejection(event.Malformed, fmt.Errorf("key: %w", err))
		p.begin(mapping.Document{Raw: p.record.Value}, nil)
		if p.refuse(refusal); p.reads.remembers {
			p.store.invalidate(invalidation{source: source{Topic: p.store.from.Topic}, Cause: p.mayHaveChanged(refusal.Detail)})
		}
		p.end(p.unmatched)
		return false
	}
	switch value, _ := mapping.Parse(text); v := value.(type) {
	case string:
		p.scope.Key = v
	case nil:
		p.scope.Key = ""
	default:
		p.scope.Key = string(text)
	}
	return true
}
