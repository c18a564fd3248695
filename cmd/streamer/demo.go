package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/term"

	"example.com/bcestream/internal/sim/demo"
)

type demoCommand struct {
	Station bool   `xor:"kind" help:"In place of the tour, be the jig yourself: test a small lot in the browser."`
	Forever bool   `xor:"kind" help:"After the tour, keep a varied line running until Ctrl-C."`
	HTTP    string `name:"http" placeholder:"ADDR" default:"127.0.0.1:0" help:"Address of the line view (default: a free port)."`
}

func (demoCommand) Help() string {
	return `Starts the real service in a temporary folder, plays the paper's example and some larger lots, kills the service in the middle of one, and checks every certificate against the hidden truth. It reads no settings and leaves nothing behind.

Examples:

    streamer demo
    streamer demo --station
    streamer demo --forever --http 127.0.0.1:8470`
}

func (c demoCommand) Run(ctx context.Context) error {
	// A closed terminal or pipe must not leave the service running either.
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("find this program, to start it as the service: %w", err)
	}
	options := demo.Options{Executable: self, HTTP: c.HTTP, Forever: c.Forever, Station: c.Station, Out: os.Stdout}
	if term.IsTerminal(int(os.Stdout.Fd())) {
		options.Beat = 300 * time.Millisecond
	}
	return demo.Run(ctx, options)
}
