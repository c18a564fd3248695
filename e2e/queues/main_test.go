package queues

import (
	"bufio"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

var (
	full = flag.Bool("full", false, "run 200 lots through ten kills, and restart RabbitMQ too")
	seed = flag.Uint64("seed", 0, "for the moments of the kills (default: a new one)")

	quiet = slog.New(slog.DiscardHandler)
)

func TestMain(m *testing.M) { proctest.Main(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func saved(t *testing.T, format string, args ...any) string {
	path := filepath.Join(t.TempDir(), "streamer.yaml")
	must(t, os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600))
	return path
}

func with(config string) proctest.Options {
	return proctest.Options{Args: []string{"--config", config, "--log-level", "debug"}}
}

func check(t *testing.T, format string, args ...any) *proctest.Process {
	return proctest.Command{
		Args: []string{"check", "--config", saved(t, format, args...), "--http", "127.0.0.1:0"}, Env: []string{"STREAMER_LISTEN=127.0.0.1:0"},
	}.Start(t)
}

// awaitReadyz waits for /readyz to give this status and to say this.
func awaitReadyz(t *testing.T, s *proctest.Service, want int, phrase string) {
	t.Helper()
	s.WaitListening()
	proctest.Eventually(t, func() error {
		status, body, err := s.Get("/readyz")
		if err == nil && (status != want || !strings.Contains(body, phrase)) {
			err = fmt.Errorf("/readyz is %d %s, not %s with %q", status, body, http.StatusText(want), phrase)
		}
		return err
	})
}

// home is the service's own bus, seen by a client.
type home struct {
	t   *testing.T
	url string
	broker.Bus
}

func openHome(t *testing.T, url string) home {
	cfg := config.Default()
	cfg.Bus.URL = url
	bus, err := dial.Bus(cfg, quiet)
	must(t, err)
	t.Cleanup(func() { bus.Close() })
	proctest.Eventually(t, func() error { _, err := bus.Prepare(t.Context(), 0); return err })
	return home{t, url, bus}
}

func (h home) readAll(source pipeline.Source) (records []pipeline.Record) {
	proctest.Eventually(h.t, func() (err error) { records, err = proctest.ReadAll(h.t.Context(), source); return err })
	return records
}

func (h home) raw(bridge string) []pipeline.Record { return h.readAll(rawlog.Open(h.Bus, bridge)) }

func (h home) decisions() (all []event.Decision) {
	var sources []pipeline.Source
	proctest.Eventually(h.t, func() (err error) { sources, err = h.Decisions(h.t.Context()); return err })
	for _, r := range h.readAll(sources[0]) {
		d, err := event.ParseDecision(r.Value)
		must(h.t, err)
		all = append(all, d)
	}
	return all
}

// await returns the first decision of a type whose JSON holds the phrase.
func (h home) await(kind event.Type, phrase string) (found event.Decision) {
	h.t.Helper()
	proctest.Eventually(h.t, func() error {
		var seen []byte
		for _, found = range h.decisions() {
			text := event.AppendDecision(nil, &found, event.Envelope{})
			if found.Type == kind && bytes.Contains(text, []byte(phrase)) {
				return nil
			}
			seen = append(append(seen, text...), '\n')
		}
		return fmt.Errorf("no %s with %q among\n%s", kind, phrase, seen)
	})
	return found
}

type message struct {
	Topic   string
	Headers map[string]string
	Body    []byte
}

// client is paho-mqtt or Qpid Proton, in a process of its own.
type client struct {
	t         *testing.T
	confirmed chan struct{} // closed when the process ends

	sending sync.Mutex
	in      *json.Encoder

	mu       sync.Mutex
	received []message
}

func startClient(t *testing.T, url, source string) *client {
	cmd := exec.CommandContext(t.Context(), "/usr/bin/python3", "testdata/client.py", url, source)
	stdin, err := cmd.StdinPipe()
	must(t, err)
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	cmd.Stderr = os.Stderr
	must(t, cmd.Start())
	c := &client{t: t, in: json.NewEncoder(stdin), confirmed: make(chan struct{}, 1)}
	var reading sync.WaitGroup
	reading.Go(func() {
		defer close(c.confirmed)
		for lines := json.NewDecoder(bufio.NewReader(stdout)); ; {
			var m message
			if lines.Decode(&m) != nil {
				return
			} else if m.Topic == "" {
				c.confirmed <- struct{}{}
				continue
			}
			c.mu.Lock()
			c.received = append(c.received, m)
			c.mu.Unlock()
		}
	})
	t.Cleanup(func() { reading.Wait(); _ = cmd.Wait() })
	if _, started := <-c.confirmed; !started {
		t.Fatal("the client has not started")
	}
	return c
}

// send reports whether the broker has acknowledged the message, as it has unless the test ends.
func (c *client) send(m message) (confirmed bool) {
	c.sending.Lock()
	defer c.sending.Unlock()
	if c.in.Encode(m) == nil {
		_, confirmed = <-c.confirmed
	}
	if !confirmed && c.t.Context().Err() == nil {
		c.t.Error("the client has ended")
	}
	return confirmed
}

func (c *client) say(topic string, bodies ...string) {
	for _, body := range bodies {
		c.send(message{Topic: topic, Body: []byte(body)})
	}
}

func (c *client) inbox() []message {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clip(c.received)
}

// await returns the first message received that holds the phrase.
func (c *client) await(phrase string) message {
	c.t.Helper()
	holds := func(m message) bool { return bytes.Contains(m.Body, []byte(phrase)) }
	proctest.Until(c.t, "a message with "+phrase, func() bool { return slices.ContainsFunc(c.inbox(), holds) })
	return c.inbox()[slices.IndexFunc(c.inbox(), holds)]
}

func arrival(lot, chip string) string {
	return fmt.Sprintf(`{"type":"chip.arrived","lot":%q,"chip":%q,"size":3}`, lot, chip)
}

const (
	traceID     = "0af7651916cd43dd8448eb211c80319c"
	traceparent = "00-" + traceID + "-b7ad6b7169203331-01"
)
