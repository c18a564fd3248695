package proctest

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Command is one run of a program, for a test or for the benchmark.
type Command struct {
	Path  string // for Start, empty means the streamer
	Args  []string
	Env   []string // KEY=value
	Stdin string
}

// Run runs a tool to its end, in a folder or else the present one. An error has its output.
func (c Command) Run(ctx context.Context, folder string) error {
	cmd := exec.CommandContext(ctx, c.Path, c.Args...)
	cmd.Dir, cmd.Stdin = folder, strings.NewReader(c.Stdin)
	cmd.Env = append(cmd.Environ(), c.Env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return nil
}

// Child is a program that runs beside this one.
type Child struct {
	cmd  *exec.Cmd
	done chan struct{}
}

// starting is held for reading while a process starts.
var starting sync.RWMutex

// AwaitClosed waits until the ports that this process has closed can be bound again.
// A process that another test is starting holds a copy of every socket until it runs.
func AwaitClosed() {
	starting.Lock()
	defer starting.Unlock()
}

// callersSettings matches the variables for the streamer, OpenTelemetry and the runtimes.
var callersSettings = regexp.MustCompile(`^(STREAMER_|OTEL_|GOGC=|GOMEMLIMIT=|JAVA_TOOL_OPTIONS=)`)

// Spawn starts the program with its defaults: it inherits none of the caller's settings.
func (c Command) Spawn(folder string, stdout, stderr io.Writer) (*Child, error) {
	cmd := exec.Command(c.Path, c.Args...)
	cmd.Dir, cmd.SysProcAttr = folder, dieWithParent()
	cmd.Env = append(slices.DeleteFunc(os.Environ(), callersSettings.MatchString), c.Env...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(c.Stdin), stdout, stderr
	starting.RLock()
	defer starting.RUnlock()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	child := &Child{cmd: cmd, done: make(chan struct{})}
	go func() {
		defer close(child.done)
		_ = cmd.Wait() // ProcessState has the status.
	}()
	return child, nil
}

// Pid returns the process id.
func (c *Child) Pid() int { return c.cmd.Process.Pid }

// Suspend stops the process where it is, with its connections open.
func (c *Child) Suspend() error { return c.cmd.Process.Signal(freezeSignal) }

// Resume undoes Suspend.
func (c *Child) Resume() error { return c.cmd.Process.Signal(wakeSignal) }

// Exited reports whether the process has ended.
func (c *Child) Exited() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// Kill ends the process with SIGKILL, and waits until it is gone.
func (c *Child) Kill() {
	_ = c.cmd.Process.Kill() // fails only if it has ended already
	<-c.done
}
