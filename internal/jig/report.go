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

// ReportOf describes the event that l has just applied, with these decisions. It
// returns false unless that was a jig's report, and no repeat. live is false while
// the log is read again, when the clock says nothing about a jig's wait.
func ReportOf(e *event.Event, at lot.Origin, l *lot.Lot, decisions []lot.Decision, live bool) (r Report, ok bool) {
	if e.Type != event.TestCompleted && e.Type != event.TestFailed {
		return r, false
	}
	r = Report{Name: e.Jig, Lot: e.Lot, Time: cmp.Or(at.Time, at.Seen)}
	why := l.Why()
	if len(decisions) > 0 {
		why = decisions[0].Why
	}
	if e.Type == event.TestFailed && len(decisions) > 0 {
		r.Outcome, r.Reason, r.Slot = Failed, e.Reason, decisions[0].Slot
		return r, true
	}
	r.Outcome, r.Disagrees = Agreed, why.ASays == event.Bad || why.BSays == event.Bad
	if r.Disagrees {
		r.Outcome = Disagreed
	}
	if live {
		r.Wait = at.Seen.Sub(why.Requested)
	}
	return r, !why.Requested.IsZero()
}
