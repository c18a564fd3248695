// Package natsbus provides the bus on NATS JetStream: one shard, whose input
// and output are two streams named after the prefix.
package natsbus

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/bus"
	"example.com/bcestream/internal/natsio"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
)

// Open returns the bus at cfg.Bus.URL. It fails only for bad settings: the
// connection is made, and kept, in the background.
func Open(cfg config.Config, log *slog.Logger) (bus.Bus, error) {
	if err := natsio.CheckSubject(cfg.Prefix, false); err != nil {
		return nil, fmt.Errorf("prefix: %w", err)
	}
	s, err := openSite(cfg.Bus, log)
	if err != nil {
		return nil, err
	}
	s.replicas = cfg.Replicas
	name := strings.ToUpper(safeName(cfg.Prefix))
	return &natsBus{
		site: s, create: cfg.Create, bucket: name + "_BOOKMARKS",
		in:  stream{name: name + "_IN", subject: cfg.Prefix + ".in"},
		out: stream{name: name + "_OUT", subject: cfg.Prefix + ".out"},
	}, nil
}

type natsBus struct {
	*site
	create  bool
	in, out stream
	bucket  string
}

// stream is one of ours. It holds everything below subject.
type stream struct {
	name, subject string
}

func (s stream) config() jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: s.name, Subjects: []string{s.subject + ".>"}, AllowAtomicPublish: true}
}

func (b *natsBus) Prepare(ctx context.Context, shards int) (bus.Layout, error) {
	if shards > 1 {
		return bus.Layout{}, fmt.Errorf("%w: the data folder has %d shards, and JetStream has one for each prefix", bus.ErrUnusable, shards)
	}
	layout := bus.Layout{Shards: 1}
	err := b.use(ctx, func(js jetstream.JetStream) error {
		for _, s := range []stream{b.in, b.out} {
			info, err := b.ensure(ctx, natsio.New(js), s.config(), b.create && (s == b.out || shards == 0))
			if err != nil {
				return err
			}
			for _, f := range b.judge(s, info.Config) {
				if f.Severity == bus.Problem {
					return fmt.Errorf("%w: %s; %s", bus.ErrUnusable, f.What, f.Remedy)
				}
				layout.Warnings = append(layout.Warnings, f)
			}
		}
		return nil
	})
	return layout, err
}

func (b *natsBus) Append(ctx context.Context, messages []pipeline.Message) error {
	return b.use(ctx, func(js jetstream.JetStream) error {
		for chunk := range slices.Chunk(messages, pipeline.MaxPublish) {
			encoded := make([]*nats.Msg, len(chunk))
			for i, m := range chunk {
				encoded[i] = natsio.Message(b.in.subject+"."+event.LotToken(m.Lot), m.Headers, m.Body)
			}
			if err := b.write(ctx, natsio.New(js), b.in.name, encoded); err != nil {
				return err
			}
		}
		return nil
	})
}

func (b *natsBus) Input(int) pipeline.Source { return source{link: b.link, stream: b.in.name} }

func (b *natsBus) Decisions(context.Context) ([]pipeline.Source, error) {
	return []pipeline.Source{source{link: b.link, stream: b.out.name}}, nil
}

func (b *natsBus) Group() bus.Group { return nil }

func (b *natsBus) Output(int) pipeline.Sink { return &sink{bus: b} }

// sink is sinks.JetStream on the link's connection, whichever that is now.
type sink struct {
	bus   *natsBus
	conn  *nats.Conn
	inner pipeline.Sink
}

func (s *sink) Tail(ctx context.Context, known []pipeline.Mark) (marks []pipeline.Mark, err error) {
	b := s.bus
	err = b.use(ctx, func(js jetstream.JetStream) error {
		if js.Conn() != s.conn {
			s.conn, s.inner = js.Conn(), sinks.JetStream(js, b.out.name, b.out.subject)
		}
		if marks, err = s.inner.Tail(ctx, known); !errors.Is(err, pipeline.ErrNoLog) || !b.create {
			return err
		}
		if _, err := b.ensure(ctx, natsio.New(js), b.out.config(), true); err != nil {
			return err
		}
		marks, err = s.inner.Tail(ctx, known)
		return err
	})
	return marks, err
}

func (s *sink) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	if s.inner == nil {
		return nil, fmt.Errorf("stream %s: Publish needs a Tail first", s.bus.out.name)
	}
	marks, err := s.inner.Publish(ctx, messages)
	return marks, s.bus.explain(err)
}
