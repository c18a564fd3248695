package web

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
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

func (q *request) selection() (c selection) {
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
			q.reject("%v, or open", state.UnmarshalText([]byte(name)))
		}
	}
	for _, flag := range flags {
		if q.flag(flag.name) {
			c.AllOf = append(c.AllOf, flag.tag)
		}
	}
	var err error
	if c.from, c.to, err = report.ParsePeriod(q.query.Get("from"), q.query.Get("to"), time.UTC); err != nil {
		q.reject("%v", err)
	}
	return c
}

// page is search with the request's page and limit.
func (q *request) page(c selection, defaultLimit int) (lots []lot.Summary, next int, err error) {
	return q.search(c, q.number("page", 0, 0, math.MaxInt), q.limit(defaultLimit))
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
		lots = slices.Grow(lots, len(ids))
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
