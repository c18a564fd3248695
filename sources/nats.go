package sources

import (
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/broker/nats"
	"example.com/bcestream/pipeline"
)

// JetStream returns a source that reads a stream with limits retention. An
// offset is a stream sequence. filter is a subject filter, or "" for the whole
// stream; only then does every gap prove that a message was lost. Under a filter,
// reading fails if the stream's beginning has moved past the reader.
//
// The source leaves no durable consumer behind, and the connection stays the
// caller's to close.
func JetStream(js jetstream.JetStream, stream, filter string) pipeline.Source {
	return nats.NewSource(js, stream, filter)
}
