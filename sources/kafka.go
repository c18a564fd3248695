package sources

import (
	"io"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/kafkalog"
	"example.com/bcestream/internal/kafkawire"
	"example.com/bcestream/pipeline"
)

// Kafka returns one partition of a topic as a source, and a Closer for its
// connections. It reads committed records only. It does not wait for the broker,
// and fails only for wrong settings.
func Kafka(broker config.Bus, topic string, partition int) (pipeline.Source, io.Closer, error) {
	client, err := kafkawire.NewClient(broker)
	if err != nil {
		return nil, nil, err
	}
	return kafkalog.Source{Client: client, Topic: topic, Partition: partition}, client, nil
}
