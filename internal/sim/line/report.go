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
	if p.BreakBound {
		about += " but not held to it"
	}
	about += fmt.Sprintf(", %s liars", p.Liar)
	if risk := p.Settings.Risk; risk.Set {
		about += fmt.Sprintf(", sampled at a risk of %g", risk.Value)
	}
	if p.JigError > 0 {
		about += fmt.Sprintf(", %.4g%% of results wrong", 100*p.JigError)
	}
	if p.WearOut > 0 {
		about += ", chips worn out after " + Number(p.WearOut) + " tests"
	}
	if p.Dead > 0 {
		about += ", " + Number(p.Dead) + " dead"
	}
	if p.StuckFrom > 0 {
		about += ", jigs stuck from test " + Number(p.StuckFrom)
	}
	if p.Slips > 0 {
		about += fmt.Sprintf(", slips in %.4g%% of lots", 100*p.Slips)
	}
	return fmt.Sprintf("%s of %s chips (%s, seed %d)", lots, Number(p.Settings.Size.Value), about, p.Seed)
}
