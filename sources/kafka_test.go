package sources_test

import (
	"context"
	"fmt"
	"log"

	"github.com/twmb/franz-go/pkg/kfake"

	"example.com/bcestream/config"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
	"example.com/bcestream/sources"
)

func ExampleKafka() {
	cluster := kfake.MustCluster(kfake.SeedTopics(1, "chips.out")) // stands in for Kafka
	defer cluster.Close()
	ctx, broker := context.Background(), config.Bus{URL: "kafka://" + cluster.ListenAddrs()[0]}
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}

	sink, writing, err := sinks.Kafka(broker, "chips.out", 0)
	check(err)
	defer writing.Close()
	_, err = sink.Tail(ctx, nil)
	check(err)
	_, err = sink.Publish(ctx, []pipeline.Message{{Lot: "L1", Stamp: pipeline.Stamp{Shards: 1, Number: 1}, Body: []byte("{}")}})
	check(err)

	source, reading, err := sources.Kafka(broker, "chips.out", 0)
	check(err)
	defer reading.Close()
	reader, err := source.Open(ctx, 0)
	check(err)
	defer reader.Close()
	batch, err := reader.Read(ctx)
	check(err)
	fmt.Printf("%s %s\n", batch.Records[0].Key, batch.Records[0].Value)
	// Output: L1 {}
}
