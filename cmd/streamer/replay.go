package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/report/terminal"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
	"example.com/bcestream/sources"
)

// maxRejectionsShown bounds the list on standard error. The output has them all.
const maxRejectionsShown = 20

type replayCommand struct {
	File      string `arg:"" help:"Events as JSON Lines, JSON, CSV, TSV or .xlsx; - is standard input."`
	Config    string `placeholder:"FILE" help:"YAML file of settings. If it has a bridge, the file of events holds a site's own messages, to be mapped by its rules."`
	Prefix    string `placeholder:"NAME" help:"Names the decisions' source. Default: chips."`
	fileFlags `embed:""`
	Rules     *int `placeholder:"N" help:"The version of the rules to decide by. Default: the newest, which 'streamer version' names."`
}

func (replayCommand) Help() string {
	return `Decisions go to standard output as JSON Lines, each as soon as its cause is read. Rejected events and unfinished lots are listed on standard error. The exit status is 3 if an event was rejected.

Examples:

    streamer replay lot.csv
    my-line | streamer replay - | my-jig
    streamer replay --config streamer.yaml --bridge mes export.jsonl`
}

func (c replayCommand) Run(ctx context.Context) error {
	settings, err := settingsFlags{Config: c.Config, Prefix: c.Prefix}.load()
	if err != nil {
		return err
	}
	rules := event.NewestRules
	if c.Rules != nil {
		if rules = event.Rules(*c.Rules); *c.Rules < 1 || *c.Rules > int(event.NewestRules) {
			return usageError(fmt.Errorf("--rules is %d; this release knows rules 1 to %d", *c.Rules, event.NewestRules))
		}
	}
	trial, options, err := c.reading(settings, c.Config != "")
	if err != nil {
		return usageError(err)
	}
	input, name, err := openInput(c.File)
	if err != nil {
		return usageError(err)
	}
	defer input.Close()
	// With `| head`, end through the failed write, which removes the state's folder.
	signal.Ignore(syscall.SIGPIPE)

	options.Name, options.Warn = name, func(message string) { fmt.Fprintln(stderr, message) }
	var mapper pipeline.Mapper
	if trial != nil {
		mapper = trial
		trial.Begin(c.File)
	}
	result, err := pipeline.Replay(ctx, pipeline.ReplayOptions{
		Source: sources.File(input, options),
		Sink:   &rejectionLister{Sink: sinks.File(stdout), name: name},
		Prefix: settings.Prefix,
		Rules:  rules,
		Mapper: mapper,
		Unfinished: func(lot, waitsFor string) {
			fmt.Fprintf(stderr, "lot %q is unfinished: it waits for %s\n", lot, waitsFor)
		},
	})
	noteIgnored(name, trial)
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("interrupted after %d events", result.Events)
	case err != nil:
		return err
	case result.Rejected > 0:
		return exitError{fmt.Errorf("rejected %d of %d events", result.Rejected, result.Events), exitRejected}
	case result.Events == 0:
		return reportNoEvents(name, trial)
	}
	return nil
}

// openInput opens a file that a command reads, and shows progress through it; - is standard input.
func openInput(path string) (_ io.ReadCloser, name string, _ error) {
	if path == "-" {
		return io.NopCloser(progress.Reader(os.Stdin)), "standard input", nil
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, "", fmt.Errorf("%s is a folder; name a file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, "", err
	}
	return struct {
		io.Reader
		io.Closer
	}{progress.Reader(f), f}, path, nil
}

// rejectionLister tells a person of the first rejections that pass through it.
type rejectionLister struct {
	pipeline.Sink
	name string
	seen int
}

func (l *rejectionLister) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	marks, err := l.Sink.Publish(ctx, messages)
	for _, m := range messages {
		if m.Type != event.EventRejected {
			continue
		}
		if l.seen++; l.seen == maxRejectionsShown+1 {
			fmt.Fprintf(stderr, "%s: further rejections are in the output only\n", l.name)
		}
		if l.seen > maxRejectionsShown {
			continue
		}
		if d, err := event.ParseDecision(m.Body); err == nil {
			r := d.Rejection
			fmt.Fprintf(stderr, "%s: line %d: %s: %s\n", l.name, r.Position, r.Reason, terminal.Printable(r.Detail))
		}
	}
	return marks, err
}
