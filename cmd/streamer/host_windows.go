package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/windows/svc"
	"golang.org/x/sys/windows/svc/eventlog"
)

const (
	serviceName = "streamer"
	stopHint    = 30 * time.Second
	// maxEventBytes is below what one entry of the event log can hold.
	maxEventBytes = 16 << 10
)

// host runs the program, and returns its exit status. In a console, Go turns
// Ctrl-C and the closing of the window into signals. A service gets none: its
// context ends instead.
func host(program func(context.Context) int) int {
	if is, err := svc.IsWindowsService(); err != nil || !is {
		return program(context.Background())
	}
	s := windowsService{program: program}
	if err := svc.Run(serviceName, &s); err != nil {
		return exitStatus(err)
	}
	return s.status
}

type windowsService struct {
	program func(context.Context) int
	status  int
}

// Execute answers the service manager until the program ends.
func (s *windowsService) Execute(_ []string, requests <-chan svc.ChangeRequest, states chan<- svc.Status) (ownCode bool, code uint32) {
	// A service has no standard error. A line goes on without a log rather than stop for want of one.
	if events, err := eventlog.Open(serviceName); err == nil {
		defer events.Close()
		errorLog = eventWriter{events}
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	ended := make(chan int)
	go func() {
		// A service starts in System32, which is no place for a relative data folder.
		if err := enterOwnFolder(); err != nil {
			ended <- exitStatus(err)
			return
		}
		ended <- s.program(ctx)
	}()

	states <- svc.Status{State: svc.Running, Accepts: svc.AcceptStop | svc.AcceptShutdown}
	for {
		select {
		case s.status = <-ended:
			return s.status != 0, uint32(s.status)
		case request := <-requests:
			switch request.Cmd {
			case svc.Interrogate:
				states <- request.CurrentStatus
			case svc.Stop, svc.Shutdown:
				states <- svc.Status{State: svc.StopPending, WaitHint: uint32(stopHint.Milliseconds())}
				stop()
			}
		}
	}
}

func enterOwnFolder() error {
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("find this program's folder: %w", err)
	}
	return os.Chdir(filepath.Dir(self))
}

// eventWriter makes an entry in the event log of each write, which is one line.
type eventWriter struct{ events *eventlog.Log }

func (w eventWriter) Write(line []byte) (int, error) {
	return len(line), record(w.events, strings.TrimSpace(string(line[:min(len(line), maxEventBytes)])))
}

func record(events *eventlog.Log, line string) error {
	has := func(level string) bool {
		return strings.Contains(line, " level="+level+" ") || strings.Contains(line, `"level":"`+level+`"`)
	}
	switch {
	case has("INFO"), has("DEBUG"):
		return events.Info(1, line)
	case has("WARN"):
		return events.Warning(1, line)
	}
	return events.Error(1, line)
}
