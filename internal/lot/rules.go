package lot

import (
	"example.com/bcestream/bce"
	"example.com/bcestream/event"
)

// A lot keeps the rules under which it was opened, because a log that a release
// has decided must give the same bytes for good. Every branch on the version is
// in this file. What only rules 2 can reach needs none: amendments and the
// strategy spider, which beyondRules keeps out, and cross-checks, which follow
// from the search's Config.

// Rules returns the rules under which the lot was opened.
func (l *Lot) Rules() event.Rules { return max(l.rules, event.Rules1) }

// beyondRules refuses what the log's rules accept by now, but the lot's do not.
func (l *Lot) beyondRules(e *event.Event) *event.Rejection {
	const remedy = "this lot was opened under rules 1, before the upgrade; cancel it, and test its chips under a new lot id"
	switch {
	case l.rules >= event.Rules2:
	case e.Type == event.LotAmended:
		return l.reject(event.UnknownType, "lot.amended needs rules 2, but %s", remedy)
	case e.Strategy.Value == event.Spider:
		return l.reject(event.InvalidField, "the strategy spider needs rules 2, but %s", remedy)
	}
	return nil
}

// config returns the search that the lot runs with these settings.
func (l *Lot) config(s event.Settings) bce.Config {
	c := Config(s)
	if l.rules >= event.Rules2 {
		c.CountRemoved, c.Review = true, !c.OneWay
	}
	if c.Risk > 0 {
		c.Seed = l.id
	}
	return c
}

// seesContradictions is false under rules 1, which reduce a result to a pass or
// a failure, and so lose the proof in a chip that calls its accuser good.
func (l *Lot) seesContradictions() bool { return l.rules >= event.Rules2 }

// cancelKeepsCertificate is false under rules 1, which fail a lot that is
// cancelled while it is being graded.
func (l *Lot) cancelKeepsCertificate() bool { return l.rules >= event.Rules2 }

// WaitsByAttempt reports whether the wait for a test starts again with each
// attempt, as under rules 1. A test.waited must then name the attempt.
func (l *Lot) WaitsByAttempt() bool { return l.rules < event.Rules2 }

// advice is the end of a rejection's detail, where the rules offer different ways on.
type advice struct{ size, bound, oneWay, full string }

func (l *Lot) advice() advice {
	if l.rules < event.Rules2 {
		return advice{
			size:   "it cannot change, but lot.closed can end a lot short",
			bound:  "the bound never changes, so give max_bad with or before size",
			oneWay: "one-way tests need the strategy bce",
			full:   "put it in a lot with a new id",
		}
	}
	return advice{
		size:   "lot.amended changes it, and lot.closed can end a lot short",
		bound:  "give max_bad with or before size, or change it with lot.amended",
		oneWay: "one-way tests need the strategy bce or spider",
		full:   "raise the size with lot.amended and send it again, or put it in a lot with a new id",
	}
}
