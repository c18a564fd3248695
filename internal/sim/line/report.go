package line

import (
	"fmt"
	"strconv"
	"time"
)

// noticeAfter is the silence that a progress line mentions.
const noticeAfter = 2 * time.Second

// Progress tells a person in one line how a run is going.
func (p Plan) Progress(s Summary) string {
	text := Number(s.Lots)
	if p.Lots > 0 {
		text += " of " + Number(p.Lots)
	}
	text += fmt.Sprintf(" lots, %s events, %s", Number(int(s.Events)), s.Elapsed.Round(time.Second))
	switch {
	case s.Silence < p.TestTime+noticeAfter:
	case s.Trouble != nil:
		text += fmt.Sprintf("; waiting for the broker: %q", s.Trouble.Error())
	default:
		text += "; waiting for the service"
	}
	return text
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
