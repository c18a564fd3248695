package jig

import (
	"cmp"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// Report is one accepted test.completed or test.failed.
type Report struct {
	Name string
	Slot int // zero if the test was not requested
	Lot  string
	Time time.Time

	Outcome Outcome
	// Disagrees is true if a verdict was bad, whatever the Outcome.
	Disagrees bool
	Reason    string
	// Wait is the time from the request to the result, or zero if it is unknown.
	Wait time.Duration
}

// ReportOf describes the event that l has just applied. It returns false unless
// that was a jig's report, and no repeat. live is false while the log is read
// again, when the clock says nothing about a jig's wait.
func ReportOf(e *event.Event, at lot.Origin, l *lot.Lot, live bool) (r Report, ok bool) {
	heard := l.JigReport()
	if !heard.Result && !heard.Failure {
		return r, false
	}
	r = Report{Name: e.Jig, Slot: heard.Slot, Lot: e.Lot, Time: cmp.Or(at.Time, at.Seen), Disagrees: heard.Result && !heard.Passed}
	switch {
	case heard.Failure:
		r.Outcome, r.Reason = Failed, e.Reason
	case heard.Contradicts || heard.Disputes:
		r.Outcome = Contradicted
	case heard.Passed:
		r.Outcome = Agreed
	default:
		r.Outcome = Disagreed
	}
	if live && !heard.Requested.IsZero() {
		r.Wait = at.Seen.Sub(heard.Requested)
	}
	return r, true
}
