package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/client/submit"
	"example.com/bcestream/internal/report/terminal"
	"example.com/bcestream/sources"
)

type sendCommand struct {
	File     string `arg:"" optional:"" default:"-" help:"Events as JSON Lines, JSON, CSV, TSV or .xlsx. Default: standard input."`
	busFlags `embed:""`
	Wait     time.Duration `default:"2s" help:"How long to wait for a further decision. With 0, only store the events."`
	Patience time.Duration `default:"10s" help:"How long to wait for the broker to be there."`

	fileFlags `embed:""`
}

func (sendCommand) Help() string {
	return `Appends the events to the input as a client of the bus, so it needs no http.write. The decisions that they caused go to standard output as JSON Lines. The exit status is 3 if an event was rejected. Sending the same events again does no harm.

If --config has a bridge and the file does not hold our own events, or with --bridge, the file passes through the rules first, as in replay.

Examples:

    streamer send lot.csv
    echo '{"type":"lot.cancelled","lot":"L1"}' | streamer send
    streamer send --bus kafka://127.0.0.1:9092 results.jsonl
    streamer send --config streamer.yaml --bridge mes export.xlsx`
}

func (c sendCommand) Run(ctx context.Context) error {
	if c.Wait < 0 || c.Patience <= 0 {
		return usageError(errors.New("--wait must not be negative, and --patience must be above 0"))
	}
	options, err := c.own()
	if err != nil {
		return usageError(err)
	}
	input, name, err := openInput(c.File)
	if err != nil {
		return usageError(err)
	}
	defer input.Close()
	cfg, bus, err := c.dial()
	if err != nil {
		return err
	}
	defer bus.Close()
	buffered := bufio.NewReaderSize(input, event.MaxMessageBytes)
	trial, options, err := c.reading(cfg, c.Config != "" && len(cfg.Bridges) > 0 && !holdsOwnEvents(ctx, buffered, options))
	if err != nil {
		return usageError(err)
	}
	sender, err := submit.Connect(ctx, bus, c.Patience)
	if err != nil {
		return fmt.Errorf("nothing was sent to %s: %w. Is `streamer run` running, with the same bus and prefix?", folder.BusOf(cfg), err)
	}

	options.Name, options.Warn = name, func(message string) { fmt.Fprintln(stderr, message) }
	source := sources.File(buffered, options)
	if trial != nil {
		trial.Begin(c.File)
		source = &mappedSource{Source: source, mapper: trial, memory: map[string]string{}}
	}
	stored, err := sender.Append(ctx, source)
	noteIgnored(name, trial)
	switch {
	case err != nil:
		return fmt.Errorf("only the first %d events are surely stored, so send them all again: %w", stored, err)
	case stored == 0:
		return reportNoEvents(name, trial)
	case c.Wait == 0:
		return nil
	}
	return c.report(ctx, sender, stored)
}

func (c sendCommand) report(ctx context.Context, sender *submit.Sender, stored int) error {
	decisions, rejected, out := 0, 0, bufio.NewWriterSize(stdout, 64<<10)
	err := sender.Follow(ctx, c.Wait, func(body []byte, more bool) error {
		decisions++
		if r := rejectionIn(body); r != nil {
			if rejected++; rejected <= maxRejectionsShown {
				_ = out.Flush() // A terminal shows both streams in order. An error stays for the next write.
				fmt.Fprintf(stderr, "rejected: %s: %s\n", r.Reason, terminal.Printable(r.Detail))
			}
		}
		if _, err := out.Write(append(append(out.AvailableBuffer(), body...), '\n')); err != nil || more {
			return err
		}
		return out.Flush()
	})
	switch {
	case err != nil:
		return fmt.Errorf("the events are stored, but what they caused cannot be read: %w", err)
	case rejected > 0:
		return exitError{fmt.Errorf("rejected %d of %d events", rejected, stored), exitRejected}
	case decisions == 0:
		fmt.Fprintf(stderr, "The events are stored, and no decision followed within %s. They need none, or the service is stopped or behind.\n", c.Wait)
	}
	return nil
}

// rejectionIn parses only a decision that may be a rejection.
func rejectionIn(decision []byte) *event.Rejection {
	if !bytes.Contains(decision, []byte(event.EventRejected)) {
		return nil
	}
	d, _ := event.ParseDecision(decision)
	return d.Rejection
}
