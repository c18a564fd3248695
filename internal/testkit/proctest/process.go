package proctest

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

const shownLines = 40

// Process is a started Command. It is killed when the test ends, and the end of
// its output is shown if the test has failed.
type Process struct {
	*Child
	t              testing.TB
	stdout, stderr buffer
}

// Start starts the streamer with these arguments.
func Start(t testing.TB, args ...string) *Process {
	t.Helper()
	return Command{Args: args}.Start(t)
}

// Start starts the command in an empty folder.
func (c Command) Start(t testing.TB) *Process {
	t.Helper()
	if c.Path == "" {
		c.Path = Binary(t)
	}
	p := &Process{t: t}
	var err error
	p.Child, err = c.Spawn(t.TempDir(), &p.stdout, &p.stderr)
	Must(t, err)
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("%s (%s)\n%s%s", p, p.cmd.ProcessState, tail(p.Stdout()), tail(p.Stderr()))
		}
	})
	return p
}

// String gives the process id and the command line.
func (p *Process) String() string {
	return fmt.Sprintf("[%d] %s %s", p.Pid(), filepath.Base(p.cmd.Path), strings.Join(p.cmd.Args[1:], " "))
}

// Stdout returns the standard output so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr returns the standard error so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// Wait waits for the process to end by itself, and returns its exit status.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		_ = p.cmd.Process.Signal(syscall.SIGQUIT) // a Go program then shows where it hangs
		time.Sleep(time.Second)
		p.t.Fatalf("%s has not ended after %s\n%s", p, Patience, p.Stderr())
	}
	return p.cmd.ProcessState.ExitCode()
}

// Expect waits for the process to end with this status, and for each phrase
// to be in its output.
func (p *Process) Expect(status int, phrases ...string) {
	p.t.Helper()
	if got := p.Wait(); got != status {
		p.t.Fatalf("%s ended with status %d, want %d", p, got, status)
	}
	for _, phrase := range phrases {
		if !p.said(phrase) {
			p.t.Errorf("%s never said %q", p, phrase)
		}
	}
}

// Await waits until the process has written a phrase.
func (p *Process) Await(phrase string) {
	p.t.Helper()
	p.while(func() error {
		if !p.said(phrase) {
			return fmt.Errorf("%s has not said %q", p, phrase)
		}
		return nil
	})
}

func (p *Process) said(phrase string) bool {
	return strings.Contains(p.Stdout(), phrase) || strings.Contains(p.Stderr(), phrase)
}

// while is Eventually, but gives up as soon as the process has ended.
func (p *Process) while(check func() error) {
	p.t.Helper()
	Eventually(p.t, func() error {
		exited := p.Exited()
		err := check()
		if err != nil && exited {
			p.t.Fatalf("the process has ended: %v", err)
		}
		return err
	})
}

// Stop sends SIGTERM and expects exit status 0.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	p.Expect(0)
}

// Freeze suspends the process, with its connections open. Its other threads run on until one of
// them has taken the signal, so where /proc shows them, Freeze waits until all have stopped.
func (p *Process) Freeze() {
	p.t.Helper()
	p.Signal(freezeSignal)
	Until(p.t, "every thread has stopped", func() bool {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", p.Pid()))
		return !slices.ContainsFunc(threads, func(file string) bool {
			stat, err := os.ReadFile(file)
			return err == nil && !bytes.Contains(stat, []byte(") T "))
		})
	})
}

// Wake undoes Freeze.
func (p *Process) Wake() { p.t.Helper(); p.Signal(wakeSignal) }

// Signal sends a signal. On Windows, which has none, it skips the test.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	if runtime.GOOS == "windows" {
		p.t.Skip("Windows cannot send a signal")
	}
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatalf("%s: %v", p, err)
	}
}

// buffer is output that may be read while it is written.
type buffer struct {
	mu    sync.Mutex
	bytes bytes.Buffer
}

func (b *buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.bytes.Write(p)
}

func (b *buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.bytes.String()
}

func tail(text string) string {
	lines := slices.Collect(strings.Lines(text))
	return strings.Join(lines[max(0, len(lines)-shownLines):], "")
}
