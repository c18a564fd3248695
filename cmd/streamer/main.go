// Command streamer names a certainly good chip in each lot of a test line.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"example.com/bcestream/internal/report/terminal"
)

// commands lists every command, in the order in which a newcomer needs them. Each has a file of its own.
type commands struct {
	Demo     demoCommand     `cmd:"" help:"See it work: the real service and a simulated line, told step by step."`
	Run      runCommand      `cmd:"" help:"Run the service."`
	Simulate simulateCommand `cmd:"" help:"Play a line against a running service, and check every decision."`
	Send     sendCommand     `cmd:"" help:"Append events to a running line's input, and print what they caused."`
	Replay   replayCommand   `cmd:"" help:"Decide the events of a file, with no broker."`
	Plan     planCommand     `cmd:"" help:"Estimate tests and jig time for each strategy."`
	Lots     lotsCommand     `cmd:"" help:"List a running service's lots, or find a chip."`
	Explain  explainCommand  `cmd:"" help:"Tell why a lot's chip was certified, or what the lot waits for."`
	Withdraw withdrawCommand `cmd:"" help:"Take back a wrong result, or a serial that was never a chip of the lot."`
	Amend    amendCommand    `cmd:"" help:"Change a lot's size, bound or other settings."`
	Recall   recallCommand   `cmd:"" help:"Revoke all that was said of a lot, and end it."`
	Jigs     jigsCommand     `cmd:"" help:"Show each jig's tests, failures and wait, and those that stand out."`
	Verify   verifyCommand   `cmd:"" help:"Check the evidence for a certificate, offline."`
	Check    checkCommand    `cmd:"" help:"Validate the settings, and probe the brokers and the disk. Changes nothing."`
	Map      mapCommand      `cmd:"" help:"Show what a bridge makes of sample messages, with no broker."`
	Health   healthCommand   `cmd:"" help:"Exit with 0 if a service is alive, or ready."`
	Backup   backupCommand   `cmd:"" help:"Copy a data folder into one checksummed file."`
	Restore  restoreCommand  `cmd:"" help:"Put a backup into a data folder."`
	Recover  recoverCommand  `cmd:"" help:"Go on after the input, or a bridge's topic, has lost events."`
	Resend   resendCommand   `cmd:"" help:"Send again what an output could not deliver."`
	Version  versionCommand  `cmd:"" help:"Print the version."`
}

// Commands print to stdout and stderr, and never straight to the files, so that
// their lines stay clear of the one that shows progress.
var (
	progress       terminal.Meter
	stdout, stderr = progress.Writer(os.Stdout), progress.Writer(os.Stderr)
)

// Exit statuses.
const (
	exitFailed   = 1
	exitUsage    = 2
	exitRejected = 3
)

// exitError is an error with an exit status other than exitFailed.
type exitError struct {
	error
	status int
}

func (e exitError) Unwrap() error { return e.error }

func usageError(err error) error { return exitError{err, exitUsage} }

// Most of the heap is Pebble's buffers, which the collector need not scan. Go's
// default would leave as much again for garbage.
const gcPercent = 30

// withoutStore lists the commands that make much garbage and have no such buffers. They keep Go's default.
var withoutStore = []string{"lots", "explain", "plan"}

func main() {
	os.Exit(host(func(ctx context.Context) int { return exitStatus(execute(ctx, os.Args[1:])) }))
}

// exitStatus reports err, if there is one.
func exitStatus(err error) int {
	if err == nil {
		return 0
	}
	lines := strings.Split(err.Error(), "\n")
	for i := range lines {
		lines[i] = terminal.Printable(lines[i])
	}
	fmt.Fprintln(errorLog, "streamer:", strings.Join(lines, "\n"))
	exit := exitError{status: exitFailed}
	errors.As(err, &exit)
	return exit.status
}

func execute(ctx context.Context, args []string) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal drains; a second one ends the process at once.
	context.AfterFunc(ctx, stop)

	parser, err := kong.New(&commands{},
		kong.Name("streamer"),
		kong.Description("Names a certainly good chip in each lot, from chips that test each other in pairs.\n\nTry it: streamer demo"),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
	)
	if err != nil {
		return err
	}
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		return usageError(fmt.Errorf("%w (see streamer --help)", err))
	}
	name := command.Selected().Name
	if os.Getenv("GOGC") == "" && !slices.Contains(withoutStore, name) {
		debug.SetGCPercent(gcPercent)
	}
	// The service and the demo run until they are stopped, and tell what they do.
	if name != "run" && name != "demo" {
		defer progress.Start(os.Stderr, name)()
	}
	return command.Run()
}
