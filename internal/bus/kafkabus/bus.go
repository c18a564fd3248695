// Package kafkabus is the bus on Kafka.
//
// Beside the input and the output it uses only consumer groups, whose ids all
// begin with "<prefix>.streamer": one of that very name assigns the partitions,
// and groups without members hold the number of shards and the bookmarks.
package kafkabus

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/bus"
	"example.com/bcestream/internal/kafkalog"
	"example.com/bcestream/internal/kafkawire"
	"example.com/bcestream/pipeline"
)

var errUnprepared = errors.New("the number of shards is not known before Prepare")

type kafkaBus struct {
	site
	cfg     config.Config
	log     *slog.Logger
	input   string
	output  *kafkalog.Output
	groupID string
	group   *group
	notes   *notes
	shards  atomic.Int64 // zero until Prepare has succeeded

	stop     context.CancelFunc
	renewing sync.WaitGroup
}

// Open returns the bus. It does not wait for the broker, and fails only for
// wrong settings.
func Open(cfg config.Config, log *slog.Logger) (bus.Bus, error) {
	client, err := kafkawire.NewClient(cfg.Bus)
	if err != nil {
		return nil, err
	}
	b := &kafkaBus{site: site{client}, cfg: cfg, log: log, input: cfg.Prefix + ".in", groupID: cfg.Prefix + ".streamer"}
	b.output = &kafkalog.Output{Client: client, Topic: cfg.Prefix + ".out", Create: b.recreateOutput}
	b.group = &group{bus: b, member: kafkawire.Outsider(b.groupID)}
	b.notes = &notes{client: client, topic: b.input, seen: map[string]string{}}

	var ctx context.Context
	ctx, b.stop = context.WithCancel(context.Background())
	b.renewing.Go(func() { b.notes.keepAlive(ctx, log) })
	return b, nil
}

func (b *kafkaBus) Input(partition int) pipeline.Source {
	return kafkalog.Source{Client: b.client, Topic: b.input, Partition: partition}
}

func (b *kafkaBus) Output(shard int) pipeline.Sink { return b.output.Sink(shard) }

func (b *kafkaBus) Decisions(ctx context.Context) ([]pipeline.Source, error) {
	return b.Sources(ctx, b.output.Topic, "")
}

func (b *kafkaBus) Group() bus.Group { return b.group }

func (b *kafkaBus) Append(ctx context.Context, messages []pipeline.Message) error {
	shards := int(b.shards.Load())
	if shards == 0 {
		return errUnprepared
	}
	t, err := b.client.Topic(ctx, b.input)
	if err != nil {
		return err
	}
	shares := make([][]kafkawire.Message, shards)
	for i := range messages {
		m := &messages[i]
		p := pipeline.Partition(m.Lot, shards)
		shares[p] = append(shares[p], kafkawire.Message{Key: m.Lot, Headers: m.Headers, Value: m.Body})
	}
	_, err = b.client.Produce(ctx, t, shares)
	return err
}

func (b *kafkaBus) Close() error {
	b.stop()
	b.renewing.Wait()
	return b.site.Close()
}
