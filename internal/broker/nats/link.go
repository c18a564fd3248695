package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/retry"
)

// link keeps a connection up, and knows why it is down. nats.go reconnects by
// itself, but its first attempt blocks, and it gives up for good on any server
// error that it does not know. So link dials in the background, and again then.
type link struct {
	url   string // without credentials; empty if the connection is borrowed
	log   *slog.Logger
	stop  context.CancelFunc
	tried chan struct{} // closed once the first attempt has ended
	done  chan struct{}

	mu      sync.Mutex
	current client // its Conn is nil until the first connection is made
	cause   error  // why the connection is down
}

func dial(cfg config.Bus, log *slog.Logger) (*link, error) {
	options, err := security(cfg)
	if err != nil {
		return nil, err
	}
	if cfg.InboxPrefix != "" {
		options = append(options, nats.CustomInboxPrefix(cfg.InboxPrefix))
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	ctx, stop := context.WithCancel(context.Background())
	l := &link{url: cfg.URL, log: log, stop: stop, tried: make(chan struct{}), done: make(chan struct{})}
	l.current = client{prefix: apiPrefix(cfg.Domain, cfg.APIPrefix), link: l}
	go l.run(ctx, append(options,
		nats.Name("streamer"),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.CustomReconnectDelay(pause),
		nats.ReconnectBufSize(-1), // a publish fails now, rather than go out late
		nats.PingInterval(2*time.Second),
		nats.MaxPingsOutstanding(3),
		nats.FlusherTimeout(5*time.Second),
		nats.ReconnectOnFlusherError(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { l.setCause(err) }),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { l.setCause(err) }),
		nats.ReconnectHandler(l.connected),
		// The calls that fail report these. Without a handler they go to stderr.
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Debug("NATS reports an error", "error", err) }),
	))
	return l, nil
}

// pause is the wait after a number of failed rounds of the servers.
func pause(rounds int) time.Duration { return retry.Backoff(rounds, time.Second) }

func (l *link) run(ctx context.Context, options []nats.Option) {
	defer close(l.done)
	tried := sync.OnceFunc(func() { close(l.tried) })
	for rounds := 1; ; rounds++ {
		l.setCause(l.connect(ctx, options, tried))
		if tried(); !retry.Sleep(ctx, pause(rounds)) {
			return
		}
	}
}

// connect makes one connection and keeps it until it is closed or ctx ends.
func (l *link) connect(ctx context.Context, options []nats.Option, up func()) error {
	closed := make(chan struct{})
	scheme, _, _ := strings.Cut(l.url, "://")
	urls := strings.ReplaceAll(strings.ReplaceAll(l.url, ","+scheme+"://", ","), ",", ","+scheme+"://") // each with the scheme
	conn, err := nats.Connect(urls, append(options, nats.ClosedHandler(func(*nats.Conn) { close(closed) }))...)
	if err != nil {
		return err
	}
	defer conn.Close()
	l.mu.Lock()
	l.current.Conn = conn
	l.mu.Unlock()
	l.connected(conn)
	up()
	select {
	case <-ctx.Done():
		return errors.New("the connection was closed")
	case <-closed:
		return conn.LastError()
	}
}

func (l *link) connected(conn *nats.Conn) {
	l.log.Debug("connected to NATS", "server", conn.ConnectedAddr(), "version", conn.ConnectedServerVersion())
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cause = nil
}

func (l *link) setCause(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err != nil {
		l.cause = diagnose(err)
	}
}

// borrow returns a link on a connection that its owner keeps up.
func borrow(js jetstream.JetStream) *link {
	l := &link{tried: make(chan struct{})}
	l.current = client{Conn: js.Conn(), prefix: apiPrefix(js.Options().Domain, js.Options().APIPrefix), link: l}
	close(l.tried)
	return l
}

// client returns the connection as it is now, once the first attempt to connect
// has ended. If there is no connection, each request says why.
func (l *link) client(ctx context.Context) client {
	select {
	case <-l.tried:
	case <-ctx.Done():
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.current
}

// offline returns errOffline with what is known of its cause.
func (l *link) offline() error {
	_, servers, own := strings.Cut(l.url, "://")
	if !own {
		return errOffline
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return fmt.Errorf("%w at %s: %w", errOffline, servers, cmp.Or(l.cause, errors.New("the connection broke")))
}

// Close implements broker.Site. An attempt to connect cannot be interrupted, so
// one that hangs is left to end by its own time-out.
func (l *link) Close() error {
	l.stop()
	select {
	case <-l.done:
	case <-time.After(time.Second):
	}
	return nil
}
