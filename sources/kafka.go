package sources

import (
	"io"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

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
