package sources

import (
	"io"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/kafka/wire"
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

// Kafka returns one partition of a topic as a source, and a Closer for its
// connections. It reads committed records only. It does not wait for the broker,
// and fails only for wrong settings.
func Kafka(broker config.Bus, topic string, partition int) (pipeline.Source, io.Closer, error) {
	client, err := wire.NewClient(broker)
	if err != nil {
		return nil, nil, err
	}
	return kafka.Source{Client: client, Topic: topic, Partition: partition}, client, nil
}
