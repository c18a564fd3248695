package main

import (
	"context"
	"errors"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
)

type recallCommand struct {
	Lot             string `arg:"" help:"The lot's id."`
	correctionFlags `embed:""`
}

func (recallCommand) Help() string {
	return `Revokes the lot's certificate and grades, and ends the lot for good. It works in any state, also on an archived lot, and needs --reason.

Example:

    streamer recall L1 --reason "socket 2 was out of calibration" --by qa-1`
}

func (c recallCommand) Run(ctx context.Context) error {
	if strings.TrimSpace(c.Reason) == "" {
		return usageError(errors.New("a recall cannot be undone, so say why with --reason"))
	}
	return c.correct(ctx, c.Lot, func(_ *client.Client, _ *report.Detail) (event.Event, error) {
		return event.Event{Type: event.LotRecalled}, nil
	})
}
