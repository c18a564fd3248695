// Package demo shows the streamer to a newcomer: it starts the real service as
// a child process, plays a simulated line against it, and tells what happens.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/sim/line"
)

// tourLimit ends a tour that hangs. A sound one takes a few seconds.
const tourLimit = 2 * time.Minute

// Options say how to run the demo.
type Options struct {
	Executable string // the streamer's own binary
	HTTP       string // the line view's address; port 0 picks a free one
	Forever    bool   // keep a line running after the tour, until ctx ends
	Station    bool   // in place of the tour, let a person be the jig
	Out        io.Writer
	Beat       time.Duration // the pause that lets a person read each step
}

type demo struct {
	Options
	service *service
	line    *line.Line
}

// Run gives the demo and leaves no process and no file behind. Ending ctx
// stops it early, which is no error.
func Run(ctx context.Context, options Options) error {
	folder, err := os.MkdirTemp("", "streamer-demo-")
	if err != nil {
		return err
	}
	d := &demo{Options: options}
	err = d.run(ctx, folder)
	if ctx.Err() != nil && !errors.Is(err, line.ErrWrong) {
		err = nil
	}
	if err := errors.Join(err, os.RemoveAll(folder)); err != nil {
		return err
	}
	d.say("\nThe service is stopped and its files are removed. To run a line of your own:\n")
	d.say("   streamer run         the service, with its own broker")
	d.say("   streamer simulate    a simulated line, from a second terminal")
	if d.Station {
		d.say("\nOr test real chips at /station: streamer run --http-write")
	} else if !d.Forever {
		d.say("\nOr watch a busy line in your browser: streamer demo --forever")
		d.say("Or be the jig yourself: streamer demo --station")
	}
	return nil
}

func (d *demo) run(ctx context.Context, folder string) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	tour, cancel := context.WithTimeoutCause(ctx, tourLimit, fmt.Errorf("the demo did not end within %s", tourLimit))
	defer cancel()

	d.say("BCE Streamer\n")
	d.say("Chips test each other in pairs. A good chip tells the truth about the other;")
	d.say("a bad chip may say anything. Given a bound on the bad chips in a lot, the")
	d.say("streamer chooses the tests and names a chip that is certainly good.\n")

	d.service = &service{executable: d.Executable, folder: folder, http: d.HTTP, write: d.Station, broker: "127.0.0.1:0", died: fail}
	defer d.service.kill()
	if err := d.service.start(tour); err != nil {
		return err
	} else if d.Station {
		return d.station(ctx)
	}
	d.say("The real service now runs as process %d, with its broker on %s.", d.service.pid(), d.service.broker)
	d.say("This process plays the line and its jigs, and alone knows the truth.")

	settings := config.Default()
	settings.Bus.URL, settings.Create = "nats://"+d.service.broker, false
	bus, err := dial.Bus(settings, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	defer bus.Close()
	if d.line, err = line.Connect(tour, bus, func(error) {}); err != nil {
		return errors.Join(context.Cause(tour), err)
	}
	defer d.line.Close()

	for _, act := range []func(context.Context) error{d.paper, d.larger, d.crash} {
		d.pause(tour, 2)
		if err := act(tour); err != nil {
			return err
		}
	}
	d.say("\nEvery certificate was checked against the hidden truth, and was right.")
	if d.Forever {
		return d.forever(ctx)
	}
	return nil
}

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.Out, format+"\n", args...) }

func (d *demo) pause(ctx context.Context, beats time.Duration) { retry.Sleep(ctx, beats*d.Beat) }

// certify plays a lot that must end with a certificate.
func (d *demo) certify(ctx context.Context, lot line.Lot) (line.Result, error) {
	result, err := d.line.Play(ctx, lot)
	if err == nil && result.Certified == "" {
		err = fmt.Errorf("lot %s ended without a certificate: %s", lot.ID, result.End.Detail)
	}
	return result, err
}
