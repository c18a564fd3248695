package sinks

import (
	"io"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/kafka/wire"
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

// Kafka returns a shard's sink on an existing topic, and a Closer for its
// connections. Messages are keyed by lot, and acknowledged by every replica in
// sync. It does not wait for the broker, and fails only for wrong settings.
func Kafka(broker config.Bus, topic string, shard int) (pipeline.Sink, io.Closer, error) {
	client, err := wire.NewClient(broker)
	if err != nil {
		return nil, nil, err
	}
	output := &kafka.Output{Client: client, Topic: topic}
	return output.Sink(shard), client, nil
}
