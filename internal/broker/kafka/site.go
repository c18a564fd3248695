package kafka

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"

	"github.com/segmentio/kafka-go"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

type site struct {
	client *wire.Client
}

// OpenSite returns a connection for a site's own topics. It does not wait for
// the broker, and fails only for wrong settings.
func OpenSite(cfg config.Bus, _ *slog.Logger) (broker.Site, error) {
	client, err := wire.NewClient(cfg)
	if err != nil {
		return nil, err
	}
	return site{client}, nil
}

func (s site) Sources(ctx context.Context, topic, _ string) ([]pipeline.Source, error) {
	t, err := s.client.Refresh(ctx, topic)
	if err != nil {
		return nil, err
	}
	sources := make([]pipeline.Source, len(t.Leaders))
	for p := range sources {
		sources[p] = Source{Client: s.client, Topic: topic, Partition: p}
	}
	return sources, nil
}

func (s site) Send(ctx context.Context, messages []broker.SiteMessage) error {
	var topics []*wire.Topic
	records := map[string][][]wire.Message{}
	unsent, missing := broker.Unsent{}, map[string]error{}
	for i, m := range messages {
		if err := missing[m.Topic]; err != nil {
			unsent[i] = err
			continue
		} else if records[m.Topic] == nil {
			t, err := s.client.Topic(ctx, m.Topic)
			if errors.Is(err, pipeline.ErrNoLog) {
				unsent[i], missing[m.Topic] = err, err
				continue
			} else if err != nil {
				return err
			}
			topics, records[m.Topic] = append(topics, t), make([][]wire.Message, len(t.Leaders))
		}
		partitions := records[m.Topic]
		p := pipeline.Partition(m.Key, len(partitions))
		partitions[p] = append(partitions[p], wire.Message{Key: m.Key, Keyless: true, Headers: m.Headers, Value: m.Body})
	}
	for _, t := range topics {
		_, err := s.client.Produce(ctx, t, records[t.Name])
		// The refusal is traced only in a message sent alone, as each is after a failure.
		if len(messages) == 1 && wire.Is(err, kafka.MessageSizeTooLarge, kafka.RecordListTooLarge) {
			unsent[0] = fmt.Errorf("%w; %w", err, broker.ErrUndeliverable)
		} else if err != nil {
			return err
		}
	}
	return unsent.Err()
}

func (s site) Close() error { return s.client.Close() }

var topicName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`)

func checkTopicName(topic string) error {
	if !topicName.MatchString(topic) {
		return errors.New("a Kafka topic has up to 249 letters, digits, '.', '_' and '-'")
	}
	return nil
}

func (s site) CheckBridge(ctx context.Context, c config.Bridge) ([]pipeline.Source, []broker.Finding, error) {
	sources, err := s.Sources(ctx, c.Topic, "")
	if errors.Is(err, pipeline.ErrNoLog) {
		return nil, broker.Found(broker.Problem, "check the topic's name, or have it created; the bridge waits for it", "%v", err), nil
	} else if err != nil {
		return nil, nil, err
	} else if settings, err := s.client.Settings(ctx, c.Topic, "cleanup.policy"); err != nil {
		return sources, broker.Found(broker.Warning, "make sure that its cleanup.policy is delete", "cannot tell whether %s is compacted: %v", c.Topic, err), nil
	} else if !strings.Contains(settings["cleanup.policy"], "compact") {
		return sources, nil, nil
	}
	return sources, broker.Found(broker.Warning, "read a topic whose cleanup.policy is delete",
		"%s is compacted, so a bridge that lags may miss messages", c.Topic), nil
}

func (s site) CheckOutput(ctx context.Context, c config.Output) ([]broker.Finding, error) {
	topic, _, varies := strings.Cut(c.Topic, "${")
	if varies { // Only the start is known.
		topic += "0"
	}
	switch _, err := s.client.Refresh(ctx, topic); {
	case err != nil && !errors.Is(err, pipeline.ErrNoLog):
		return nil, err
	case varies:
		return broker.Found(broker.OK, "", "connected; each topic that %s gives must exist", c.Topic), nil
	case err != nil:
		return broker.Found(broker.Problem, "check the topic's name, or have it created; the output waits for it", "%v", err), nil
	}
	return broker.Kept(topic), nil
}
