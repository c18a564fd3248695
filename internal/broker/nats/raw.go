package nats

import (
	"context"
	"errors"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

type rawLog struct {
	source
	bus     *natsBus
	subject string
}

func (b *natsBus) Raw(bridge string) broker.RawLog {
	name := strings.TrimSuffix(b.in.name, "IN") + bridge + "_RAW"
	return rawLog{source{link: b.link, stream: name}, b, strings.TrimSuffix(b.in.subject, "in") + "raw." + bridge}
}

// config refuses messages once the stream is full, so that they wait at their source.
func (l rawLog) config() jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: l.stream, Subjects: []string{l.subject}, MaxAge: broker.RawRetention, Discard: jetstream.DiscardNew, AllowAtomicPublish: true,
	}
}

func (l rawLog) Prepare(ctx context.Context) error {
	_, err := l.bus.ensure(ctx, l.bus.client(ctx), l.config(), l.bus.create)
	return err
}

func (l rawLog) Append(ctx context.Context, messages []broker.SiteMessage, at *uint64) (uint64, error) {
	encoded := make([]*nats.Msg, len(messages))
	for i, m := range messages {
		encoded[i] = newMessage(l.subject, m.Headers, m.Body)
	}
	var after *uint64
	if at != nil {
		after = new(*at - 1)
	}
	last, err := l.bus.write(ctx, l.bus.client(ctx), l.stream, encoded, after)
	return last + 1, err
}

func (l rawLog) Check(ctx context.Context) []broker.Finding {
	c, apis := l.bus.client(ctx), []string(nil)
	findings := broker.Found(broker.OK, "", "stream %s keeps the copies of its messages", l.stream)
	switch info, err := c.Info(ctx, l.stream); {
	case errors.Is(err, pipeline.ErrNoLog) && l.bus.create:
		apis = []string{"STREAM.CREATE." + l.stream}
		findings = append(l.bus.checkCreation(ctx, c, l.config()),
			broker.Finding{What: "stream " + l.stream + " will be created for the copies of its messages"})
	case errors.Is(err, pipeline.ErrNoLog):
		return broker.Found(broker.Problem, "create it for "+l.subject+", or set create to true", "%v", err)
	case err != nil:
		return []broker.Finding{problem(err)}
	case info.Config.Storage == jetstream.MemoryStorage || info.Config.Retention != jetstream.LimitsPolicy:
		findings = broker.Found(broker.Problem, "create it again with file storage and limits retention", "stream %s does not keep its messages", l.stream)
	}
	denied, _ := c.Probe(ctx, l.stream, l.subject, apis...) // The bus's own check tells of a probe that cannot be made.
	return append(findings, denied...)
}
