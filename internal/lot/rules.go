package lot

import (
	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// Rules returns the rules under which the lot was opened. It keeps them, because a
// log that a release has decided must give the same bytes for good.
func (l *Lot) Rules() event.Rules { return max(l.rules, event.Rules1) }

// follows reports whether the lot's rules have a flag. Code that only a newer event
// or setting can reach need not ask, since beyondRules keeps those out of older lots.
func (h *header) follows(flag ruleset.Flag) bool { return ruleset.Has(h.rules, flag) }

// beyondRules refuses what the log's rules accept by now, but the lot's do not.
func (l *Lot) beyondRules(e *event.Event) *event.Rejection {
	const detail = "%s needs rules %d, but this lot was opened under rules %d, before the upgrade; " +
		"cancel it, and test its chips under a new lot id"
	switch {
	case e.Type == event.LotAmended && !l.follows(ruleset.Amendments):
		return l.reject(event.UnknownType, detail, e.Type, ruleset.Since(ruleset.Amendments), l.Rules())
	case (e.Type == event.ResultWithdrawn || e.Type == event.ChipWithdrawn) && !l.follows(ruleset.Corrections):
		return l.reject(event.UnknownType, detail, e.Type, ruleset.Since(ruleset.Corrections), l.Rules())
	case (e.Type == event.TestClaimed || e.Type == event.TestExpired) && !l.follows(ruleset.Claims):
		return l.reject(event.UnknownType, detail, e.Type, ruleset.Since(ruleset.Claims), l.Rules())
	case e.Strategy.Value == event.Spider && !l.follows(ruleset.Spider):
		return l.reject(event.InvalidField, detail, "the strategy spider", ruleset.Since(ruleset.Spider), l.Rules())
	}
	return nil
}

// config returns the search that the lot runs with these settings.
func (l *Lot) config(s event.Settings) bce.Config {
	c := Config(s)
	c.CountRemoved = l.follows(ruleset.CountRemoved)
	c.CountSupport = l.follows(ruleset.Confirmation)
	c.Confirm = c.Confirm && c.CountSupport
	c.Review = l.follows(ruleset.CrossChecks) && !c.OneWay || c.CountSupport
	if c.Risk > 0 {
		c.Seed = l.id
	}
	return c
}

// WaitsByAttempt reports whether the wait for a test starts again with each
// attempt. A test.waited must then name the attempt.
func (l *Lot) WaitsByAttempt() bool { return !l.follows(ruleset.WaitByTest) }

// advice is the end of a rejection's detail, which names lot.amended only to a lot that takes it.
type advice struct{ size, bound, full string }

func (l *Lot) advice() advice {
	if !l.follows(ruleset.Amendments) {
		return advice{
			size:  "it cannot change, but lot.closed can end a lot short",
			bound: "the bound never changes, so give max_bad with or before size",
			full:  "put it in a lot with a new id",
		}
	}
	return advice{
		size:  "lot.amended changes it, and lot.closed can end a lot short",
		bound: "give max_bad with or before size, or change it with lot.amended",
		full:  "raise the size with lot.amended and send it again, or put it in a lot with a new id",
	}
}

// TakesClaims reports whether the lot's rules know test.claimed and test.expired.
func (l *Lot) TakesClaims() bool { return l.follows(ruleset.Claims) }

// CountsInsertions reports whether Fate.Insertions means anything under the lot's rules.
func (l *Lot) CountsInsertions() bool { return l.follows(ruleset.Insertions) }
