package demo

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/sim/line"
)

// The lot that a newcomer tests by hand: small enough for a few minutes.
const (
	stationLot  = "demo"
	stationSize = 7
	stationBad  = 2
	stationPoll = 100 * time.Millisecond
)

// desk is the lot in front of the newcomer. Only this process knows which chips are bad.
type desk struct{ line.Lot }

func newDesk() *desk {
	d := &desk{line.Lot{Stem: "x", Chips: sim.Chips{Good: slices.Repeat([]bool{true}, stationSize), Liar: sim.Random, Seed: rand.Uint64()}}}
	// One of the first three is bad, or the search would be over before it met any.
	for among := 3; d.Bad() < stationBad; among = stationSize {
		d.Good[rand.IntN(among)] = false
	}
	return d
}

// lamp is what lights when one chip tests another. A chip that is not on the desk lights none.
func (d *desk) lamp(tester, subject string) event.Verdict {
	if a, b := d.Index(tester), d.Index(subject); a >= 0 && b >= 0 {
		return d.Says(a, b)
	}
	return 0
}

func (d *desk) isBad(chip string) bool { return d.Index(chip) >= 0 && !d.Good[d.Index(chip)] }

var lamps = map[event.Verdict]string{event.Good: "PASS", event.Bad: "FAIL"}

// station lets a person be the jig: this terminal shows the lamps, and the station's
// page takes the results.
func (d *demo) station(ctx context.Context) error {
	api, err := client.New(config.HTTP{Addr: d.service.http}, "")
	if err != nil {
		return err
	}
	defer api.Close()
	b := newDesk()
	if err := scanIn(ctx, api, b); err != nil {
		return err
	}
	d.say("You are the jig. Lot %q has %d chips, x1 to x%d, already scanned in. At most %d", stationLot, stationSize, stationSize, (stationSize-1)/2)
	d.say("are bad, and only this terminal knows which. Open the station beside it:\n")
	d.say("   http://%s/station#lot=%s\n", d.service.http, stationLot)
	d.say("The station asks for a pair, and this terminal shows what the two chips say.")
	d.say("Enter that at the station: Left for pass, Right for fail, and Enter to send.")

	var shown lot.OpenTest
	for retry.Sleep(ctx, stationPoll) {
		l, err := api.Lot(ctx, stationLot)
		switch {
		case err != nil:
			return errors.Join(context.Cause(ctx), err)
		case l.State.Ended():
			if err := d.reveal(ctx, api, b, &l); err != nil {
				return err
			}
			d.say("\nThe station stays up until you press Ctrl-C.")
			<-ctx.Done()
		case len(l.Open) > 0 && (l.Open[0].Test != shown.Test || l.Open[0].Attempt != shown.Attempt):
			shown = l.Open[0]
			d.say("\nTest %d:   %s says of %s: %s     %[3]s says of %[2]s: %[5]s",
				shown.Test, report.Name(shown.A), report.Name(shown.B), lamps[b.lamp(shown.A, shown.B)], lamps[b.lamp(shown.B, shown.A)])
		}
	}
	return context.Cause(ctx)
}

func scanIn(ctx context.Context, api *client.Client, b *desk) error {
	for status := (report.Status{}); !status.Ready; status, _ = api.Status(ctx) { // An error is not ready either.
		if !retry.Sleep(ctx, stationPoll/5) {
			return context.Cause(ctx)
		}
	}
	var body []byte
	for i := range stationSize {
		body = event.AppendEvent(body, &event.Event{
			Type: event.ChipArrived, Lot: stationLot, Chip: b.Chip(i), Settings: event.Settings{Size: event.Some(stationSize), Grade: event.Some(true)},
		})
	}
	return api.Post(ctx, body)
}

// reveal holds the lot's end against the truth, and the entries against the lamps.
func (d *demo) reveal(ctx context.Context, api *client.Client, b *desk, l *report.Detail) error {
	chips, err := api.Chips(ctx, url.Values{"id": {stationLot}})
	if err != nil {
		return err
	}
	steps, err := api.Steps(ctx, stationLot, 1, report.MaxPage)
	if err != nil {
		return err
	}
	d.say("\n%s. The hidden truth:\n\n   chip   really   graded", l.Outcome)
	wrong := l.State != lot.Revoked && b.isBad(l.Chip)
	for _, c := range chips.Chips {
		truth, note := sim.Verdict(!b.isBad(c.Chip)).String(), ""
		if c.Chip == l.Chip && l.State != lot.Revoked {
			note = "certified"
		}
		if c.Grade != "" && c.Grade != truth {
			wrong, note = true, strings.TrimSpace(note+" WRONG")
		}
		d.say("%s", strings.TrimRight(fmt.Sprintf("   %-6s %-8s %-8s %s", c.Chip, truth, c.Grade, note), " "))
	}

	var slips []string
	for _, step := range steps.Steps {
		if t := step.Test; t != nil && t.ASays != "" && (t.ASays != b.lamp(t.A, t.B).String() || t.BSays != b.lamp(t.B, t.A).String()) {
			slips = append(slips, fmt.Sprint(t.Test))
		}
	}
	switch slips = slices.Compact(slips); {
	case len(slips) > 0:
		d.say("\nWhat was entered differs from the lamps in test %s. A certificate assumes that", strings.Join(slips, ", "))
		d.say("every result is right, which is why the station asks before it sends one.")
	case wrong:
		return errors.New("every result was entered rightly, and yet the service was wrong")
	case l.State == lot.Graded:
		d.say("\nThe certificate and every grade are right, although the bad chips said what they liked.")
	}
	return nil
}
