package report

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// MaxPage is the most lots, chips or steps in one answer.
const MaxPage = 1000

// Row is a lot in a list.
type Row struct {
	Standing
	// Trace is the context of the event that opened the lot. Only the list of lots and a
	// lot's detail show it.
	Trace event.Trace `json:"trace,omitzero"`
}

// Standing is how a lot stands.
type Standing struct {
	lot.Summary
	Labels Labels `json:"labels,omitempty"`
	// Outcome says in a few words how the lot ended, or what it waits for.
	Outcome string `json:"outcome"`
	// Progress is what the lot has against what a certificate needs, as "3/4", or
	// else "no bound", "no draw", "met", "sampled", "broken" or "void".
	Progress string `json:"progress"`
	// Flags holds those of sampled, overdue, disputed, contradicted, unconfirmed,
	// revoked-earlier, near-bound, archived and stale that apply.
	Flags []string `json:"flags"`
	// Stale is true if the lot may have moved on without this instance.
	Stale bool `json:"stale,omitempty"`
}

// List is one page of lots, newest first.
type List struct {
	Lots []Row `json:"lots"`
	// Next is the page parameter for the older lots. It is absent after the last.
	Next int `json:"next,omitempty"`
}

// NewRow describes a lot. stale says that the lot may have moved on without this instance.
func NewRow(s lot.Summary, stale bool) Row {
	r := Standing{Summary: s, Labels: maps.Collect(s.Labels.All()), Outcome: outcome(&s), Progress: progress(&s), Flags: []string{}, Stale: stale}
	add := func(on bool, flag string) {
		if on {
			r.Flags = append(r.Flags, flag)
		}
	}
	add(s.Risk > 0, "sampled")
	add(s.Overdue, "overdue")
	add(s.Disputed > 0, "disputed")
	add(s.HasContradiction(), "contradicted")
	add(unconfirmed(&s), "unconfirmed")
	add(revokedEarlier(&s) > 0, "revoked-earlier")
	add(nearBound(&s), "near-bound")
	add(s.Archived, "archived")
	add(stale, "stale")
	return Row{r, s.Trace}
}

// Labels are a lot's texts by name.
type Labels map[string]string

// List gives each label as name=text, in the order of the names, quoted as ids are.
func (l Labels) List() []string {
	return Each(slices.Sorted(maps.Keys(l)), func(name string) string { return Name(name) + "=" + Name(l[name]) })
}

// Badges returns the lot's state, and then its flags.
func (r Standing) Badges() []string { return append([]string{r.State.String()}, r.Flags...) }

// LotColumns is the heading over the rows of WriteLot.
var LotColumns = []string{
	"lot", "state", "flags", "chip", "risk", "opened_utc", "certified_utc", "strategy", "size", "max_bad", "arrived", "removed",
	"tests", "discarded_pairs", "good", "bad", "ungraded", "yield", "yield_from", "disputed", "contradicted", "outcome",
	"confirmed", "support", "transferred_to", "reason", "withdrawn", "corrections", "latest_corrections", "labels",
}

// WriteLot leaves out the chip and the grades of a revoked lot, which are void.
func (t *Table) WriteLot(r Row, corrections []Correction) error {
	var chip, risk, support, heir, good, bad, ungraded, yield, yieldFrom string
	if r.Chip != "" && r.State != lot.Revoked {
		chip, risk, support, heir = textCell(r.Chip), t.fractionCell(r.Risk), ordinalCell(r.Support), textCell(r.TransferredTo)
		if r.Grade {
			good, bad, ungraded = strconv.Itoa(r.Good), strconv.Itoa(r.Bad), strconv.Itoa(r.Ungraded)
		}
	}
	if seen := sampleOf(&r.Summary); seen.chips > 0 && r.State.Ended() {
		yield, yieldFrom = t.fractionCell(seen.yield()), "estimate"
		if seen.graded {
			yieldFrom = "grades"
		}
	}
	return t.Write([]string{
		textCell(r.ID), r.State.String(), strings.Join(r.Flags, " "), chip, risk, timeCell(r.OpenedAt), timeCell(certifiedAt(&r.Summary)),
		string(r.Strategy), countCell(r.Expected), countCell(r.Bound), strconv.Itoa(r.Arrived), strconv.Itoa(r.Removed),
		strconv.Itoa(r.Tests), strconv.Itoa(r.DiscardedPairs), good, bad, ungraded, yield, yieldFrom,
		strconv.Itoa(r.Disputed), strconv.Itoa(r.Contradicted + r.Accusations), textCell(r.Outcome),
		confirmedCell(&r.Summary), support, heir, string(r.Reason), strconv.Itoa(r.Withdrawn), strconv.Itoa(r.Corrections),
		textCell(paragraph(Each(corrections, func(c Correction) string { return c.Text })...)),
		textCell(strings.Join(r.Labels.List(), ", ")),
	})
}

// ParsePeriod reads two dates or RFC 3339 times, of which either may be empty. A
// date is a day in the given zone, and the period includes the day of to.
func ParsePeriod(from, to string, zone *time.Location) (start, end time.Time, err error) {
	parse := func(name, text string, days int) (time.Time, error) {
		if day, err := time.ParseInLocation(time.DateOnly, text, zone); err == nil {
			return day.AddDate(0, 0, days), nil
		}
		t, err := time.Parse(time.RFC3339, text)
		if err != nil && text != "" {
			return t, fmt.Errorf("%s must be a date such as 2026-03-31, or a time such as 2026-03-31T06:00:00Z, not %q", name, text)
		}
		return t, nil
	}
	if start, err = parse("from", from, 0); err == nil {
		end, err = parse("to", to, 1)
	}
	if err == nil && !end.IsZero() && !start.Before(end) {
		err = fmt.Errorf("from is %s, which is not before to, %s", from, to)
	}
	return start, end, err
}
