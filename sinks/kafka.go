package sinks

import (
	"io"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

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
