package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/client/submit"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/sources"
)

// correctionFlags are the flags of withdraw, amend and recall.
type correctionFlags struct {
	Reason  string      `placeholder:"TEXT" help:"Why. It stays in the lot's history, evidence and certificate."`
	By      string      `placeholder:"NAME" help:"Who makes the correction. It stays there too."`
	Service clientFlags `embed:""`
	Bus     string      `placeholder:"URL" help:"The service's bus, to send the correction there. Default: over HTTP if the service takes writes, and else the bus of the settings."`
}

// How long a correction on the bus waits for the broker, and for a decision.
const (
	correctionPatience = 10 * time.Second
	correctionWait     = 2 * time.Second
)

// correct sends the event that draft makes for a lot, and tells what the lot then decided.
// It reads the lot first, because an event for a mistyped id would open a new lot.
func (f correctionFlags) correct(ctx context.Context, id string, draft func(*client.Client, *report.Detail) (event.Event, error)) error {
	api, err := f.Service.client()
	if err != nil {
		return err
	}
	defer api.Close()
	before, err := api.Lot(ctx, id)
	if err != nil {
		return fmt.Errorf("nothing was sent: %w", err)
	} else if before.Stale {
		return errors.New("nothing was sent: this instance does not follow the lot's shard, or is catching up; wait, or ask the active one")
	}
	e, err := draft(api, &before)
	if err != nil {
		return fmt.Errorf("nothing was sent: %w", err)
	}
	e.Lot, e.Reason, e.By = id, f.Reason, f.By
	decisions, err := f.send(ctx, api, event.AppendEvent(nil, &e))
	if err != nil {
		return err
	}
	after, err := api.Lot(ctx, id)
	if err != nil {
		return fmt.Errorf("the correction is stored, but the lot cannot be read: %w", err)
	}
	return tellCorrected(&before, &after, decisions)
}

// send returns the decisions that an event caused.
func (f correctionFlags) send(ctx context.Context, api *client.Client, body []byte) ([]event.Decision, error) {
	line, err := client.Get[report.Line](ctx, api, "/api/line", nil)
	if err != nil {
		return nil, err
	} else if line.Writable && f.Bus == "" {
		return api.Decide(ctx, body)
	}
	return f.sendOnBus(ctx, line.Name, body)
}

func (f correctionFlags) sendOnBus(ctx context.Context, prefix string, body []byte) ([]event.Decision, error) {
	// The default bus may well be another line's than the one at --http.
	if settings, err := (settingsFlags{Config: f.Service.Config, Bus: f.Bus}).load(); err != nil {
		return nil, err
	} else if f.Service.HTTP != "" && f.Service.Config == "" && settings.Bus.URL == "" {
		return nil, usageError(errors.New("nothing was sent: the service at --http takes no writes, so give its bus with --bus, or its settings with --config"))
	}
	cfg, bus, err := busFlags{Bus: f.Bus, Prefix: prefix, Config: f.Service.Config}.dial()
	if err != nil {
		return nil, err
	}
	defer bus.Close()
	sender, err := submit.Connect(ctx, bus, correctionPatience)
	if err != nil {
		return nil, fmt.Errorf("nothing was sent to %s: %w. Give the service's bus with --bus, or its settings with --config", folder.BusOf(cfg), err)
	}
	if _, err := sender.Append(ctx, sources.File(bytes.NewReader(body), sources.FileOptions{})); err != nil {
		return nil, fmt.Errorf("the correction may not be stored; look with `streamer explain`: %w", err)
	}
	var decisions []event.Decision
	err = sender.Follow(ctx, correctionWait, func(body []byte, _ bool) error {
		d, err := event.ParseDecision(body)
		if d.Rejection != nil || d.Type == event.CertificateRevoked || len(decisions) == 0 { // A large lot may publish a million grades.
			decisions = append(decisions, d)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the correction is stored, but what it caused cannot be read: %w", err)
	}
	return decisions, nil
}

// tellCorrected succeeds only if the lot shows the correction.
func tellCorrected(before, after *report.Detail, decisions []event.Decision) error {
	out, latest := bufio.NewWriter(stdout), after.LatestCorrections
	made := latest[len(latest)-min(len(latest), max(0, after.Corrections-before.Corrections)):]
	for _, c := range made {
		say(out, "%s", c.Text)
	}
	var failure error
	for _, d := range decisions {
		if d.Rejection != nil {
			failure = exitError{fmt.Errorf("rejected: %s: %s", d.Rejection.Reason, d.Rejection.Detail), exitRejected}
		} else if d.Type == event.CertificateRevoked {
			say(out, "The certificate of %s is revoked, with any grades. Take what relied on it out of use.", report.Name(d.Chip))
		}
	}
	if amended := after.Revision != nil && (before.Revision == nil || *after.Revision > *before.Revision); len(made)+len(decisions) == 0 && !amended {
		failure = errors.New("the correction is stored, but the lot has not changed: it repeats an earlier one, or the service is behind")
	}
	say(out, "Lot %s is %s. %s.", report.Name(after.ID), after.State, after.Outcome)
	sayList(out, "Open tests", after.Open[:min(len(after.Open), report.Shown)], after.OpenTests, tellOpenTest)
	return cmp.Or(out.Flush(), failure)
}

// corrigible refuses a lot whose rules know no corrections.
func corrigible(l *report.Detail, what string) error {
	if l.Rules < event.Rules3 {
		return fmt.Errorf("lot %q was opened under rules %d, which cannot %s; test its chips again as a new lot", l.ID, l.Rules, what)
	}
	return nil
}
