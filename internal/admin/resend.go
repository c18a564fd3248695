package admin

import (
	"context"
	"fmt"
	"io"
	"time"

	"example.com/bcestream/internal/attach/outbound"
	"example.com/bcestream/internal/report/terminal"
)

// Resend sends, lists or discards an output's undelivered decisions, and writes a line to w for each.
func Resend(ctx context.Context, o *outbound.Delivery, c Command, w io.Writer) error {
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
			if what, done, err = o.Resend(ctx, letter); err != nil {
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
