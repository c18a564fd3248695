package line

import (
	"fmt"
	"io"
	"strconv"
	"time"
)

const (
	sparseEvery = 5 * time.Second
	// noticeAfter is the silence that a progress line mentions.
	noticeAfter = 2 * time.Second
)

// Reporter tells a person how a run is going.
type Reporter struct {
	Out  io.Writer
	Plan Plan
	// Width is the terminal's, on which one line is redrawn. With zero, a new
	// line is written every few seconds instead.
	Width int

	shown time.Duration
}

// Progress shows the state of the run.
func (r *Reporter) Progress(s Summary) {
	text := Number(s.Lots)
	if r.Plan.Lots > 0 {
		text += " of " + Number(r.Plan.Lots)
	}
	text += fmt.Sprintf(" lots, %s events, %s", Number(int(s.Events)), s.Elapsed.Round(time.Second))
	switch {
	case s.Silence < r.Plan.TestTime+noticeAfter:
	case s.Trouble != nil:
		text += fmt.Sprintf("; waiting for the broker: %q", s.Trouble.Error())
	default:
		text += "; waiting for the service"
	}
	if r.Width > 0 {
		fmt.Fprintf(r.Out, "\r%-*.*s", r.Width-1, r.Width-1, text)
	} else if s.Elapsed >= r.shown+sparseEvery {
		r.shown = s.Elapsed
		fmt.Fprintln(r.Out, text)
	}
}

// Clear wipes the redrawn line.
func (r *Reporter) Clear() {
	if r.Width > 0 {
		fmt.Fprintf(r.Out, "\r%*s\r", r.Width-1, "")
	}
}

// Number writes a count with commas between its thousands.
func Number(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", Number(n/1000), n%1000)
}

// String describes the plan in a phrase.
func (p Plan) String() string {
	lots := Number(p.Lots) + " lots"
	switch p.Lots {
	case 0:
		lots = "endless lots"
	case 1:
		lots = "1 lot"
	}
	about := fmt.Sprintf("yield %g, at most %s bad", p.Yield, Number(Bound(p.Settings)))
	add := func(on bool, format string, args ...any) {
		if on {
			about += fmt.Sprintf(format, args...)
		}
	}
	add(p.BreakBound, " but not held to it")
	add(true, ", %s liars", p.Liar)
	add(p.Settings.Risk.Set, ", sampled at a risk of %g", p.Settings.Risk.Value)
	add(p.JigError > 0, ", %.4g%% of results wrong", 100*p.JigError)
	add(p.WearOut > 0, ", chips worn out after %s tests", Number(p.WearOut))
	add(p.Dead > 0, ", %s dead", Number(p.Dead))
	add(p.StuckFrom > 0, ", jigs stuck from test %s", Number(p.StuckFrom))
	add(p.Slips > 0, ", slips in %.4g%% of lots", 100*p.Slips)
	return fmt.Sprintf("%s of %s chips (%s, seed %d)", lots, Number(p.Settings.Size.Value), about, p.Seed)
}
