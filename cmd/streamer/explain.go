package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/report/terminal"
)

type explainCommand struct {
	Lot         string      `arg:"" help:"The lot's id."`
	JSON        bool        `name:"json" xor:"certificate,chips" help:"Print the lot's evidence, which 'streamer verify' checks."`
	Last        uint32      `placeholder:"N" help:"Tell only the last N steps."`
	Certificate bool        `xor:"certificate,listing" help:"Print the lot's certificate. Exits 1 if it has none, or a revoked one."`
	Chips       bool        `xor:"chips,listing" help:"List the lot's chips, with their fates and grades."`
	Only        string      `placeholder:"KIND" help:"With --chips: only those that are bad, good, ungraded, or suspect (discarded, and not graded)."`
	CSV         csvFlags    `embed:""`
	Service     clientFlags `embed:""`
}

func (explainCommand) Help() string {
	return `Examples:

    streamer explain L1
    streamer explain L1 --json > L1.json && streamer verify L1.json
    streamer explain L1 --certificate
    streamer explain L1 --chips --only bad --csv > bad.csv`
}

const staleWarning = "This instance does not follow the lot's shard, or is catching up, so the lot may have moved on."

func (c explainCommand) Run(ctx context.Context) error {
	if !c.Chips && (c.Only != "" || c.CSV.wanted()) {
		return usageError(errors.New("--only and --csv need --chips"))
	}
	api, err := c.Service.client()
	if err != nil {
		return err
	}
	switch {
	case c.JSON:
		return warnIfStale(api.Download(ctx, "/api/lots/-/evidence", url.Values{"id": {c.Lot}}, terminal.SafeJSON(stdout)))
	case c.Certificate:
		return printCertificate(ctx, api, c.Lot)
	case c.Chips:
		return usageIfRefused(c.listChips(ctx, api))
	}
	d, err := api.Lot(ctx, c.Lot)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(stdout)
	tellSettings(out, &d)
	if err := c.tellSteps(ctx, out, api, &d); err != nil {
		return err
	}
	tellOutcome(out, &d)
	return out.Flush()
}

func warnIfStale(stale bool, err error) error {
	if stale {
		fmt.Fprintln(stderr, staleWarning)
	}
	return err
}

// say writes a line. An error stays in the buffered writer until its Flush.
func say(out io.Writer, format string, args ...any) {
	fmt.Fprintln(out, terminal.Printable(fmt.Sprintf(format, args...)))
}

func tellSettings(out io.Writer, d *report.Detail) {
	arrived, bound := fmt.Sprint(d.Arrived), "not known yet"
	if d.Expected >= 0 {
		arrived += fmt.Sprint(" of ", d.Expected)
	}
	if d.Bound >= 0 {
		bound = fmt.Sprintf("at most %d bad", d.Bound)
	}
	if d.Revision != nil {
		bound += fmt.Sprintf(", as of revision %d", *d.Revision)
	}
	say(out, "Lot %s: %s", report.Name(d.ID), strings.Join(d.Badges(), ", "))
	if len(d.Labels) > 0 {
		say(out, "Labels: %s", strings.Join(d.Labels.List(), ", "))
	}
	say(out, "Chips arrived: %s. Bound: %s. Tests: %d. Jigs: %d. Strategy: %s. Rules: %d.", arrived, bound, d.Tests, d.Jigs, d.Method, d.Rules)
}

// tellSteps stops at the step that d describes, so that the story has one ending.
func (c explainCommand) tellSteps(ctx context.Context, out *bufio.Writer, api *client.Client, d *report.Detail) error {
	next := 1
	if c.Last > 0 {
		next = max(1, d.Steps-int(c.Last)+1)
	}
	width := max(len("step"), len(fmt.Sprint(d.Steps)))
	if d.Steps > 0 {
		say(out, "")
		say(out, "%*s  retained  pairs", width, "step")
	}
	for next <= d.Steps {
		page, err := api.Steps(ctx, c.Lot, next, min(report.MaxPage, d.Steps-next+1))
		if err != nil {
			return err
		} else if len(page.Steps) == 0 {
			return fmt.Errorf("lot %q no longer has step %d; it may have been corrected or archived just now", c.Lot, next)
		}
		for _, step := range page.Steps {
			say(out, "%*d  %8d  %5d  %s", width, step.Step.Step, step.Retained, step.DiscardedPairs, step.Text)
		}
		if err := out.Flush(); err != nil {
			return err
		}
		next += len(page.Steps)
	}
	return nil
}

func tellOutcome(out io.Writer, d *report.Detail) {
	say(out, "")
	say(out, "%s.", d.Outcome)
	say(out, "%s", d.Why)

	sayList(out, "Open tests", d.Open, d.OpenTests, tellOpenTest)
	sayList(out, "Corrections", d.LatestCorrections, d.Corrections, func(c report.Correction) string { return c.Text })
	sayList(out, "Disputed results", d.Disputes, d.Disputed, func(d report.Dispute) string { return d.Text })
	sayList(out, "Results that contradict the certificate or a grade", d.Contradictions, d.Contradicted, func(c report.Contradiction) string { return c.Text })
	sayList(out, "Held results, which no request has used", d.HeldResults, d.Held, func(h lot.Held) string {
		return fmt.Sprintf("%s (position %d)", report.Verdicts(h.A, h.B, h.Result), h.Position)
	})
	switch {
	case d.HasContradiction() || slices.Contains(d.Flags, "unconfirmed"):
		sayChips(out, "Chips that are good if the certificate is right include %s.", slices.Concat(d.ProvenGood, d.LikelyGood))
	case d.Risk > 0:
		sayChips(out, "Chips that are also good, at the same risk, include %s.", d.LikelyGood)
	default:
		sayChips(out, "Chips that are also proven good include %s.", d.ProvenGood)
	}
	if d.Archived {
		say(out, "The lot is archived: its steps and tests have been dropped.")
	}
	if d.Stale {
		say(out, staleWarning)
	}
}

func tellOpenTest(t lot.OpenTest) string {
	jig := fmt.Sprint(t.Slot)
	if t.Jig != "" {
		jig = report.Name(t.Jig)
	}
	text := fmt.Sprintf("Test %d on jig %s: %s and %s, attempt %d, since %s", t.Test, jig, report.Name(t.A), report.Name(t.B), t.Attempt, t.WaitingSince.Format(time.RFC3339))
	if t.CrossCheck {
		text += ", a cross-check"
	}
	if t.Overdue {
		text += ", overdue"
	}
	if t.Reason != "" {
		text += fmt.Sprintf("; its last attempt failed with %q", t.Reason)
	}
	return text
}

func sayChips(out io.Writer, format string, chips []string) {
	if len(chips) > 0 {
		say(out, format, strings.Join(report.Each(chips, report.Name), ", "))
	}
}

func sayList[T any](out io.Writer, title string, items []T, total int, tell func(T) string) {
	if len(items) == 0 {
		return
	}
	say(out, "%s:", title)
	for _, item := range items {
		say(out, "  %s", tell(item))
	}
	if total > len(items) {
		say(out, "  and %d more", total-len(items))
	}
}
