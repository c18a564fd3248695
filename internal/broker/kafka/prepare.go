package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"strconv"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

func (b *kafkaBus) Prepare(ctx context.Context, stored int) (broker.Layout, error) {
	input, err := b.client.Refresh(ctx, b.input)
	if errors.Is(err, pipeline.ErrNoLog) && stored == 0 {
		input, err = b.createInput(ctx)
	}
	if err != nil {
		return broker.Layout{}, err
	}
	shards, err := b.agreeOnShards(ctx, input, stored)
	if err != nil {
		return broker.Layout{}, err
	}
	record := url.Values{"log": {input.ID.String()}, "shards": {strconv.Itoa(shards)}}
	if err := b.metadata.store(ctx, b.shardsGroup(), record.Encode()); err != nil {
		return broker.Layout{}, err
	}
	if err := b.ensure(ctx, b.output.Topic, shards); err != nil {
		return broker.Layout{}, err
	}
	b.shards.Store(int64(shards))
	return broker.Layout{Shards: shards, Warnings: append(b.inputWarnings(ctx), b.outputWarnings(ctx)...)}, nil
}

func (b *kafkaBus) createInput(ctx context.Context) (*wire.Topic, error) {
	// An output that has outlived its input still knows the number of shards.
	stamped, err := b.stampedShards(ctx)
	if err != nil {
		return nil, err
	}
	return b.create(ctx, b.input, cmp.Or(b.cfg.Shards, stamped, 1))
}

func (b *kafkaBus) ensure(ctx context.Context, topic string, partitions int) error {
	_, err := b.client.Refresh(ctx, topic)
	if errors.Is(err, pipeline.ErrNoLog) {
		_, err = b.create(ctx, topic, partitions)
	}
	return err
}

func (b *kafkaBus) create(ctx context.Context, topic string, partitions int) (*wire.Topic, error) {
	if partitions == 0 {
		return nil, errUnprepared
	} else if !b.cfg.Create {
		return nil, fmt.Errorf("topic %s %w, and the setting create is off", topic, pipeline.ErrNoLog)
	}
	spec, _, _ := b.plan(ctx, topic, partitions) // If the dry run fails, so will the real one, which then says why.
	t, err := b.client.Create(ctx, spec)
	if err == nil {
		b.log.Info("created a topic", "topic", topic, "partitions", len(t.Leaders))
	}
	return t, err
}

// plan returns a new topic's spec, and what a dry run says of it. Kafka acknowledges a write
// before it is on disk, so the spec asks for what keeps that write through one broker's power cut.
func (b *kafkaBus) plan(ctx context.Context, topic string, partitions int) (wire.TopicSpec, wire.Plan, error) {
	spec := b.spec(topic, partitions)
	plan, err := b.client.Plan(ctx, spec)
	if err != nil {
		return spec, plan, err
	}
	// A hosted service may refuse any of these, which must not keep the topic from being created.
	prefer := func(change func(*wire.TopicSpec)) {
		safer := spec
		safer.Settings = maps.Clone(spec.Settings)
		change(&safer)
		if accepted, err := b.client.Plan(ctx, safer); err == nil {
			spec, plan = safer, accepted
		}
	}
	if b.cfg.Replicas == 0 && plan.Brokers >= 3 && plan.Replicas == 1 {
		prefer(func(s *wire.TopicSpec) { s.Replicas = 3 })
	}
	if plan.Replicas >= 3 && plan.MinInSync < 2 { // Otherwise acks=all may mean one broker.
		prefer(func(s *wire.TopicSpec) { s.Settings["min.insync.replicas"] = "2" })
	}
	// The output needs no sync, since what it loses is published again.
	if (plan.Replicas == 1 || plan.Brokers == 1) && topic != b.output.Topic {
		prefer(func(s *wire.TopicSpec) { s.Settings["flush.messages"] = "1" })
	}
	return spec, plan, nil
}

func (b *kafkaBus) spec(topic string, partitions int) wire.TopicSpec {
	return wire.TopicSpec{Name: topic, Partitions: partitions, Replicas: b.cfg.Replicas, Settings: map[string]string{
		"cleanup.policy":         "delete",
		"retention.ms":           b.retention(topic),
		"retention.bytes":        "-1",
		"message.timestamp.type": "LogAppendTime",
		// Room for the largest message of the contract, with its key and headers.
		"max.message.bytes": strconv.Itoa(2 * event.MaxMessageBytes),
	}}
}

func (b *kafkaBus) shardsGroup() string { return b.groupID + "-shards" }

// agreeOnShards returns the number of home shards, which all that know it must
// agree on. If none does, this is the first start, and every partition is one.
func (b *kafkaBus) agreeOnShards(ctx context.Context, input *wire.Topic, stored int) (int, error) {
	recorded, recordedIn, err := b.shardsOnBus(ctx, input)
	if err != nil {
		return 0, err
	}
	shards := 0
	var source string
	for _, claim := range []struct {
		shards int
		source string
	}{{recorded, recordedIn}, {stored, "the data folder"}, {b.cfg.Shards, "the setting shards"}} {
		if shards == 0 {
			shards, source = claim.shards, claim.source
		} else if claim.shards != 0 && claim.shards != shards {
			return 0, fmt.Errorf("%w: %s says %d shards, but %s says %d; the number is fixed at first start, so another needs a new prefix and data folder",
				broker.ErrUnusable, source, shards, claim.source, claim.shards)
		}
	}
	if shards > len(input.Leaders) {
		return 0, fmt.Errorf("%w: %s says %d shards, but topic %s has only %d partitions",
			broker.ErrUnusable, source, shards, b.input, len(input.Leaders))
	}
	return cmp.Or(shards, len(input.Leaders)), nil
}

// shardsOnBus returns the number of shards that the bus knows of, or zero, and
// what says so. The record expires if no instance runs for a week.
func (b *kafkaBus) shardsOnBus(ctx context.Context, input *wire.Topic) (shards int, recordedIn string, err error) {
	text, err := b.metadata.load(ctx, b.shardsGroup())
	if err != nil {
		return 0, "", err
	}
	record, _ := url.ParseQuery(text) // Another program's text counts as no record.
	if shards, _ := strconv.Atoi(record.Get("shards")); shards > 0 && record.Get("log") == input.ID.String() {
		return shards, "the record in group " + b.shardsGroup(), nil
	}
	shards, err = b.stampedShards(ctx)
	return shards, "the last decision in topic " + b.output.Topic, err
}

// stampedShards returns the number of shards in the newest stamps of the output,
// or zero if it finds none near the end.
func (b *kafkaBus) stampedShards(ctx context.Context) (shards int, err error) {
	t, err := b.client.Refresh(ctx, b.output.Topic)
	if errors.Is(err, pipeline.ErrNoLog) {
		return 0, nil
	}
	for p := 0; err == nil && p < len(t.Leaders) && shards == 0; p++ {
		var first, end int64
		if first, end, err = b.client.Range(ctx, t, p); err != nil {
			break
		}
		err = scan(ctx, b.client, t, p, max(first, end-pipeline.MaxPublish), end, func(found stampAt) {
			if found.stamp.Number > 0 {
				shards = found.stamp.Shards
			}
		})
	}
	return shards, err
}
