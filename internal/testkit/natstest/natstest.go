// Package natstest runs real NATS servers inside a test's process, on free
// loopback ports. A test that needs a cluster, or must kill -9 or freeze a server,
// takes servers in processes of their own from package proctest.
package natstest

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/testkit/proctest"
)

// Server is one server with JetStream. It stops when its test ends.
type Server struct {
	URL string

	t           testing.TB
	file, store string
	port        int
	running     *server.Server
}

// Start runs a server. settings are further lines of its configuration file,
// such as an authorization block; they override the defaults.
func Start(t testing.TB, settings ...string) *Server {
	t.Helper()
	dir := t.TempDir()
	s := &Server{t: t, file: filepath.Join(dir, "nats.conf"), store: filepath.Join(dir, "store"), port: proctest.FreePorts(1)}
	t.Cleanup(s.Stop)
	s.Configure(settings...)
	s.Restart()
	return s
}

// Configure replaces the settings, from the next Restart on.
func (s *Server) Configure(settings ...string) {
	s.t.Helper()
	proctest.Must(s.t, os.WriteFile(s.file, []byte("jetstream: true\n"+strings.Join(settings, "\n")+"\n"), 0o600))
}

// Restart stops the server if it runs, and starts it on the same port and folder.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	proctest.AwaitClosed()
	options, err := server.ProcessConfigFile(s.file)
	proctest.Must(s.t, err)
	options.Host, options.Port, options.StoreDir = "127.0.0.1", s.port, s.store
	options.NoLog, options.NoSigs = true, true
	s.running, err = server.NewServer(options)
	proctest.Must(s.t, err)
	s.running.Start()
	if !s.running.ReadyForConnections(time.Minute) {
		s.t.Fatal("the NATS server did not start")
	}
	s.URL = "nats://" + s.running.Addr().String()
}

// Stop stops the server and keeps its folder.
func (s *Server) Stop() {
	if s.running != nil {
		s.running.Shutdown()
		s.running.WaitForShutdown()
		s.running = nil
	}
}

// Save is [proctest.SaveFolder] for this server.
func (s *Server) Save() (rewind func()) { return proctest.SaveFolder(s.t, s.store, s.Stop, s.Restart) }

// Connect returns a client that reconnects at once, and closes when the test ends.
func Connect(t testing.TB, url string, options ...nats.Option) jetstream.JetStream {
	t.Helper()
	conn, err := nats.Connect(url, append(options, nats.MaxReconnects(-1), nats.Timeout(time.Minute),
		nats.CustomReconnectDelay(func(int) time.Duration { return 10 * time.Millisecond }))...)
	proctest.Must(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(time.Minute))
	proctest.Must(t, err)
	return js
}

// Create makes a stream, asking again while a server is not ready for that.
func Create(t testing.TB, js jetstream.JetStream, cfg jetstream.StreamConfig) (stream jetstream.Stream) {
	t.Helper()
	proctest.Eventually(t, func() (err error) {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		stream, err = js.CreateStream(ctx, cfg)
		return err
	})
	return stream
}

// Put stores messages in the streams that hold their subjects, in order.
func Put(t testing.TB, js jetstream.JetStream, messages ...*nats.Msg) {
	t.Helper()
	proctest.Eventually(t, js.Conn().Flush)
	for chunk := range slices.Chunk(messages, 1000) {
		acks := make([]jetstream.PubAckFuture, len(chunk))
		for i, m := range chunk {
			var err error
			if acks[i], err = js.PublishMsgAsync(&nats.Msg{Subject: m.Subject, Header: m.Header, Data: m.Data}); err != nil {
				t.Fatal(err)
			}
		}
		for _, ack := range acks {
			select {
			case <-ack.Ok():
			case err := <-ack.Err():
				t.Fatal(err)
			case <-time.After(proctest.Patience):
				t.Fatal("a message was not acknowledged")
			}
		}
	}
}
