package main

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/internal/testkit/proctest"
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
	*proctest.Child
}

func start(log string, c proctest.Command) (*process, error) {
	file, err := os.OpenFile(log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	child, err := c.Spawn("", file, file)
	if err != nil {
		return nil, err
	}
	return &process{pid(child.Pid()), child}, nil
}

// patiently repeats try while a process starts up, for at most a minute.
func patiently(ctx context.Context, try func() error) error {
	for began := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		if err := try(); err == nil || ctx.Err() != nil || time.Since(began) > time.Minute {
			return err
		}
	}
}
