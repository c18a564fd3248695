package kafka

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"maps"
	"net/url"
	"strconv"
	"sync"
	"time"

	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// renewEvery is far below offsets.retention.minutes, a week by default.
const renewEvery = 10 * time.Minute

// metadataStore keeps short texts on the bus, each as the metadata of an offset that a
// group without members has committed for the input's first partition. The
// offset itself is -1, which lag tools take for none.
type metadataStore struct {
	client *wire.Client
	topic  string

	mu   sync.Mutex
	seen map[string]string // by group: each text in use, as the last renewal found it
}

func (s *metadataStore) use(group string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, used := s.seen[group]; !used {
		s.seen[group] = ""
	}
}

func (s *metadataStore) load(ctx context.Context, group string) (string, error) {
	s.use(group)
	commit, err := s.client.Committed(ctx, group, s.topic, 0)
	return commit.Metadata, err
}

func (s *metadataStore) store(ctx context.Context, group, text string) error {
	s.use(group)
	return s.client.Commit(ctx, wire.NonMember(group), s.topic, 0, wire.Commit{Offset: -1, Metadata: text})
}

func (s *metadataStore) keepAlive(ctx context.Context, log *slog.Logger) {
	for retry.Sleep(ctx, renewEvery) {
		if err := s.renew(ctx); err != nil && ctx.Err() == nil {
			log.Warn("cannot renew the bookmarks kept in consumer groups", "error", err)
		}
	}
}

// renew stores each unchanged text again, so that the broker does not expire it.
// A text that changes has a live writer, whose newer value this could overwrite.
func (s *metadataStore) renew(ctx context.Context) error {
	s.mu.Lock()
	seen := maps.Clone(s.seen)
	s.mu.Unlock()
	for group, before := range seen {
		text, err := s.load(ctx, group)
		if err == nil && text != "" && text == before {
			err = s.store(ctx, group, text)
		}
		if err != nil {
			return err
		}
		s.mu.Lock()
		s.seen[group] = text
		s.mu.Unlock()
	}
	return nil
}

func encodeProgress(p pipeline.Progress) string {
	return url.Values{
		"log": {p.Log}, "next": {strconv.FormatUint(p.Next, 10)},
		"owner": {p.Owner}, "beat": {strconv.FormatUint(p.Beat, 10)},
	}.Encode()
}

func decodeProgress(text string) pipeline.Progress {
	values, _ := url.ParseQuery(text) // What cannot be read, such as another program's text, counts as empty.
	p := pipeline.Progress{Log: values.Get("log"), Owner: values.Get("owner")}
	p.Next, _ = strconv.ParseUint(values.Get("next"), 10, 64)
	p.Beat, _ = strconv.ParseUint(values.Get("beat"), 10, 64)
	return p
}

type bookmark struct {
	metadata *metadataStore
	group    string
}

func (b *kafkaBus) Bookmark(name string) pipeline.Bookmark { return b.bookmark(name) }

func (b *kafkaBus) bookmark(name string) bookmark {
	const maxName = 200
	token := url.QueryEscape(name)
	if len(token) > maxName {
		token = fmt.Sprintf("%s#%x", token[:maxName/2], sha256.Sum256([]byte(name)))
	}
	return bookmark{b.metadata, b.groupID + "." + token}
}

func (m bookmark) Load(ctx context.Context) (pipeline.Progress, error) {
	text, err := m.metadata.load(ctx, m.group)
	return decodeProgress(text), err
}

func (m bookmark) Store(ctx context.Context, p pipeline.Progress) error {
	return m.metadata.store(ctx, m.group, encodeProgress(p))
}

// sinkWithLedger keeps a shard's ledger as a bookmark is kept.
type sinkWithLedger struct {
	pipeline.Sink
	at bookmark
}

var _ pipeline.Ledger = sinkWithLedger{}

func (s sinkWithLedger) LoadLedger(ctx context.Context) (string, error) {
	return s.at.metadata.load(ctx, s.at.group)
}

func (s sinkWithLedger) StoreLedger(ctx context.Context, text string) error {
	return s.at.metadata.store(ctx, s.at.group, text)
}

// offsets is a partition's committed offset in the instances' own group.
type offsets struct {
	*group
	partition int
}

func (g *group) Offsets(partition int) pipeline.Bookmark { return offsets{g, partition} }

// Load gives no Log for an offset that something else has set, such as a reset.
func (o offsets) Load(ctx context.Context) (pipeline.Progress, error) {
	commit, err := o.bus.client.Committed(ctx, o.bus.groupID, o.bus.input, o.partition)
	if err != nil || commit.Offset < 0 {
		return pipeline.Progress{}, err
	}
	if p := decodeProgress(commit.Metadata); p.Next == uint64(commit.Offset) {
		return p, nil
	}
	return pipeline.Progress{Next: uint64(commit.Offset)}, nil
}

func (o offsets) Store(ctx context.Context, p pipeline.Progress) error {
	member := *cmp.Or(o.member.Load(), new(wire.NonMember(o.bus.groupID)))
	return o.bus.client.Commit(ctx, member, o.bus.input, o.partition, wire.Commit{Offset: int64(p.Next), Metadata: encodeProgress(p)})
}
