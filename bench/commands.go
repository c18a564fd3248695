package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// These run one command to its end in each turn.
var (
	commandSide        = side{name: "streamer", program: oneCommand}
	tenfoldCommandSide = side{name: "streamer, ten times", program: oneCommand, tenfold: true}
	nativeFileSide     = side{name: "replay", program: oneCommand}
	siteFileSide       = side{name: "replay through a bridge", program: oneCommand}
	mappedFileSide     = side{name: "map", program: oneCommand}
)

// exitRejected is the status of a command that has refused some event.
const exitRejected = 3

// invoke times a command of the streamer in the player's folder, and expects an exit status. No argument
// may hold a space. The output goes to a file, so that no reader competes with it for the cores.
func (t *trial) invoke(status int, line string) (output []byte, _ error) {
	file, err := os.Create(t.dir + ".out")
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.ctx, t.command.Path, strings.Fields(line)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = t.dir, file, &complaints
	if err := t.time(cmd.Run); cmd.ProcessState == nil || cmd.ProcessState.ExitCode() != status {
		return nil, errors.Join(err, fmt.Errorf("%s did not end with status %d: %.1000s", cmd, status, &complaints))
	}
	t.cpuTime = cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	return os.ReadFile(file.Name())
}

func (p *player) write(name string, content []byte) error {
	return os.WriteFile(filepath.Join(p.dir, name), content, 0o600)
}

// commands makes a workload of a job of the wide table. Each side does it on an input of n, or of ten times that.
func commands(n int, job func(*trial) error) func(int) (quota, turn) {
	return func(round int) (quota, turn) {
		return quota{}, func(ctx context.Context, p *player) (figures, error) {
			t := trial{player: p, ctx: ctx, n: p.scaled(n), attempt: round}
			err := job(&t)
			return figures{commandCost: t.cpuTime.Seconds(), commandTime: t.took.Seconds()}, err
		}
	}
}

// replays gives each side 1,000 interleaved lots of t.n chips as a file: our events, or the site's messages.
func replays(t *trial) error {
	s := backlog(t.attempt, shape{waves: 1, lots: 1000, size: t.n})
	switch t.name {
	case siteFileSide.name:
		return t.readScript("replay", siteRules, siteJSON, s)
	case mappedFileSide.name:
		return t.readScript("map", siteRules, siteJSON, s)
	}
	return t.asFile(s)
}

// expectLines checks that a command has printed these decisions, and no others.
func (p *player) expectLines(output []byte, want []decision) error {
	for line := range bytes.Lines(output) {
		if len(want) == 0 || !p.decided(bytes.TrimSpace(line), want[0]) {
			return fmt.Errorf("wrong output: %s", line)
		}
		want = want[1:]
	}
	if len(want) > 0 {
		return fmt.Errorf("%d decisions are missing", len(want))
	}
	return nil
}

func expectCount(output []byte, phrase string, want int) error {
	if got := bytes.Count(output, []byte(phrase)); got != want {
		return fmt.Errorf("the output has %s %d times, want %d: %.500s", phrase, got, want, output)
	}
	return nil
}

// hopelessSample is the arrivals of a lot whose risk no sample can reach with its bound.
// Each states the settings, so each is refused, and told a bound that would do.
func hopelessSample(chips int) (text []byte) {
	for chip := range chips {
		text = fmt.Appendf(text, `{"type":"chip.arrived","lot":"L1","chip":"x%d","size":%d,"strategy":"spider","risk":1e-6,"jig_error":0.01}`+"\n", chip, chips)
	}
	return text
}
