package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

// placeHeader says where a record was meant to be: the topic's id and an offset.
//
// Kafka has no conditional write, so the readers apply the condition: a record that
// stands anywhere else in that topic is void. They all agree on it, and its writer
// learns the same from the offset in the broker's answer. In a topic with another
// id, as after mirroring, offsets say nothing and every record counts.
const placeHeader = "streamer-place"

type rawLog struct {
	Source
	bus *kafkaBus
}

func (b *kafkaBus) rawPrefix() string { return b.cfg.Prefix + ".raw." }

func (b *kafkaBus) Raw(bridge string) broker.RawLog {
	return rawLog{Source{Client: b.client, Topic: b.rawPrefix() + bridge}, b}
}

// retention returns a new topic's retention.ms. Only the raw logs expire.
func (b *kafkaBus) retention(topic string) string {
	if strings.HasPrefix(topic, b.rawPrefix()) {
		return strconv.FormatInt(broker.RawRetention.Milliseconds(), 10)
	}
	return "-1"
}

func (l rawLog) Prepare(ctx context.Context) error { return l.bus.ensure(ctx, l.Topic, 1) }

func (l rawLog) Check(ctx context.Context) []broker.Finding { return l.bus.checkTopic(ctx, l.Topic) }

func (l rawLog) Append(ctx context.Context, messages []broker.SiteMessage, at *uint64) (next uint64, err error) {
	t, err := l.Client.Topic(ctx, l.Topic)
	if err != nil {
		return 0, err
	}
	records, id := make([]wire.Message, len(messages)), t.ID.String()
	for i, m := range messages {
		records[i] = wire.Message{Keyless: true, Headers: m.Headers, Value: m.Body}
		if at != nil {
			place := id + " " + strconv.FormatUint(*at+uint64(i), 10)
			records[i].Headers = append(slices.Clip(m.Headers), event.Header{Key: placeHeader, Value: place})
		}
	}
	stored, err := l.Client.Produce(ctx, t, [][]wire.Message{records})
	for _, s := range stored[0] {
		if at != nil && uint64(s.Offset) != *at+uint64(s.From) {
			return 0, fmt.Errorf("topic %s: %w", l.Topic, pipeline.ErrConflict)
		}
		next = uint64(s.Offset) + uint64(s.To-s.From)
	}
	return next, err
}

func (l rawLog) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	r, err := l.Source.Open(ctx, offset)
	if err != nil {
		return nil, err
	}
	t, err := l.Client.Topic(ctx, l.Topic)
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return fencedReader{r, t.ID.String() + " "}, nil
}

// fencedReader leaves out the void records.
type fencedReader struct {
	pipeline.Reader
	here string // how a placeHeader for this topic begins
}

func (r fencedReader) Read(ctx context.Context) (pipeline.Batch, error) {
	batch, err := r.Reader.Read(ctx)
	batch.Records = slices.DeleteFunc(batch.Records, func(record pipeline.Record) bool {
		return slices.ContainsFunc(record.Headers, func(h event.Header) bool {
			offset, here := strings.CutPrefix(h.Value, r.here)
			return h.Key == placeHeader && here && offset != strconv.FormatUint(record.Offset, 10)
		})
	})
	return batch, err
}
