// Package nats is the broker on NATS JetStream. It has one shard, whose input and
// output are two streams named after the prefix.
//
// It speaks the JetStream API over a plain connection, because nats.go's helpers
// hide what a checkpointed pipeline must see: they replace a lost consumer in
// silence, read from replicas that may lag, and answer a missing permission with
// a time-out.
package nats

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// Transport is NATS.
var Transport = broker.Transport{
	Name: "nats", OpenSite: OpenSite, OpenBus: Open,
	CheckTopic: func(subject string) error { return checkSubject(subject, false) },
}

// Open returns the bus at cfg.Bus.URL. It fails only for bad settings: the
// connection is made, and kept, in the background.
func Open(cfg config.Config, log *slog.Logger) (broker.Bus, error) {
	l, err := dial(cfg.Bus, log)
	if err != nil {
		return nil, err
	}
	name := strings.ToUpper(safeName(cfg.Prefix))
	return &natsBus{
		site: &site{link: l, replicas: cfg.Replicas, maxBytes: int64(cfg.Bus.MaxStreamMB) << 20}, create: cfg.Create, bucket: name + "_BOOKMARKS", attached: len(cfg.Bridges)+len(cfg.Outputs) > 0,
		// A full input must refuse new events, since old ones are needed for a replay.
		in:  stream{name: name + "_IN", subject: cfg.Prefix + ".in", discard: jetstream.DiscardNew},
		out: stream{name: name + "_OUT", subject: cfg.Prefix + ".out", fenced: true},
	}, nil
}

type natsBus struct {
	*site
	create   bool
	in, out  stream
	bucket   string
	attached bool // there are bridges or outputs, which need the bucket
	// makingBucket lets one bookmark create the bucket. The server would tell each of several that it had.
	makingBucket sync.Mutex

	listRefused atomic.Pointer[time.Time] // when listing the input's consumers last was
	older       atomic.Value              // the name of the last older consumer seen in use
}

// stream is one of ours. It holds everything below subject.
type stream struct {
	name, subject string
	discard       jetstream.DiscardPolicy // once it is full
	fenced        bool                    // each write states the sequence that it follows
}

func (s stream) config() jetstream.StreamConfig {
	cfg := jetstream.StreamConfig{Name: s.name, Subjects: []string{s.subject + ".>"}, Discard: s.discard, AllowAtomicPublish: true}
	if s.fenced {
		// Fenced writes need no window for duplicates, and a server that starts reads all of its window.
		cfg.AllowBatchPublish, cfg.Duplicates = true, 100*time.Millisecond
	}
	return cfg
}

func (b *natsBus) Prepare(ctx context.Context, shards int) (broker.Layout, error) {
	if shards > 1 {
		return broker.Layout{}, fmt.Errorf("%w: the data folder has %d shards, and JetStream has one for each prefix", broker.ErrUnusable, shards)
	}
	layout := broker.Layout{Shards: 1}
	c := b.client(ctx)
	for _, s := range []stream{b.in, b.out} {
		info, err := b.ensure(ctx, c, s.config(), b.create && (s == b.out || shards == 0))
		if err != nil {
			return layout, err
		}
		for _, f := range b.inspect(s, info) {
			if f.Severity == broker.Problem {
				return layout, fmt.Errorf("%w: %s; %s", broker.ErrUnusable, f.What, f.Remedy)
			}
			layout.Warnings = append(layout.Warnings, f)
		}
	}
	return layout, nil
}

func (b *natsBus) Append(ctx context.Context, messages []pipeline.Message) error {
	c := b.client(ctx)
	for chunk := range slices.Chunk(messages, pipeline.MaxPublish) {
		encoded := make([]*nats.Msg, len(chunk))
		for i, m := range chunk {
			encoded[i] = newMessage(b.in.subject+"."+event.LotToken(m.Lot), m.Headers, m.Body)
		}
		if _, err := b.write(ctx, c, b.in.name, encoded, nil); err != nil {
			return err
		}
	}
	return nil
}

// MessageLimit implements broker.CostlyMessages.
func (b *natsBus) MessageLimit(ctx context.Context) int {
	c := b.client(ctx)
	info, err := b.describe(ctx, c, b.in.name)
	if err != nil {
		return 0
	} else if info.Config.MaxMsgSize > 0 {
		return min(int(c.Conn.MaxPayload()), int(info.Config.MaxMsgSize))
	}
	return int(c.Conn.MaxPayload())
}

func (b *natsBus) Input(int) pipeline.Source { return source{link: b.link, stream: b.in.name} }

func (b *natsBus) Decisions(context.Context) ([]pipeline.Source, error) {
	return []pipeline.Source{source{link: b.link, stream: b.out.name}}, nil
}

func (b *natsBus) Group() broker.Group { return nil }

func (b *natsBus) Output(int) pipeline.Sink {
	return &sink{link: b.link, stream: b.out.name, subject: b.out.subject, create: func(ctx context.Context, c client) (*jetstream.StreamInfo, error) {
		return b.ensure(ctx, c, b.out.config(), b.create)
	}}
}
