package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"example.com/bcestream/internal/report/terminal"
	"example.com/bcestream/internal/web"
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
	client, err := c.Service.client()
	if err != nil {
		return err
	}
	switch {
	case c.JSON:
		return warnIfStale(client.Evidence(ctx, c.Lot, terminal.SafeJSON(os.Stdout)))
	case c.Certificate:
		return printCertificate(ctx, client, c.Lot)
	case c.Chips:
		return usageIfRefused(c.listChips(ctx, client))
	}
	lot, err := client.Lot(ctx, c.Lot)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(os.Stdout)
	tellSettings(out, &lot)
	if err := c.tellSteps(ctx, out, client, &lot); err != nil {
		return err
	}
	tellOutcome(out, &lot)
	return out.Flush()
}

func warnIfStale(stale bool, err error) error {
	if stale {
		fmt.Fprintln(os.Stderr, staleWarning)
	}
	return err
}

// say writes a line. An error stays in the buffered writer until its Flush.
func say(out io.Writer, format string, args ...any) {
	fmt.Fprintln(out, terminal.Printable(fmt.Sprintf(format, args...)))
}

func tellSettings(out io.Writer, lot *web.Detail) {
	arrived, bound := fmt.Sprint(lot.Arrived), "not known yet"
	if lot.Expected >= 0 {
		arrived += fmt.Sprint(" of ", lot.Expected)
	}
	if lot.Bound >= 0 {
		bound = fmt.Sprintf("at most %d bad", lot.Bound)
	}
	if lot.Revision != nil {
		bound += fmt.Sprintf(", as of revision %d", *lot.Revision)
	}
	say(out, "Lot %s: %s", web.Name(lot.ID), strings.Join(lot.Labels(), ", "))
	say(out, "Chips arrived: %s. Bound: %s. Tests: %d. Jigs: %d. Strategy: %s. Rules: %d.", arrived, bound, lot.Tests, lot.Jigs, lot.Method, lot.Rules)
}

// tellSteps stops at the step that lot describes, so that the story has one ending.
func (c explainCommand) tellSteps(ctx context.Context, out *bufio.Writer, client *web.Client, lot *web.Detail) error {
	next := 1
	if c.Last > 0 {
		next = max(1, lot.Steps-int(c.Last)+1)
	}
	width := max(len("step"), len(fmt.Sprint(lot.Steps)))
	if lot.Steps > 0 {
		say(out, "")
		say(out, "%*s  retained  pairs", width, "step")
	}
	for next <= lot.Steps {
		page, err := client.Steps(ctx, c.Lot, next, min(web.MaxPage, lot.Steps-next+1))
		if err != nil {
			return err
		} else if len(page.Steps) == 0 {
			return fmt.Errorf("lot %q no longer has step %d; it may have been archived just now", c.Lot, next)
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

func tellOutcome(out io.Writer, lot *web.Detail) {
	say(out, "")
	say(out, "%s.", lot.Outcome)
	say(out, "%s", lot.Why)

	var open, disputes, contradictions, held []string
	for _, t := range lot.Open {
		text := fmt.Sprintf("Test %d on jig %d: %s and %s, attempt %d, since %s", t.Test, t.Slot, web.Name(t.A), web.Name(t.B), t.Attempt, t.WaitingSince.Format(time.RFC3339))
		if t.CrossCheck {
			text += ", a cross-check"
		}
		if t.Overdue {
			text += ", overdue"
		}
		if t.Reason != "" {
			text += fmt.Sprintf("; its last attempt failed with %q", t.Reason)
		}
		open = append(open, text)
	}
	for _, d := range lot.Disputes {
		disputes = append(disputes, d.Text)
	}
	for _, h := range lot.HeldResults {
		held = append(held, fmt.Sprintf("%s (position %d)", web.Verdicts(h.A, h.B, h.Result), h.Position))
	}
	for _, c := range lot.Contradictions {
		contradictions = append(contradictions, c.Text)
	}
	sayList(out, "Open tests", open, lot.OpenTests)
	sayList(out, "Disputed results", disputes, lot.Disputed)
	sayList(out, "Results that contradict the certificate or a grade", contradictions, lot.Contradicted)
	sayList(out, "Held results, which no request has used", held, lot.Held)
	switch {
	case lot.HasContradiction():
		sayChips(out, "Chips that are good if the certificate is right include %s.", slices.Concat(lot.ProvenGood, lot.LikelyGood))
	case lot.Risk > 0:
		sayChips(out, "Chips that are also good, at the same risk, include %s.", lot.LikelyGood)
	default:
		sayChips(out, "Chips that are also proven good include %s.", lot.ProvenGood)
	}
	if lot.Archived {
		say(out, "The lot is archived: its steps and tests have been dropped.")
	}
	if lot.Stale {
		say(out, staleWarning)
	}
}

func sayChips(out io.Writer, format string, chips []string) {
	var names []string
	for _, chip := range chips {
		names = append(names, web.Name(chip))
	}
	if len(names) > 0 {
		say(out, format, strings.Join(names, ", "))
	}
}

func sayList(out io.Writer, title string, items []string, total int) {
	if len(items) == 0 {
		return
	}
	say(out, "%s:", title)
	for _, item := range items {
		say(out, "  %s", item)
	}
	if total > len(items) {
		say(out, "  and %d more", total-len(items))
	}
}
