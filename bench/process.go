package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

// pid is a running process, observed through Linux's /proc.
type pid int

func (p pid) read(file string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p, file)) // One that has ended gives zeros.
	return string(text)
}

// cpu returns the user and system time of all its threads so far.
func (p pid) cpu() (total time.Duration) {
	const tick, userField = 10 * time.Millisecond, 11
	stat := p.read("stat")
	if fields := strings.Fields(stat[strings.LastIndex(stat, ")")+1:]); len(fields) > userField+1 {
		for _, field := range fields[userField : userField+2] {
			ticks, _ := strconv.Atoi(field)
			total += time.Duration(ticks) * tick
		}
	}
	return total
}

// peakMB returns the most that it has had resident, in units of 10^6 bytes.
func (p pid) peakMB() float64 {
	var kib float64
	_, rest, _ := strings.Cut(p.read("status"), "VmHWM:")
	_, _ = fmt.Sscan(rest, &kib)
	return kib * 1024 / 1e6
}

// settle waits until the processes have finished their background work, such as
// compactions, so that it counts as theirs and does not slow the next side.
func settle(ctx context.Context, pids ...pid) {
	const poll, idle, limit = 200 * time.Millisecond, 20 * time.Millisecond, 5 * time.Second
	before := time.Duration(0)
	for began := time.Now(); ctx.Err() == nil && time.Since(began) < limit; time.Sleep(poll) {
		var now time.Duration
		for _, p := range pids {
			now += p.cpu()
		}
		if now-before <= idle {
			return
		}
		before = now
	}
}

// process is a child, whose output goes to a file.
type process struct {
	pid
	cmd  *exec.Cmd
	done chan struct{}
}

// start runs a program with its defaults: the caller's own settings for the
// streamer, OpenTelemetry and the runtimes are left out.
func start(log string, env []string, args ...string) (*process, error) {
	file, err := os.OpenFile(log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	p := &process{cmd: exec.Command(args[0], args[1:]...), done: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = file, file
	p.cmd.Env = append(slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return slices.ContainsFunc([]string{"STREAMER_", "OTEL_", "GOGC=", "GOMEMLIMIT=", "JAVA_TOOL_OPTIONS="},
			func(prefix string) bool { return strings.HasPrefix(variable, prefix) })
	}), env...)
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	p.pid = pid(p.cmd.Process.Pid)
	go func() {
		defer close(p.done)
		_ = p.cmd.Wait() // It is meant to be killed.
	}()
	return p, nil
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended
	<-p.done
}

// command runs a tool to its end.
func command(ctx context.Context, env []string, args ...string) error {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Env = append(os.Environ(), env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", strings.Join(args, " "), err, out)
	}
	return nil
}
