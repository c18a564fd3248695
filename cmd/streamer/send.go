package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/client/submit"
	"example.com/bcestream/internal/report/terminal"
	"example.com/bcestream/sources"
)

type sendCommand struct {
	File     string `arg:"" optional:"" default:"-" help:"Events as JSON Lines, JSON, CSV or TSV. Default: standard input."`
	busFlags `embed:""`
	Wait     time.Duration `default:"2s" help:"How long to wait for a further decision. With 0, only store the events."`
	Patience time.Duration `default:"10s" help:"How long to wait for the broker to be there."`

	Encoding   string `placeholder:"NAME" help:"The file's code page, such as shift_jis, gbk or big5. Default: found from the content."`
	HeaderLine int    `placeholder:"N" help:"The line of a table's header. Default: found from the content."`
}

func (sendCommand) Help() string {
	return `Appends the events to the input as a client of the bus, so it needs no http.write. The decisions that they caused go to standard output as JSON Lines. The exit status is 3 if an event was rejected. Sending the same events again does no harm.

Examples:

    streamer send lot.csv
    echo '{"type":"lot.cancelled","lot":"L1"}' | streamer send
    streamer send --bus kafka://127.0.0.1:9092 results.jsonl`
}

func (c sendCommand) Run(ctx context.Context) error {
	if c.Wait < 0 || c.Patience <= 0 {
		return usageError(errors.New("--wait must not be negative, and --patience must be above 0"))
	}
	options, err := fileFlags{Encoding: c.Encoding, HeaderLine: c.HeaderLine}.own()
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
	connecting, cancel := context.WithTimeout(ctx, c.Patience)
	defer cancel()
	connect := func() (*submit.Sender, error) { return submit.Connect(connecting, bus) }
	sender, err := broker.Await(connecting, 20*time.Millisecond, connect, func(error) {})
	if err != nil {
		return fmt.Errorf("nothing was sent to %s: %w. Is `streamer run` running, with the same bus and prefix?", folder.BusOf(cfg), err)
	}

	options.Name, options.Warn = name, func(message string) { fmt.Fprintln(os.Stderr, message) }
	stored, err := sender.Append(ctx, sources.File(input, options))
	switch {
	case err != nil:
		return fmt.Errorf("only the first %d events are surely stored, so send them all again: %w", stored, err)
	case stored == 0:
		fmt.Fprintln(os.Stderr, name, "holds no events")
		return nil
	case c.Wait == 0:
		return nil
	}
	return c.report(ctx, sender, stored)
}

func (c sendCommand) report(ctx context.Context, sender *submit.Sender, stored int) error {
	decisions, rejected := 0, 0
	err := sender.Follow(ctx, c.Wait, func(body []byte) error {
		decisions++
		if d, err := event.ParseDecision(body); err == nil && d.Rejection != nil {
			if rejected++; rejected <= maxRejectionsShown {
				fmt.Fprintf(os.Stderr, "rejected: %s: %s\n", d.Rejection.Reason, terminal.Printable(d.Rejection.Detail))
			}
		}
		_, err := fmt.Printf("%s\n", body)
		return err
	})
	switch {
	case err != nil:
		return fmt.Errorf("the events are stored, but what they caused cannot be read: %w", err)
	case rejected > 0:
		return exitError{fmt.Errorf("rejected %d of %d events", rejected, stored), exitRejected}
	case decisions == 0:
		fmt.Fprintf(os.Stderr, "The events are stored, and no decision followed within %s. They need none, or the service is stopped or behind.\n", c.Wait)
	}
	return nil
}
