package sinks

import (
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/broker/nats"
	"example.com/bcestream/pipeline"
)

// JetStream returns a sink that publishes shard 0 of 1 to a stream, under
// <subject>.<type>.<lot token>. Every write states the sequence that it must
// follow, so of two processes that publish the same shard the broker lets one
// through and refuses the other. It writes atomic batches if the stream has
// AllowAtomicPublish, and otherwise one message at a time.
//
// The stream must exist, and the connection stays the caller's to close.
func JetStream(js jetstream.JetStream, stream, subject string) pipeline.Sink {
	return nats.NewSink(js, stream, subject)
}
