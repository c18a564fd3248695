package web

import (
	"fmt"
	"math"
	"strings"
	"time"

	"example.com/bcestream/internal/lot"
)

// The work that one page of a search may take: so many entries of an index, and
// so many lots loaded to see their dates.
const (
	indexEffort = 200_000
	loadEffort  = 20_000
)

// flags lists the indexed flags. The rarest comes first, since a search reads the
// index of the first that it is given.
var flags = []struct {
	name string
	tag  lot.Tag
}{{"overdue", lot.TagOverdue}, {"contradicted", lot.TagContradicted}, {"disputed", lot.TagDisputed}, {"archived", lot.TagArchived}}

// selection is the lots that a request asks for.
type selection struct {
	lot.Filter
	// A lot must have been opened at from or later, and before to. Either may be zero.
	from, to time.Time
}

func (c *selection) includes(opened time.Time) bool {
	return !opened.Before(c.from) && (c.to.IsZero() || opened.Before(c.to))
}

func (q *request) selection() (c selection, err error) {
	c.Filter = lot.Filter{Text: q.query.Get("q"), Effort: indexEffort}
	for name := range strings.SplitSeq(strings.ToLower(strings.Join(q.query["state"], ",")), ",") {
		var state lot.State
		switch {
		case name == "":
		case name == "open":
			c.AnyOf = append(c.AnyOf, lot.Tag(lot.Waiting), lot.Tag(lot.Testing), lot.Tag(lot.Grading))
		case state.UnmarshalText([]byte(name)) == nil:
			c.AnyOf = append(c.AnyOf, lot.Tag(state))
		default:
			return c, badRequest("%v, or open", state.UnmarshalText([]byte(name)))
		}
	}
	for _, flag := range flags {
		if on, err := q.flag(flag.name); err != nil {
			return c, err
		} else if on {
			c.AllOf = append(c.AllOf, flag.tag)
		}
	}
	if c.from, c.to, err = ParsePeriod(q.query.Get("from"), q.query.Get("to"), time.UTC); err != nil {
		return c, badRequest("%v", err)
	}
	return c, nil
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

// page is search with the request's page and limit.
func (q *request) page(c selection, defaultLimit int) (lots []lot.Summary, next int, err error) {
	limit, err := q.number("limit", defaultLimit, 1, MaxPage)
	if err != nil {
		return nil, 0, err
	}
	page, err := q.number("page", 0, 0, math.MaxInt)
	if err != nil {
		return nil, 0, err
	}
	return q.search(c, page, limit)
}

// search returns at most limit lots, newest first, and the next page or zero.
// Dates have no index: with several shards, the lots are not even in their order.
func (q *request) search(c selection, page, limit int) (lots []lot.Summary, next int, err error) {
	for loaded := 0; ; {
		wanted := limit - len(lots)
		ids, after, err := q.view.Search(c.Filter, uint64(page), wanted)
		if err != nil {
			return nil, 0, err
		}
		for _, id := range ids {
			l, err := q.listed(id)
			if err != nil {
				return nil, 0, err
			}
			if s := l.Summary(); c.includes(s.OpenedAt) {
				lots = append(lots, s)
			}
		}
		page, loaded = int(after), loaded+len(ids)
		if effortSpent := len(ids) < wanted || loaded >= loadEffort; page == 0 || len(lots) == limit || effortSpent {
			return lots, page, nil
		}
	}
}

// listed returns a lot that an index names.
func (q *request) listed(id string) (*lot.Lot, error) {
	l, err := q.view.Lot(id)
	if err == nil && l == nil {
		err = fmt.Errorf("%w: lot %q is listed but not stored", lot.ErrCorrupt, id)
	}
	return l, err
}
