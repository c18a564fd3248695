// Package embedded runs a JetStream server inside the service, so that it can
// start with no broker to attach to. Every message is on disk before it is
// acknowledged.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	natsbroker "example.com/bcestream/internal/broker/nats"
	"example.com/bcestream/internal/retry"
)

// maxPayload is above the contract's limit, so that a message past that limit
// is answered with a rejection and not with a closed connection.
const maxPayload = 8 * event.MaxMessageBytes

// Server is a running broker.
type Server struct {
	nats   *server.Server
	dir    string
	url    string
	access config.Embedded
}

// Start runs a broker that keeps its streams in dir, and returns once it takes
// clients. listen is host:port, with port 0 for any free one. The caller must
// see to it that no other process uses dir.
func Start(dir, listen string, access config.Embedded, log *slog.Logger) (*Server, error) {
	host, portText, err := net.SplitHostPort(listen)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return nil, fmt.Errorf("listen: want host:port, not %q", listen)
	}
	// The server would find this out only after it has opened the streams.
	probe, err := net.Listen("tcp", listen)
	if err != nil {
		return nil, fmt.Errorf("the embedded broker cannot listen on %s; set listen to a free address, "+
			"or if a NATS server runs there, attach to it with --bus: %w", listen, err)
	}
	probe.Close()
	options := &server.Options{Host: host, Port: int(port), SyncAlways: true, Username: access.User, Password: access.Password.Reveal()}
	if options.TLSConfig, err = loadTLS(access); err != nil {
		return nil, err
	}
	if port == 0 {
		options.Port = server.RANDOM_PORT
	}
	s, err := start(dir, options, log)
	if err != nil {
		return nil, err
	}
	addr := *s.nats.Addr().(*net.TCPAddr)
	if s.access = access; log != nil {
		for _, w := range exposure(addr.String(), access) {
			log.Warn(w.What, "remedy", w.Remedy)
		}
	}
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	s.url = "nats://" + addr.String()
	return s, nil
}

// Open runs a broker that takes no clients, for a Snapshot of a stopped service.
func Open(dir string, log *slog.Logger) (*Server, error) {
	return start(dir, &server.Options{DontListen: true, SyncAlways: true}, log)
}

func start(dir string, options *server.Options, log *slog.Logger) (*Server, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("embedded broker: %w", err)
	}
	options.ServerName, options.NoSigs, options.MaxPayload = natsbroker.EmbeddedName, true, maxPayload
	// By default the server takes at most three quarters of what is free at its start.
	options.JetStream, options.StoreDir, options.JetStreamMaxStore = true, dir, 1<<60
	ns, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("embedded broker: %w", err)
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	out := &logger{log: log.With("part", "broker"), fatal: make(chan error, 1)}
	ns.SetLogger(out, false, false)
	ns.Start()
	s := &Server{nats: ns, dir: dir}
	for !ns.ReadyForConnections(10*time.Millisecond) && len(out.fatal) == 0 && ns.Running() {
	}
	if len(out.fatal) > 0 {
		err = <-out.fatal
	} else if !ns.Running() {
		err = errors.New("it stopped while starting")
	}
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("embedded broker: %w", err)
	}
	return s, nil
}

// URL is where clients on this machine reach the broker.
func (s *Server) URL() string { return s.url }

// Watch returns nil when ctx ends, or an error once the broker has failed to write.
// It then refuses every message until it is started again, whatever the disk does.
func (s *Server) Watch(ctx context.Context) error {
	for suspect := ""; retry.Sleep(ctx, time.Second); {
		// A stream that is being created or deleted has no files for a moment.
		lost := s.streamWithoutFiles()
		if lost != "" && lost == suspect {
			return fmt.Errorf("the embedded broker cannot write: the files of stream %s were deleted from %s while in use; "+
				"put them back, or restore a backup", lost, s.dir)
		}
		suspect = lost
		fault := s.nats.Healthz(&server.HealthzOptions{}).Error
		if !s.nats.JetStreamEnabled() {
			fault = "it has turned JetStream off"
		} else if !strings.Contains(fault, "write error") {
			continue // Other faults pass, such as a stream that is half made.
		}
		return fmt.Errorf("the embedded broker cannot write (%s); fix the disk and start again", fault)
	}
	return nil
}

// streamWithoutFiles names a stream whose messages are no longer on disk. The server
// would go on acknowledging writes to the deleted files.
func (s *Server) streamWithoutFiles() string {
	info, err := s.nats.Jsz(&server.JSzOptions{Accounts: true, Streams: true, Config: true})
	if err != nil {
		return ""
	}
	for _, account := range info.AccountDetails {
		for _, stream := range account.Streams {
			if stream.Config == nil || stream.Config.Storage != server.FileStorage {
				continue
			}
			if _, err := os.Stat(filepath.Join(s.dir, "jetstream", account.Id, "streams", stream.Name, "msgs")); errors.Is(err, fs.ErrNotExist) {
				return stream.Name
			}
		}
	}
	return ""
}

// Close stops the broker and waits until its files are closed.
func (s *Server) Close() {
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
}

// logger passes the server's log on. Its notices are routine, so they are debug lines.
type logger struct {
	log   *slog.Logger
	fatal chan error
}

func (l *logger) Tracef(string, ...any)           {}
func (l *logger) Debugf(string, ...any)           {}
func (l *logger) Noticef(format string, v ...any) { l.log.Debug(fmt.Sprintf(format, v...)) }
func (l *logger) Errorf(format string, v ...any)  { l.log.Error(fmt.Sprintf(format, v...)) }

func (l *logger) Fatalf(format string, v ...any) {
	l.Errorf(format, v...)
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
	}
}

func (l *logger) Warnf(format string, v ...any) {
	// That advice is for a server's own configuration file, which this one lacks.
	if !strings.HasPrefix(format, "Plaintext passwords") {
		l.log.Warn(fmt.Sprintf(format, v...))
	}
}
