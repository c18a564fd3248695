package registry

import (
	"errors"
	"fmt"

	"example.com/bcestream/internal/attach/avro"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/decode/textfile"
	"example.com/bcestream/pipeline"
)

// Files reads Avro schemas from files, in place of a registry. The last is the
// writer's of every message, whatever id that has, and the others are those that it
// refers to. A bare message has no prefix.
func Files(paths []string, bare bool) (bridge.Schemas, error) {
	names, f := avro.Names{}, files{bare: bare}
	for _, path := range paths {
		text, err := textfile.ReadFile(path, maxSchemaBytes)
		if err != nil {
			return nil, err
		}
		if f.schema, err = names.Parse(text); err != nil {
			return nil, fmt.Errorf("%s is no valid Avro schema, or needs another --schema before it: %w", path, err)
		}
	}
	return f, nil
}

type files struct {
	schema *avro.Schema
	bare   bool
}

func (f files) Take(record *pipeline.Record) (bridge.Frames, error) {
	frame := bridge.Frame{Schema: f.schema, Body: record.Value}
	if prefixed := cutPrefix(record.Value); !f.bare && prefixed.id != "" {
		frame.Body = prefixed.body
	} else if !f.bare {
		frame.Schema = unusable{errors.New("the message lacks a registry's prefix; give --bare if its schema id travels in a header")}
	}
	return bridge.Frames{Value: frame}, nil
}
