// Package web is the service's HTTP side: the line view, the API behind it and
// behind "streamer lots" and "streamer explain", the station, and the health
// routes. It never changes a lot itself: the routes that write, which are off by
// default, append to the input log like any other client of the bus. What its answers
// say is in package report.
package web

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
)

// Backend is what the server shows. Its functions are called from any goroutine.
type Backend struct {
	// Line names the line, on the page and on certificates.
	Line string
	// Key signs evidence. It may be nil only while Store returns nil.
	Key ed25519.PrivateKey
	// Store returns nil until the store is open.
	Store  func() *checkpoint.Store
	Status func() report.Status
	// Holds names a lot's home shard, and reports whether this instance follows
	// that shard and has caught up with it.
	Holds func(lot string) (held bool, shard int)
	// Metrics serves /metrics. It may be nil.
	Metrics http.Handler
	// Input is where events that are sent over HTTP go.
	Input Input
}

// ErrSettings marks an error of Listen that is a mistake in the configuration.
var ErrSettings = errors.New("http settings")

// The bounds on callers.
const (
	maxConnections = 1024
	maxHeaderBytes = 32 << 10
	readTimeout    = 10 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = time.Minute
	drainTimeout   = 2 * time.Second
)

// Server is a bound HTTP address.
type Server struct {
	backend  Backend
	log      *slog.Logger
	listener net.Listener
	guard    guard
	mux      *http.ServeMux
	url      string

	quick, slow semaphore
	limits      jigLimits
	intents     intents
	digests     digests

	// Every handler holds a read lock on serving. Serve takes the write lock to wait
	// for the handlers, which http.Server.Close does not do.
	serving sync.RWMutex
	stopped bool
}

// Listen binds the address. Callers wait until Serve is called, and only Serve
// or Close releases the address.
func Listen(cfg config.HTTP, backend Backend, log *slog.Logger) (*Server, error) {
	secure, err := serverTLS(cfg, log)
	if err != nil {
		return nil, err
	}
	addr, err := net.ResolveTCPAddr("tcp", cfg.Addr)
	if err != nil {
		return nil, fmt.Errorf("%w: address %q should be like 127.0.0.1:8470: %w", ErrSettings, cfg.Addr, err)
	}
	g, err := newGuard(cfg, addr.IP)
	if err != nil {
		return nil, err
	}
	tcp, err := net.ListenTCP("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTP on %s; if another program or streamer has that port, choose a free one with --http: %w", cfg.Addr, err)
	}
	s := &Server{backend: backend, log: log, guard: g, limits: newJigLimits(), listener: netutil.LimitListener(socketListener{tcp}, maxConnections)}
	s.intents.byJig = map[string]intent{}
	s.quick, s.slow = make(semaphore, quickReaders), make(semaphore, slowReaders)
	s.mux, s.url = s.routes(), "http://"+client.Reachable(tcp.Addr().String())
	if secure != nil {
		s.listener = tls.NewListener(s.listener, secure)
		s.url = "https://" + client.Reachable(tcp.Addr().String())
	}
	return s, nil
}

// URL is where the line view is, without a final slash.
func (s *Server) URL() string { return s.url }

// Serve answers requests until ctx ends. Once it has returned, no handler
// touches the store any more.
func (s *Server) Serve(ctx context.Context) error {
	server := &http.Server{
		Handler:        http.HandlerFunc(s.handle),
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ErrorLog:       slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(s.listener) }()

	var err error
	select {
	case err = <-failed:
		err = fmt.Errorf("serving HTTP: %w", err)
	case <-ctx.Done():
		drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
		defer cancel()
		_ = server.Shutdown(drain) // Close ends whoever is left.
		if stopped := <-failed; !errors.Is(stopped, http.ErrServerClosed) {
			err = fmt.Errorf("serving HTTP: %w", stopped)
		}
	}
	_ = server.Close()

	s.serving.Lock()
	defer s.serving.Unlock()
	s.stopped = true
	return err
}

func (s *Server) handle(w http.ResponseWriter, r *http.Request) {
	s.serving.RLock()
	defer s.serving.RUnlock()
	if s.stopped {
		panic(http.ErrAbortHandler)
	}
	setSafetyHeaders(w.Header())
	s.dispatch(w, r)
}
