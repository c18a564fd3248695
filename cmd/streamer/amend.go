package main

import (
	"context"
	"errors"
	"maps"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
)

type amendCommand struct {
	Lot             string            `arg:"" help:"The lot's id."`
	Size            *int              `placeholder:"N" help:"The number of chips. A bound that was never stated follows it."`
	MaxBad          *int              `placeholder:"N" help:"The most chips that can be bad."`
	Jigs            *int              `placeholder:"N" help:"The most tests that are open at once."`
	Grade           *bool             `negatable:"" help:"Grade every chip."`
	EarlyStop       *bool             `negatable:"" help:"Certify as soon as the bound is met."`
	OneWay          *bool             `negatable:"" help:"Only one chip of a pair gives a verdict. It cannot change after the first result."`
	Confirm         *bool             `negatable:"" help:"Try the certificate and the bad grades on the jig."`
	Strategy        *event.Strategy   `placeholder:"NAME" help:"bce, halving, binomial or spider."`
	Risk            *float64          `placeholder:"P" help:"The chance of a wrong certificate that is accepted, to test only a sample. 0 takes it back."`
	JigError        *float64          `placeholder:"P" help:"The most that the chance of a wrong result can be."`
	MaxInsertions   *int              `placeholder:"N" help:"How often a chip may be put into a jig."`
	ExactIDs        *bool             `name:"exact-ids" negatable:"" help:"Accept ids that differ only by case, width or the kind of space."`
	Label           map[string]string `mapsep:"none" placeholder:"NAME=TEXT" help:"Set a label, or with NAME= remove it. The others stay. It can be repeated."`
	correctionFlags `embed:""`
}

func (amendCommand) Help() string {
	return `Sends lot.amended under the lot's next revision. Settings that are left out stay as they are.

Examples:

    streamer amend L1 --size 7 --reason "two more in the tray" --by op-7
    streamer amend L1 --max-bad 2 --grade
    streamer amend L1 --label part=A-17 --label "customer=North Works"`
}

func (c amendCommand) Run(ctx context.Context) error {
	settings := event.Settings{
		Size: stated(c.Size), MaxBad: stated(c.MaxBad), Jigs: stated(c.Jigs), Grade: stated(c.Grade), EarlyStop: stated(c.EarlyStop),
		OneWay: stated(c.OneWay), Confirm: stated(c.Confirm), Strategy: stated(c.Strategy), Risk: stated(c.Risk), JigError: stated(c.JigError),
		MaxInsertions: stated(c.MaxInsertions), ExactIDs: stated(c.ExactIDs),
	}
	if settings == (event.Settings{}) && len(c.Label) == 0 {
		return usageError(errors.New("say what to change, such as --size 7 or --max-bad 2"))
	}
	return c.correct(ctx, c.Lot, func(_ *client.Client, l *report.Detail) (e event.Event, err error) {
		if len(c.Label) > 0 { // The event replaces all the labels.
			labels := map[string]string{}
			maps.Copy(labels, l.Labels)
			for name, text := range c.Label {
				if labels[name] = text; text == "" {
					delete(labels, name)
				}
			}
			settings.Labels = event.Some(event.LabelsOf(labels))
		}
		e = event.Event{Type: event.LotAmended, Settings: settings, Revision: 1}
		if l.Revision != nil {
			e.Revision += *l.Revision
		}
		if settings != (event.Settings{Size: settings.Size, MaxBad: settings.MaxBad}) {
			err = corrigible(l, "amend more than size and max_bad")
		}
		return e, err
	})
}

func stated[T comparable](flag *T) (setting event.Optional[T]) {
	if flag != nil {
		setting = event.Some(*flag)
	}
	return setting
}
