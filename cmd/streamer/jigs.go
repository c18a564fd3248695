package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/lot/jig"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/report/terminal"
)

type jigsCommand struct {
	JSON    bool        `name:"json" help:"Print one JSON object a line."`
	Service clientFlags `embed:""`
}

func (jigsCommand) Help() string {
	return `A jig goes by the "jig" field of its claims, results and failures or, without one, by its slot.

Examples:

    streamer jigs
    streamer jigs --json`
}

func (c jigsCommand) Run(ctx context.Context) error {
	api, err := c.Service.client()
	if err != nil {
		return err
	}
	table, err := client.Get[report.Jigs](ctx, api, "/api/jigs", nil)
	if err != nil {
		return err
	}
	const heading = "JIG\tTESTS\tDISAGREE\tCONTRADICT\tFAILURES\tEXPIRED\tTEST TIME\tQUEUE\tHOLDS\tLATEST REASON"
	if err := printRows(table.Jigs, c.JSON, true, heading, jigColumns); err != nil {
		return err
	}
	if len(table.Jigs) == 0 {
		fmt.Fprintln(stderr, "No jig has reported yet.")
	}
	for _, j := range table.Jigs {
		if len(j.Warnings) > 0 && !c.JSON {
			say(stdout, "Check %s: %s.", j.Label, strings.Join(j.Warnings, "; "))
		}
	}
	return warnIfPartial(ctx, api)
}

func jigColumns(j report.Jig) string {
	share, own, queue, holds, reason := "-", "-", "-", "-", ""
	if j.Tests > 0 {
		share = fmt.Sprintf("%.1f%%", 100*float64(j.Disagreements)/float64(j.Tests))
	}
	if j.WaitSeconds > 0 {
		text := func(seconds float64) string {
			return time.Duration(seconds * float64(time.Second)).Round(time.Millisecond).String()
		}
		own, queue = text(j.TestSeconds), text(j.QueueSeconds)
	}
	if len(j.Holds) > 0 {
		holds = strings.Join(report.Each(j.Holds, func(h jig.Hold) string { return fmt.Sprintf("test %d of %s", h.Test, report.Name(h.Lot)) }), ", ")
	}
	if len(j.LastFailures) > 0 {
		reason = terminal.Printable(j.LastFailures[0].Reason)
	}
	return fmt.Sprintf("%s\t%d\t%s\t%d\t%d\t%d\t%s\t%s\t%s\t%s", j.Label, j.Tests, share, j.Contradictions, j.Failures, j.Expired, own, queue, holds, reason)
}
