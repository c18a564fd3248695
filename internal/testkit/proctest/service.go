package proctest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"
)

// Options say how to run the service. The zero value gives an embedded broker
// and a new data folder.
type Options struct {
	Path string // of another release's binary
	Bus  string // URL of an outside broker
	Data string
	Args []string // further arguments of `streamer run`
	Env  []string // KEY=value
}

// Service is `streamer run` on free ports. Its log is JSON.
type Service struct {
	*Process
	Options Options // as given, but with Data filled in; Restart uses them

	HTTP string // host:port; a restart changes it
	Bus  string // URL; a restart keeps it
}

// Serve starts the service and waits until it is ready.
func Serve(t testing.TB, options Options) *Service {
	t.Helper()
	s := Launch(t, options)
	s.WaitReady()
	return s
}

// Launch starts the service and does not wait.
func Launch(t testing.TB, options Options) *Service {
	t.Helper()
	if options.Data == "" {
		options.Data = t.TempDir()
	}
	s := &Service{Options: options, Bus: options.Bus}
	s.launch(t)
	return s
}

func (s *Service) launch(t testing.TB) {
	t.Helper()
	c := Command{
		Path: s.Options.Path,
		Args: []string{"run", "--data", s.Options.Data, "--http", "127.0.0.1:0"},
		Env:  []string{"STREAMER_LOG_FORMAT=json"},
	}
	switch {
	case s.Options.Bus != "":
		c.Args = append(c.Args, "--bus", s.Options.Bus)
	case s.Bus != "":
		c.Env = append(c.Env, "STREAMER_LISTEN="+strings.TrimPrefix(s.Bus, "nats://"))
	default:
		c.Env = append(c.Env, "STREAMER_LISTEN="+FreeAddresses(t, 1)[0])
	}
	c.Args, c.Env = append(c.Args, s.Options.Args...), append(c.Env, s.Options.Env...)
	s.Process, s.HTTP = c.Start(t), ""
}

// Restart kills the service if it still runs, starts it on the same folder, and
// waits until it is ready.
func (s *Service) Restart() {
	s.t.Helper()
	s.Kill()
	s.launch(s.t)
	s.WaitReady()
}

// WaitListening waits until HTTP and Bus are known.
func (s *Service) WaitListening() {
	s.t.Helper()
	s.while(func() error {
		for text := range strings.Lines(s.Stderr()) {
			var entry struct{ Msg, HTTP, Bus string }
			if json.Unmarshal([]byte(text), &entry) != nil || entry.Msg != "listening" {
				continue
			}
			_, address, _ := strings.Cut(entry.HTTP, "://")
			s.HTTP = strings.TrimSuffix(address, "/")
			if s.Options.Bus == "" {
				s.Bus = entry.Bus
			}
			return nil
		}
		return fmt.Errorf("%s is not listening", s.Process)
	})
}

// WaitReady waits until /readyz says 200.
func (s *Service) WaitReady() {
	s.t.Helper()
	s.WaitListening()
	s.awaitOK(s.HTTP + "/readyz")
}

// Get asks the service for a path, over plain HTTP.
func (s *Service) Get(path string) (status int, body string, err error) { return get(s.HTTP + path) }

func (p *Process) awaitOK(page string) {
	p.t.Helper()
	p.while(func() error { return Probe(page) })
}

// Probe returns nil if a page, written as host:port/path, has the status 200.
func Probe(page string) error {
	status, body, err := get(page)
	if err == nil && status != http.StatusOK {
		err = fmt.Errorf("%s says %d %s", page, status, body)
	}
	return err
}

func get(page string) (status int, body string, err error) {
	client := http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + page)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), err
}
