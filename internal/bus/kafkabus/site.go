package kafkabus

import (
	"context"
	"log/slog"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/bus"
	"example.com/bcestream/internal/kafkalog"
	"example.com/bcestream/internal/kafkawire"
	"example.com/bcestream/pipeline"
)

type site struct {
	client *kafkawire.Client
}

// OpenSite returns a connection for a site's own topics. It does not wait for
// the broker, and fails only for wrong settings.
func OpenSite(cfg config.Bus, _ *slog.Logger) (bus.Site, error) {
	client, err := kafkawire.NewClient(cfg)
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
		sources[p] = kafkalog.Source{Client: s.client, Topic: topic, Partition: p}
	}
	return sources, nil
}

func (s site) Send(ctx context.Context, messages []bus.SiteMessage) error {
	var topics []*kafkawire.Topic
	shares := map[string][][]kafkawire.Message{}
	for _, m := range messages {
		if shares[m.Topic] == nil {
			t, err := s.client.Topic(ctx, m.Topic)
			if err != nil {
				return err
			}
			topics, shares[m.Topic] = append(topics, t), make([][]kafkawire.Message, len(t.Leaders))
		}
		share := shares[m.Topic]
		p := pipeline.Partition(m.Key, len(share))
		share[p] = append(share[p], kafkawire.Message{Key: m.Key, Keyless: true, Headers: m.Headers, Value: m.Body})
	}
	for _, t := range topics {
		if _, err := s.client.Produce(ctx, t, shares[t.Name]); err != nil {
			return err
		}
	}
	return nil
}

func (s site) Close() error { return s.client.Close() }
