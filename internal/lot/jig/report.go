package jig

import (
	"cmp"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// Report is one accepted test.completed, test.failed or test.claimed, or the end of a lease.
type Report struct {
	Name string
	Slot int // zero if the test was not requested
	Lot  string
	Time time.Time

	Outcome Outcome
	// Disagrees is true if a verdict was bad, whatever the Outcome.
	Disagrees bool
	Reason    string
	// Seen is the service's clock, and Wait the time from the request to the result. Work is the
	// part of that since the jig's claim. Each is zero if it is unknown.
	Seen       time.Time
	Wait, Work time.Duration
}

// ReportOf describes the event that l has just applied. It returns false unless
// that was about a jig's work, and no repeat. live is false while the log is read
// again, when the clock says nothing about a jig's wait.
func ReportOf(e *event.Event, at lot.Origin, l *lot.Lot, live bool) (r Report, ok bool) {
	heard := l.JigReport()
	if !heard.Result && !heard.Failure && !heard.Claim && !heard.Expiry {
		return r, false
	}
	r = Report{Name: cmp.Or(e.Jig, heard.Holder), Slot: heard.Slot, Lot: e.Lot, Time: cmp.Or(at.Time, at.Seen), Disagrees: heard.Result && !heard.Passed}
	switch {
	case heard.Claim:
		r.Outcome = Claimed
	case heard.Expiry:
		r.Outcome = Expired
	case heard.Failure:
		r.Outcome, r.Reason = Failed, e.Reason
	case heard.Contradicts || heard.Disputes:
		r.Outcome = Contradicted
	case heard.Passed:
		r.Outcome = Agreed
	default:
		r.Outcome = Disagreed
	}
	if !live {
		return r, true
	}
	// A late result for a test that another jig has claimed since tells no time.
	if r.Seen = at.Seen; heard.Holder == "" && !heard.Requested.IsZero() {
		r.Wait = at.Seen.Sub(heard.Requested)
	} else if heard.Holder == r.Name && !heard.Claimed.IsZero() {
		r.Wait, r.Work = at.Seen.Sub(heard.Requested), at.Seen.Sub(heard.Claimed)
	}
	return r, true
}

// StartAfter tells a report without a claim when the jig was last heard. A jig runs
// one test at a time, so until then the test was in a queue.
func (r *Report) StartAfter(heard time.Time) {
	if r.Work == 0 {
		r.Work = max(min(r.Wait, r.Seen.Sub(heard)), 0)
	}
}
