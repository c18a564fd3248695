package kafka

import (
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

// notes are short texts on the bus. Each is the metadata of an offset that a
// group without members has committed for the input's first partition. The
// offset itself is -1, which lag tools take for none.
type notes struct {
	client *wire.Client
	topic  string

	mu   sync.Mutex
	seen map[string]string // by group: each note in use, as the last renewal found it
}

func (n *notes) use(group string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if _, used := n.seen[group]; !used {
		n.seen[group] = ""
	}
}

func (n *notes) load(ctx context.Context, group string) (string, error) {
	n.use(group)
	commit, err := n.client.Committed(ctx, group, n.topic, 0)
	return commit.Note, err
}

func (n *notes) store(ctx context.Context, group, text string) error {
	n.use(group)
	return n.client.Commit(ctx, wire.Outsider(group), n.topic, 0, wire.Commit{Offset: -1, Note: text})
}

func (n *notes) keepAlive(ctx context.Context, log *slog.Logger) {
	for retry.Sleep(ctx, renewEvery) {
		if err := n.renew(ctx); err != nil && ctx.Err() == nil {
			log.Warn("cannot renew the notes kept in consumer groups", "error", err)
		}
	}
}

// renew stores again each note that has stood still since the last renewal. One
// that changes is being renewed by its writer, whom this might overwrite.
func (n *notes) renew(ctx context.Context) error {
	n.mu.Lock()
	seen := maps.Clone(n.seen)
	n.mu.Unlock()
	for group, before := range seen {
		text, err := n.load(ctx, group)
		if err == nil && text != "" && text == before {
			err = n.store(ctx, group, text)
		}
		if err != nil {
			return err
		}
		n.mu.Lock()
		n.seen[group] = text
		n.mu.Unlock()
	}
	return nil
}

// parseNote takes what it cannot read, such as another program's note, for empty.
func parseNote(text string) url.Values {
	values, _ := url.ParseQuery(text)
	return values
}

func encodeProgress(p pipeline.Progress) string {
	return url.Values{
		"log": {p.Log}, "next": {strconv.FormatUint(p.Next, 10)},
		"owner": {p.Owner}, "beat": {strconv.FormatUint(p.Beat, 10)},
	}.Encode()
}

func decodeProgress(text string) pipeline.Progress {
	values := parseNote(text)
	p := pipeline.Progress{Log: values.Get("log"), Owner: values.Get("owner")}
	p.Next, _ = strconv.ParseUint(values.Get("next"), 10, 64)
	p.Beat, _ = strconv.ParseUint(values.Get("beat"), 10, 64)
	return p
}

type bookmark struct {
	notes *notes
	group string
}

func (b *kafkaBus) Bookmark(name string) pipeline.Bookmark {
	const maxName = 200
	token := url.QueryEscape(name)
	if len(token) > maxName {
		token = fmt.Sprintf("%s#%x", token[:maxName/2], sha256.Sum256([]byte(name)))
	}
	return bookmark{b.notes, b.groupID + "." + token}
}

func (m bookmark) Load(ctx context.Context) (pipeline.Progress, error) {
	text, err := m.notes.load(ctx, m.group)
	return decodeProgress(text), err
}

func (m bookmark) Store(ctx context.Context, p pipeline.Progress) error {
	return m.notes.store(ctx, m.group, encodeProgress(p))
}
