package demo

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

const (
	overdueAfter = 10 * time.Second
	keptLogLines = 10
	// signalGrace is how long the service's end may precede the demo's own
	// Ctrl-C: a terminal sends it to both.
	signalGrace = 200 * time.Millisecond
)

// service is `streamer run` as a child process. Once it has chosen its ports,
// it keeps them across restarts.
type service struct {
	executable   string
	folder       string
	http, broker string
	write        bool
	died         func(error) // called if it ends without being killed

	process *os.Process
	killed  atomic.Bool
	gone    chan struct{}
}

// listening is the log line in which the service names its addresses.
type listening struct {
	Msg  string `json:"msg"`
	HTTP string `json:"http"`
	Bus  string `json:"bus"`
}

// start returns once the service listens.
func (s *service) start(ctx context.Context) error {
	settings := fmt.Sprintf("listen: %q\noverdue: %s\nkeep: 1h\nmin_free_mb: 16\nlog:\n  format: json\n", s.broker, overdueAfter)
	file := filepath.Join(s.folder, "streamer.yaml")
	if err := os.WriteFile(file, []byte(settings), 0o600); err != nil {
		return err
	}
	cmd := exec.Command(s.executable, "run", "--config", file, "--data", filepath.Join(s.folder, "data"), "--http", s.http,
		fmt.Sprint("--http-write=", s.write))
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(strings.ToUpper(variable), "STREAMER_")
	})
	log, err := cmd.StderrPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("start the service: %w", err)
	}
	s.process, s.gone = cmd.Process, make(chan struct{})
	s.killed.Store(false)

	heard := make(chan listening, 1)
	go func() {
		defer close(s.gone)
		last := readLog(bufio.NewReader(log), heard)
		_ = cmd.Wait() // the state says it all
		if !s.killed.Load() {
			time.Sleep(signalGrace)
			s.died(fmt.Errorf("the service ended (%s); its last words:\n%s", cmd.ProcessState, last))
		}
	}()
	select {
	case at := <-heard:
		s.http, s.broker = strings.TrimSuffix(strings.TrimPrefix(at.HTTP, "http://"), "/"), strings.TrimPrefix(at.Bus, "nats://")
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// readLog reads the service's log to its end, and returns the last lines.
func readLog(log *bufio.Reader, heard chan<- listening) string {
	var last []string
	for {
		text, err := log.ReadString('\n')
		last = append(last[max(0, len(last)-keptLogLines):], text)
		if err != nil {
			return strings.TrimSpace(strings.Join(last, ""))
		}
		var entry listening
		if heard != nil && json.Unmarshal([]byte(text), &entry) == nil && entry.Msg == "listening" {
			heard <- entry
			heard = nil
		}
	}
}

func (s *service) pid() int { return s.process.Pid }

// kill ends the service without warning, and waits until it is gone.
func (s *service) kill() {
	if s.process == nil {
		return
	}
	s.killed.Store(true)
	_ = s.process.Kill() // fails only if it has ended already
	<-s.gone
}

// holdPorts keeps other processes off the ports of a service that was killed, until
// release is called just before it starts again.
func (s *service) holdPorts() (release func()) {
	var held []net.Listener
	for _, address := range []string{s.broker, s.http} {
		// If the port is lost already, the service will say so when it starts.
		if l, err := net.Listen("tcp", address); err == nil {
			held = append(held, l)
		}
	}
	return func() {
		for _, l := range held {
			l.Close()
		}
	}
}
