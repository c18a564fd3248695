package nats

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
)

// link keeps a connection up, and knows why it is down. nats.go reconnects by
// itself, but its first attempt blocks, and it gives up for good on any server
// error that it does not know. So link dials in the background, and again then.
type link struct {
	servers servers
	log     *slog.Logger
	stop    context.CancelFunc
	tried   chan struct{} // closed once the first attempt has ended
	done    chan struct{}

	mu    sync.Mutex
	js    jetstream.JetStream // nil until connected
	cause error
}

func dial(cfg config.Bus, log *slog.Logger) (*link, error) {
	servers, err := parseServers(cfg.URL)
	if err != nil {
		return nil, err
	}
	options, err := security(cfg)
	if err != nil {
		return nil, err
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	ctx, stop := context.WithCancel(context.Background())
	l := &link{servers: servers, log: log, stop: stop, tried: make(chan struct{}), done: make(chan struct{})}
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
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { l.note(err) }),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { l.note(err) }),
		nats.ReconnectHandler(l.connected),
		// The calls that fail report these. Without a handler they go to stderr.
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Debug("NATS reports an error", "error", err) }),
	))
	return l, nil
}

// pause is the wait after a number of failed rounds of the servers.
func pause(rounds int) time.Duration {
	return min(time.Duration(rounds)*50*time.Millisecond, time.Second)
}

func (l *link) run(ctx context.Context, options []nats.Option) {
	defer close(l.done)
	tried := sync.OnceFunc(func() { close(l.tried) })
	for rounds := 1; ; rounds++ {
		if err := l.hold(ctx, options, tried); err != nil {
			l.note(err)
		}
		tried()
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause(rounds)):
		}
	}
}

// hold makes one connection and keeps it until it is closed or ctx ends.
func (l *link) hold(ctx context.Context, options []nats.Option, up func()) error {
	closed := make(chan struct{})
	conn, err := nats.Connect(l.servers.urls, append(options, nats.ClosedHandler(func(*nats.Conn) { close(closed) }))...)
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	l.mu.Lock()
	l.js = js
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

func (l *link) note(err error) {
	if err == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cause = diagnose(err)
}

// borrow returns a link on a connection that its owner keeps up.
func borrow(js jetstream.JetStream) *link {
	l := &link{tried: make(chan struct{}), js: js}
	close(l.tried)
	return l
}

// client returns the connection as it is now, once the first attempt has ended.
func (l *link) client(ctx context.Context) (Client, error) {
	select {
	case <-l.tried:
	case <-ctx.Done():
		return Client{}, ctx.Err()
	}
	l.mu.Lock()
	js := l.js
	l.mu.Unlock()
	if js == nil {
		return Client{}, l.offline()
	}
	return newClient(js, l), nil
}

// offline returns ErrOffline with what is known of its cause.
func (l *link) offline() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.servers.names == "":
		return ErrOffline
	case l.cause == nil:
		return fmt.Errorf("%w at %s: the connection broke", ErrOffline, l.servers.names)
	}
	return fmt.Errorf("%w at %s: %w", ErrOffline, l.servers.names, l.cause)
}

// Close implements bus.Site. An attempt to connect cannot be interrupted, so
// one that hangs is left to end by its own time-out.
func (l *link) Close() error {
	l.stop()
	select {
	case <-l.done:
	case <-time.After(time.Second):
	}
	return nil
}
