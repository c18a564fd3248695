package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// These run one command to its end in each turn.
var (
	commandSide        = side{name: "streamer", program: oneCommand}
	tenfoldCommandSide = side{name: "streamer, ten times", program: oneCommand, tenfold: true}
	nativeFileSide     = side{name: "replay", program: oneCommand}
	siteFileSide       = side{name: "replay through a bridge", program: oneCommand, route: siteBridge}
	mappedFileSide     = side{name: "map", program: oneCommand, route: siteBridge}
)

// exitRejected is the status of a command that has refused some event.
const exitRejected = 3

// execute runs a command of the streamer in the player's folder, and expects an exit status.
// Its output goes to a file, so that no reader competes with it for the cores.
func (p *player) execute(ctx context.Context, status int, args ...string) (f figures, output []byte, _ error) {
	file, err := os.Create(p.dir + ".out")
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, p.command.Path, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = p.dir, file, &complaints
	began := time.Now()
	if err := cmd.Run(); cmd.ProcessState == nil || cmd.ProcessState.ExitCode() != status {
		return nil, nil, errors.Join(err, fmt.Errorf("%s did not end with status %d: %.1000s", cmd, status, &complaints))
	}
	f = figures{commandTime: time.Since(began).Seconds(), commandCost: (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()}
	output, err = os.ReadFile(file.Name())
	return f, output, err
}

func (p *player) write(name string, content []byte) error {
	return os.WriteFile(filepath.Join(p.dir, name), content, 0o600)
}

// replays gives each side the same backlog as a file: our events, or the site's messages.
func replays(sh shape) func(int) (quota, turn) {
	var s *script
	return func(round int) (quota, turn) {
		if round == 0 {
			s = backlog(round, sh)
		}
		return quota{}, func(ctx context.Context, p *player) (figures, error) {
			args := []string{"replay", "backlog.jsonl"}
			if p.route == siteBridge {
				args = append(args, "--config", "site.yaml")
			}
			if round == 0 {
				if err := p.writeBacklog(s); err != nil {
					return nil, err
				}
			}
			if p.name == mappedFileSide.name {
				args[0] = "map"
				f, output, err := p.execute(ctx, 0, args...)
				return f, errors.Join(err, expectCount(output, `{"type":`, len(s.events)))
			}
			f, output, err := p.execute(ctx, 0, args...)
			return f, errors.Join(err, p.expectLines(output, s.want))
		}
	}
}

func (p *player) writeBacklog(s *script) error {
	if p.route != siteBridge {
		return p.write("backlog.jsonl", jsonLines(s.events))
	}
	return errors.Join(p.write("backlog.jsonl", jsonLines(siteMessages(s.events))),
		p.write("site.yaml", []byte(fileBridge+siteRules)))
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

func refusals(chips int) func(int) (quota, turn) {
	return func(int) (quota, turn) {
		return quota{}, func(ctx context.Context, p *player) (figures, error) {
			if err := p.write("lot.jsonl", hopelessSample(p.scaled(chips))); err != nil {
				return nil, err
			}
			f, output, err := p.execute(ctx, exitRejected, "replay", "lot.jsonl")
			return f, errors.Join(err, expectCount(output, `"settings_conflict"`, p.scaled(chips)))
		}
	}
}

func plans(flags ...string) func(int) (quota, turn) {
	return func(int) (quota, turn) {
		return quota{}, func(ctx context.Context, p *player) (figures, error) {
			f, output, err := p.execute(ctx, 0, append([]string{"plan"}, flags...)...)
			return f, errors.Join(err, expectCount(output, "Recommended", 1))
		}
	}
}
