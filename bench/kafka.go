package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// brokerJVM is what Kafka's own start script uses.
const brokerJVM = "-Xms1g -Xmx1g -XX:+UseG1GC -XX:MaxGCPauseMillis=20 -XX:InitiatingHeapOccupancyPercent=35 " +
	"-XX:+ExplicitGCInvokesConcurrent -XX:MaxInlineLevel=15"

// kafkaBroker is one node of Apache Kafka, run by scripts/kafka.
type kafkaBroker struct {
	address, dir string
	script       proctest.Command
	pid          pid
	client       *wire.Client
}

func (r *rig) startKafka(ctx context.Context) (_ broker, err error) {
	port := proctest.FreePorts(6)
	b := &kafkaBroker{address: fmt.Sprint("kafka://127.0.0.1:", port), dir: filepath.Join(r.work, "kafka")}
	b.script.Path, b.script.Args = filepath.Join(r.root, "scripts", "kafka"), []string{"start"}
	b.script.Env = []string{"KAFKA_PORT=" + strconv.Itoa(port), "KAFKA_DATA=" + b.dir, "KAFKA_NODES=1", "KAFKA_JVM=" + brokerJVM}
	if b.client, err = wire.NewClient(config.Bus{URL: b.address}); err != nil {
		return nil, err
	}
	var text []byte
	if err = b.script.Run(ctx, ""); err == nil {
		text, err = os.ReadFile(filepath.Join(b.dir, "1", "pid"))
	}
	if err == nil {
		_, err = fmt.Sscan(string(text), &b.pid)
	}
	if err != nil {
		b.stop()
		return nil, err
	}
	return b, nil
}

func (b *kafkaBroker) url() string  { return b.address }
func (b *kafkaBroker) process() pid { return b.pid }

func (b *kafkaBroker) create(ctx context.Context, prefix string, partitions int) error {
	for _, topic := range [...]string{prefix + ".in", prefix + ".out"} {
		if _, err := b.client.Create(ctx, wire.TopicSpec{
			Name: topic, Partitions: partitions, Settings: map[string]string{"retention.ms": "-1", "message.timestamp.type": "LogAppendTime"},
		}); err != nil {
			return err
		}
	}
	return nil
}

func (b *kafkaBroker) send(ctx context.Context, prefix string, events []pipeline.Message, _ bool) error {
	topic, err := b.client.Topic(ctx, prefix+".in")
	if err != nil {
		return err
	}
	shares := make([][]wire.Message, len(topic.Leaders))
	for _, e := range events {
		p := pipeline.Partition(e.Lot, len(shares))
		shares[p] = append(shares[p], wire.Message{Key: e.Lot, Value: e.Body})
	}
	_, err = b.client.Produce(ctx, topic, shares)
	return err
}

func (b *kafkaBroker) end(ctx context.Context, prefix string, partition int) (uint64, error) {
	topic, err := b.client.Topic(ctx, prefix+".out")
	if err != nil {
		return 0, err
	}
	end, err := b.client.Offset(ctx, topic, partition, wire.Replicated)
	return uint64(end), err
}

func (b *kafkaBroker) read(ctx context.Context, prefix string, partition int, from uint64) (pipeline.Reader, error) {
	return kafka.Source{Client: b.client, Topic: prefix + ".out", Partition: partition}.Open(ctx, from)
}

func (b *kafkaBroker) diskBytes(prefix string) int64 {
	return sizeOf(filepath.Join(b.dir, "1", "log", prefix+"*"), ".log")
}

func (b *kafkaBroker) stop() {
	b.client.Close()
	b.script.Args = []string{"reset"}
	if err := b.script.Run(context.Background(), ""); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
	}
}

// relayKafka fetches and produces in turn, with the streamer's own client.
func relayKafka(ctx context.Context, url, prefix string, q *quota) error {
	client, err := wire.NewClient(config.Bus{URL: url})
	if err != nil {
		return err
	}
	output, err := client.Topic(ctx, prefix+".out")
	if err != nil {
		return err
	}
	reader, err := kafka.Source{Client: client, Topic: prefix + ".in"}.Open(ctx, 0)
	for share := []wire.Message(nil); err == nil; share = share[:0] {
		var batch pipeline.Batch
		if batch, err = reader.Read(ctx); err != nil {
			break
		}
		for range batch.Records {
			if q.due() {
				share = append(share, wire.Message{Value: q.body})
			}
		}
		_, err = client.Produce(ctx, output, [][]wire.Message{share})
	}
	return err
}
