package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/admin"
	"example.com/bcestream/internal/attach/outbound"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report/terminal"
)

// ResendAction says what to do with the decisions that an output could not deliver.
type ResendAction string

// The actions.
const (
	Send    ResendAction = "send"
	List    ResendAction = "list"
	Discard ResendAction = "discard"
)

// Resend asks the service that holds a data folder to act on an output's
// undelivered decisions, and writes a line to w for each.
func Resend(ctx context.Context, data, output string, action ResendAction, w io.Writer) error {
	return admin.Ask(ctx, data, "resend", url.Values{"output": {output}, "action": {string(action)}}, w)
}

func (s *service) resend(ctx context.Context, arguments url.Values, w io.Writer) error {
	action := ResendAction(arguments.Get("action"))
	o, err := lookUp(s, "output", s.outputs, arguments.Get("output"))
	if err != nil {
		return err
	}
	d := s.newDelivery(o, 0)
	if action == Send {
		o.shape.Resume()
	}
	fmt.Fprintf(w, "Output %s of %s has undelivered decisions: %d.\n", o.name, s.busName, o.kept.Count())
	left := 0
	err = o.kept.Each(func(letter outbound.DeadLetter) (done bool, err error) {
		what := "discarded"
		switch done = action == Discard; action {
		case List:
			what = letter.Time.Format(time.RFC3339) + " " + letter.Cause
		case Send:
			if what, done, err = s.resendOne(ctx, d, letter); err != nil {
				return false, fmt.Errorf("%s and the rest are still kept: %w", letter.ID, err)
			} else if !done {
				left++
			}
		}
		if action != List {
			s.log.Info("resend", "output", o.name, "type", letter.Type, "id", letter.ID, "result", what)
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
func (s *service) resendOne(ctx context.Context, d *outbound.Delivery, letter outbound.DeadLetter) (what string, done bool, err error) {
	switch why, err := s.overtaken(letter); {
	case errors.Is(err, errNotHeld):
		return "kept, since " + err.Error(), false, nil
	case err != nil:
		return "", false, err
	case why != "":
		return "dropped, since " + why, true, nil
	}
	refusal, err := d.Resend(ctx, letter)
	if refusal != nil {
		return "refused again: " + refusal.Error(), false, err
	}
	return "delivered", err == nil, err
}

var errNotHeld = errors.New("this instance does not follow its lot now, and cannot tell whether it still stands")

// overtaken says why a decision no longer stands, or returns "". A resent decision
// arrives after its lot's later ones. A certificate must never arrive after its
// revocation, and a jig must not be asked for a test that is over.
func (s *service) overtaken(letter outbound.DeadLetter) (why string, err error) {
	vouches := slices.Contains([]event.Type{event.ChipCertified, event.ChipGraded, event.LotGraded}, letter.Type)
	if !vouches && letter.Type != event.TestRequested && letter.Type != event.TestOverdue {
		return "", nil
	}
	view := s.store.View()
	defer view.Close()
	l, err := view.Lot(letter.Lot)
	if err != nil {
		return "", err
	} else if held, _ := s.holds(letter.Lot); !held || l == nil {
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
