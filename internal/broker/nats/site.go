package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// OpenSite returns a connection for a site's own subjects. It fails only for
// bad settings: the connection is made, and kept, in the background.
func OpenSite(cfg config.Bus, log *slog.Logger) (broker.Site, error) {
	l, err := dial(cfg, log)
	if err != nil {
		return nil, err
	}
	return &site{link: l, maxBytes: int64(cfg.MaxStreamMB) << 20}, nil
}

type site struct {
	*link
	replicas  int
	maxBytes  int64 // of the streams created; zero for no limit
	costs     batchCosts
	streams   cache[*jetstream.StreamInfo] // by name
	bySubject cache[string]                // by subject: the stream that acknowledges it, or ""
	// hasJetStream is set once JetStream has answered. From then on its absence is
	// an outage, as on a leaf node that is cut off: a plain publish would be lost.
	hasJetStream atomic.Bool
}

const (
	codeSubjectsOverlap  jetstream.ErrorCode = 10065
	codeMaxBytesRequired jetstream.ErrorCode = 10113
)

// EmbeddedName is the name of the server that runs inside the service.
const EmbeddedName = "streamer"

// ensure describes a stream, which it first creates if that is needed and allowed.
func (s *site) ensure(ctx context.Context, c client, cfg jetstream.StreamConfig, create bool) (*jetstream.StreamInfo, error) {
	info, err := c.Info(ctx, cfg.Name)
	if !errors.Is(err, pipeline.ErrNoLog) || !create {
		return info, err
	}
	cfg = s.complete(cfg)
	if refusal := checkAccount(ctx, c, cfg); refusal != nil {
		// Another instance may have just used the account's room for this very stream.
		if info, err := c.Info(ctx, cfg.Name); err == nil {
			return info, nil
		}
		return nil, refusal
	}
	cfg.AllowAtomicPublish = cfg.AllowAtomicPublish && c.AtLeast(2, 12)
	// The embedded server syncs every write, so fast batches would not pay there. No stream is
	// compressed: one damaged byte would stop every backup, and after a crash keep the stream from opening.
	cfg.AllowBatchPublish = cfg.AllowBatchPublish && c.AtLeast(2, 14) && c.Conn.ConnectedServerName() != EmbeddedName
	err = c.Ask(ctx, "STREAM.CREATE."+cfg.Name, cfg, nil)
	if _, refused := errors.AsType[*jetstream.APIError](err); refused && cfg.AllowBatchPublish {
		cfg.AllowBatchPublish = false // The server that we reach may be a leaf node of an older hub.
		err = c.Ask(ctx, "STREAM.CREATE."+cfg.Name, cfg, nil)
	}
	switch {
	case err == nil:
		s.log.Info("created a stream", "stream", cfg.Name, "subjects", cfg.Subjects[0])
	case hasCode(err, codeSubjectsOverlap):
		return nil, fmt.Errorf("%w: cannot create stream %s, because another stream holds some of %s", broker.ErrUnusable, cfg.Name, cfg.Subjects[0])
	case hasCode(err, codeMaxBytesRequired):
		return nil, sizeRequired(cfg.Name)
	case !hasCode(err, jetstream.JSErrCodeStreamNameInUse): // by another instance, just now
		return nil, fmt.Errorf("create stream %s: %w", cfg.Name, err)
	}
	return c.Info(ctx, cfg.Name)
}

// streamsFor lists the streams that hold any subject that matches filter.
func streamsFor(ctx context.Context, c client, filter string) ([]string, error) {
	var answer struct {
		Streams []string `json:"streams"`
	}
	if err := c.Ask(ctx, "STREAM.NAMES", map[string]string{"subject": filter}, &answer); err != nil {
		return nil, fmt.Errorf("find the stream for %s: %w", filter, err)
	}
	return answer.Streams, nil
}

func (s *site) Sources(ctx context.Context, topic, capture string) ([]pipeline.Source, error) {
	if err := checkSubject(topic, true); err != nil {
		return nil, fmt.Errorf("%w: %w", broker.ErrUnusable, err)
	}
	if capture != safeName(capture) {
		return nil, fmt.Errorf("%w: the stream name %q may hold only letters, digits, - and _", broker.ErrUnusable, capture)
	}
	c := s.client(ctx)
	names, err := streamsFor(ctx, c, topic)
	switch {
	case err != nil:
		return nil, err
	case len(names) > 1:
		return nil, fmt.Errorf("%w: %s is spread over the streams %s; read each with a filter of its own", broker.ErrUnusable, topic, strings.Join(names, ", "))
	case len(names) == 0 && capture == "":
		return nil, fmt.Errorf("a stream for %s %w; name one to capture it in", topic, pipeline.ErrNoLog)
	}
	name := append(names, capture)[0]
	info, err := s.ensure(ctx, c, jetstream.StreamConfig{Name: name, Subjects: []string{topic}}, len(names) == 0)
	switch {
	case err != nil:
		return nil, err
	case len(names) == 0 && !holds(info.Config, topic):
		return nil, fmt.Errorf("%w: stream %s exists and does not hold %s; add the subject, or capture it under another name", broker.ErrUnusable, name, topic)
	case info.Config.Retention != jetstream.LimitsPolicy:
		return nil, fmt.Errorf("%w: stream %s drops messages once they are consumed; read a stream with limits retention", broker.ErrUnusable, name)
	}
	return []pipeline.Source{source{link: s.link, stream: name, filter: topic}}, nil
}

func (s *site) Send(ctx context.Context, messages []broker.SiteMessage) (err error) {
	c, encoded, streams := s.client(ctx), make([]*nats.Msg, len(messages)), make([]string, len(messages))
	for i, m := range messages {
		if err := checkSubject(m.Topic, false); err != nil {
			return err
		}
		encoded[i] = newMessage(m.Topic, m.Headers, m.Body)
		if streams[i], err = s.bySubject.get(m.Topic, func() (string, error) { return s.storingStream(ctx, c, m.Topic) }); err != nil {
			return err
		}
	}
	unsent := broker.Unsent{}
	for from, to := 0, 0; from < len(encoded); from = to {
		for to < len(encoded) && streams[to] == streams[from] {
			to++
		}
		if streams[from] == "" {
			err = c.announce(ctx, encoded[from:to], func(i int, cause error) { unsent[from+i] = cause })
		} else {
			_, err = s.write(ctx, c, streams[from], encoded[from:to], nil)
		}
		if err != nil {
			s.bySubject.invalidate()
			return err
		}
	}
	return unsent.Err()
}

// announce is Broadcast, and tells unheard of each message that has reached no subscriber.
// The server says so at a message's reply subject, before it answers the flush.
func (c client) announce(ctx context.Context, messages []*nats.Msg, unheard func(index int, cause error)) error {
	session := c.Session()
	if err := c.broken(session); err != nil {
		return err
	}
	// Subscribers may reply too. If they overfill the channel, Broadcast fails.
	inbox, answers := c.Conn.NewInbox()+".", make(chan *nats.Msg, 8*len(messages)+256)
	sub, err := c.Conn.ChanSubscribe(inbox+"*", answers)
	if err != nil {
		return cmp.Or(c.broken(session), err)
	}
	defer func() { _ = sub.Unsubscribe() }() // It fails only with its connection.
	for i, m := range messages {
		m.Reply = inbox + strconv.Itoa(i)
	}
	if err := cmp.Or(c.Broadcast(ctx, messages), c.broken(session)); err != nil {
		// The connection remembers only its last refusal, so one is traced only in a message sent alone.
		if len(messages) == 1 && errors.Is(err, nats.ErrMaxPayload) {
			unheard(0, fmt.Errorf("%w, so %w", err, broker.ErrUndeliverable))
			return nil
		} else if len(messages) == 1 && errors.Is(err, nats.ErrPermissionViolation) && c.listens(inbox) {
			unheard(0, err)
			return nil
		}
		return err
	} else if !c.listens(inbox) {
		return fmt.Errorf("%w: this user may not subscribe to its inbox, where the server says whether anyone has subscribed; check bus.inbox_prefix", nats.ErrPermissionViolation)
	}
	for len(answers) > 0 {
		answer := <-answers
		i, err := strconv.Atoi(strings.TrimPrefix(answer.Subject, inbox))
		if err == nil && i >= 0 && i < len(messages) && len(answer.Data) == 0 && answer.Header.Get("Status") == "503" {
			unheard(i, fmt.Errorf("nobody has subscribed to %s, and no stream holds it", messages[i].Subject))
		}
	}
	return nil
}

// listens reports whether the server has not refused the subscription below an inbox.
func (c client) listens(inbox string) bool {
	err := c.Conn.LastError()
	return !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), inbox)
}

// storingStream returns the stream that will acknowledge a subject, or "" if none will.
func (s *site) storingStream(ctx context.Context, c client, subject string) (string, error) {
	names, err := streamsFor(ctx, c, subject)
	if err == nil {
		s.hasJetStream.Store(true)
	}
	if errors.Is(err, ErrNoJetStream) && !s.hasJetStream.Load() && !c.remote() {
		return "", nil
	} else if err != nil || len(names) == 0 {
		return "", err
	}
	info, err := s.describe(ctx, c, names[0])
	if err != nil || info.Config.NoAck {
		return "", err
	}
	return names[0], nil
}

func (s *site) describe(ctx context.Context, c client, stream string) (*jetstream.StreamInfo, error) {
	return s.streams.get(stream, func() (*jetstream.StreamInfo, error) { return c.Info(ctx, stream) })
}

// write is writer.Write for a stream that has no sink. It returns the last sequence.
func (s *site) write(ctx context.Context, c client, stream string, messages []*nats.Msg, after *uint64) (last uint64, err error) {
	info, err := s.describe(ctx, c, stream)
	if err != nil {
		return 0, err
	}
	if _, last, err = c.newWriter(info, &s.costs).Write(ctx, messages, after); err != nil {
		s.streams.invalidate()
	}
	return last, err
}

// cache remembers up to maxCached of the server's answers, for cacheLife at most.
type cache[T any] struct {
	mu      sync.Mutex
	since   time.Time
	answers map[string]T
}

const (
	maxCached = 4096
	cacheLife = 5 * time.Second
)

func (m *cache[T]) get(key string, ask func() (T, error)) (T, error) {
	m.mu.Lock()
	if len(m.answers) >= maxCached || time.Since(m.since) > cacheLife {
		m.since, m.answers = time.Now(), map[string]T{}
	}
	answer, ok := m.answers[key]
	m.mu.Unlock()
	if ok {
		return answer, nil
	}
	answer, err := ask()
	if err == nil {
		m.mu.Lock()
		m.answers[key] = answer
		m.mu.Unlock()
	}
	return answer, err
}

func (m *cache[T]) invalidate() {
	m.mu.Lock()
	defer m.mu.Unlock()
	clear(m.answers)
}
