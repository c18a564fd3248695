package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
)

type withdrawCommand struct {
	Lot             string `arg:"" help:"The lot's id."`
	Test            int    `placeholder:"N" help:"The test whose result was wrong. 'streamer explain' shows the numbers."`
	A               string `name:"a" placeholder:"ID" help:"With --b: the two chips of a held result, which has no number."`
	B               string `name:"b" placeholder:"ID" help:"The other chip."`
	Chip            string `placeholder:"ID" help:"An id that was never a chip of this lot. It cannot arrive again."`
	correctionFlags `embed:""`
}

func (withdrawCommand) Help() string {
	return `The lot is then decided anew from the results that are still in force.

Examples:

    streamer withdraw L1 --test 4 --reason "wrong key" --by op-7
    streamer withdraw L1 --chip SN2typo --reason "mistyped"`
}

func (c withdrawCommand) Run(ctx context.Context) error {
	if result := c.Test != 0 || c.A != ""; result == (c.Chip != "") || (c.A == "") != (c.B == "") || c.Test < 0 {
		return usageError(errors.New("say what to withdraw: a result with --test N or with --a and --b, or else a serial with --chip"))
	}
	return c.correct(ctx, c.Lot, func(api *client.Client, l *report.Detail) (event.Event, error) {
		if err := corrigible(l, "withdraw anything"); err != nil || c.Chip == "" {
			return event.Event{Type: event.ResultWithdrawn, Test: c.Test, A: c.A, B: c.B}, err
		}
		// A lot accepts the withdrawal of an id that it lacks, and then bars that id. Here it would be one more slip.
		found, err := api.Chips(ctx, url.Values{"id": {c.Lot}, "chip": {c.Chip}})
		if err == nil && len(found.Chips) == 0 {
			err = fmt.Errorf("lot %q has no chip %q; `streamer explain --chips` lists those that it has", c.Lot, c.Chip)
		}
		return event.Event{Type: event.ChipWithdrawn, Chip: c.Chip}, err
	})
}
