package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/outbound"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report/terminal"
)

// Output is an output of a running service.
type Output struct {
	*outbound.Delivery
	Store *checkpoint.Store
	// Holds reports whether this instance follows a lot now.
	Holds func(lot string) (held bool, shard int)
}

// Resend sends, lists or discards the output's undelivered decisions, and writes a line to w for each.
func (o Output) Resend(ctx context.Context, c Command, w io.Writer) error {
	if !c.List && !c.Discard {
		o.Output.Resume()
	}
	left := 0
	err := o.Kept.Each(func(letter outbound.DeadLetter) (done bool, err error) {
		var what string
		switch {
		case c.List:
			what = letter.Time.Format(time.RFC3339) + " " + letter.Cause
		case c.Discard:
			what, done = "discarded", true
		default:
			if what, done, err = o.resendOne(ctx, letter); err != nil {
				return false, fmt.Errorf("%s and the rest are still kept: %w", letter.ID, err)
			} else if !done {
				left++
			}
		}
		if !c.List {
			o.Log.Info("resend", "output", c.Name, "type", letter.Type, "id", letter.ID, "result", what)
		}
		fmt.Fprintln(w, terminal.Printable(fmt.Sprintf("%s %s: %s", letter.Type, letter.ID, what)))
		return done, ctx.Err()
	})
	if err == nil && left > 0 {
		return fmt.Errorf("decisions still undelivered: %d; --discard gives them up", left)
	}
	return err
}

// resendOne reports whether the decision need not be kept any longer.
func (o Output) resendOne(ctx context.Context, letter outbound.DeadLetter) (what string, done bool, err error) {
	switch why, err := o.superseded(letter); {
	case errors.Is(err, errNotHeld):
		return "kept, since " + err.Error(), false, nil
	case err != nil:
		return "", false, err
	case why != "":
		return "dropped, since " + why, true, nil
	}
	refusal, err := o.Delivery.Resend(ctx, letter)
	if refusal != nil {
		return "refused again: " + refusal.Error(), false, err
	}
	return "delivered", err == nil, err
}

var errNotHeld = errors.New("this instance does not follow its lot now, and cannot tell whether it still stands")

// superseded says why a decision no longer stands, or returns "". A resent decision
// arrives after its lot's later ones. A certificate must never arrive after its
// revocation, and a jig must not be asked for a test that is over.
func (o Output) superseded(letter outbound.DeadLetter) (why string, err error) {
	vouches := slices.Contains([]event.Type{event.ChipCertified, event.ChipGraded, event.LotGraded}, letter.Type)
	if !vouches && letter.Type != event.TestRequested && letter.Type != event.TestOverdue {
		return "", nil
	}
	view := o.Store.View()
	defer view.Close()
	l, err := view.Lot(letter.Lot)
	if err != nil {
		return "", err
	} else if held, _ := o.Holds(letter.Lot); !held || l == nil {
		return "", errNotHeld
	}
	if vouches {
		if state := l.Summary().State; state == lot.Revoked || state == lot.Failed || state == lot.Cancelled {
			return "the lot is now " + state.String(), nil
		}
		return "", nil
	}
	d, err := event.ParseDecision(letter.Body)
	if err != nil {
		return "", err
	}
	open, err := l.OpenTests()
	for _, test := range open {
		if test.Test == d.Test && test.Attempt == d.Attempt {
			return "", err
		}
	}
	return "the test is no longer open", err
}
