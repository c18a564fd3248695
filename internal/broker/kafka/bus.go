// Package kafka is the broker on Kafka.
//
// Beside the input and the output it uses only consumer groups, whose ids all
// begin with "<prefix>.streamer": one of that very name assigns the partitions,
// and groups without members hold the number of shards and the bookmarks.
package kafka

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

// Transport is Kafka.
var Transport = broker.Transport{Name: "kafka", Partitioned: true, CheckTopic: checkTopicName, OpenSite: OpenSite, OpenBus: Open}

var errUnprepared = errors.New("the number of shards is not known before Prepare")

type kafkaBus struct {
	site
	cfg      config.Config
	log      *slog.Logger
	input    string
	output   *Output
	groupID  string
	group    *group
	metadata *metadataStore
	shards   atomic.Int64 // zero until Prepare has succeeded

	stop     context.CancelFunc
	renewing sync.WaitGroup
}

// Open returns the bus. It does not wait for the broker, and fails only for
// wrong settings.
func Open(cfg config.Config, log *slog.Logger) (broker.Bus, error) {
	client, err := wire.NewClient(cfg.Bus)
	if err != nil {
		return nil, err
	}
	b := &kafkaBus{site: site{client}, cfg: cfg, log: log, input: cfg.Prefix + ".in", groupID: cfg.Prefix + ".streamer"}
	b.output = &Output{Client: client, Topic: cfg.Prefix + ".out", Shards: func() int { return int(b.shards.Load()) }, Create: func(ctx context.Context) (*wire.Topic, error) {
		return b.create(ctx, b.output.Topic, int(b.shards.Load()))
	}}
	b.group = &group{bus: b}
	b.metadata = &metadataStore{client: client, topic: b.input, seen: map[string]string{}}

	var ctx context.Context
	ctx, b.stop = context.WithCancel(context.Background())
	b.renewing.Go(func() { b.metadata.keepAlive(ctx, log) })
	return b, nil
}

func (b *kafkaBus) Input(partition int) pipeline.Source {
	return Source{Client: b.client, Topic: b.input, Partition: partition}
}

func (b *kafkaBus) Output(shard int) pipeline.Sink {
	return sinkWithLedger{b.output.Sink(shard), b.bookmark(fmt.Sprint("published/", shard))}
}

func (b *kafkaBus) Decisions(ctx context.Context) ([]pipeline.Source, error) {
	return b.Sources(ctx, b.output.Topic, "")
}

func (b *kafkaBus) Group() broker.Group { return b.group }

func (b *kafkaBus) Append(ctx context.Context, messages []pipeline.Message) error {
	shards := int(b.shards.Load())
	if shards == 0 {
		return errUnprepared
	}
	t, err := b.client.Topic(ctx, b.input)
	if err != nil {
		return err
	}
	records := make([][]wire.Message, shards)
	for i := range messages {
		m := &messages[i]
		p := pipeline.Partition(m.Lot, shards)
		records[p] = append(records[p], wire.Message{Key: m.Lot, Headers: m.Headers, Value: m.Body})
	}
	_, err = b.client.Produce(ctx, t, records)
	return err
}

func (b *kafkaBus) Close() error {
	b.stop()
	b.renewing.Wait()
	return b.site.Close()
}
