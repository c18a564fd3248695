package line

import (
	"fmt"
	"io"
	"strconv"
	"strings"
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

// String returns the summary as a few lines of text.
func (s Summary) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "lots certified rightly  %s in %s\n", Number(s.Lots), s.Elapsed.Round(time.Millisecond))
	if s.Graded > 0 {
		fmt.Fprintf(&b, "chips graded rightly    %s\n", Number(s.Graded))
	}
	if s.Lots > 0 {
		fmt.Fprintf(&b, "tests                   %s (%.1f per lot)\n", Number(s.Tests), float64(s.Tests)/float64(s.Lots))
	}
	rate := float64(s.Events) / max(s.Elapsed.Seconds(), 1e-3)
	fmt.Fprintf(&b, "events sent             %s (%s per second)\n", Number(int(s.Events)), Number(int(rate)))
	fmt.Fprintf(&b, "decisions received      %s (and %s repeats)\n", Number(int(s.Decisions)), Number(int(s.Repeats)))
	if s.Capped > 0 {
		fmt.Fprintf(&b, "lots capped             %s (the yield gave more than max_bad bad chips; the surplus was made good)\n", Number(s.Capped))
	}
	return b.String()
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
	return fmt.Sprintf("%s of %s chips (yield %g, at most %s bad, %s liars, seed %d)",
		lots, Number(p.Settings.Size.Value), p.Yield, Number(Bound(p.Settings)), p.Liar, p.Seed)
}
