package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"example.com/bcestream/internal/report/terminal"
)

type healthCommand struct {
	Ready   bool          `help:"Require the service to be ready, not just alive."`
	Timeout time.Duration `default:"5s" help:"How long to wait for the answer."`
	Service clientFlags   `embed:""`
}

func (healthCommand) Help() string {
	return `Exits with 0 or 1, so it serves as the health check of a container that has no shell.

Examples:

    streamer health
    streamer health --ready --http 127.0.0.1:8470`
}

func (c healthCommand) Run(ctx context.Context) error {
	api, err := c.Service.client()
	if err != nil {
		return errors.New(err.Error()) // Docker reserves exit status 2.
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	if !c.Ready {
		if err := api.Alive(ctx); err != nil {
			return err
		}
		_, err := fmt.Fprintln(stdout, "alive")
		return err
	}
	status, err := api.Status(ctx)
	if err != nil {
		return err
	} else if !status.Ready {
		return errors.New(terminal.Printable(strings.Join(append([]string{"not ready"}, status.Reasons()...), "; ")))
	}
	_, err = fmt.Fprintln(stdout, "ready")
	return err
}
