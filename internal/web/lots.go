package web

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
)

// The routes that read lots, chips and jigs. Each takes its parameters, and leaves the
// wording to package report.

// The limits of a page, unless the caller gives one.
const (
	defaultPage  = 50
	defaultTrend = 200
)

func (q *request) limit(fallback int) int { return q.number("limit", fallback, 1, report.MaxPage) }

func (q *request) stale(id string) bool {
	held, _ := q.backend.Holds(id)
	return !held
}

func (q *request) row(s lot.Summary) report.Row { return report.NewRow(s, q.stale(s.ID)) }

func (q *request) list() (report.List, error) {
	lots, next, err := q.page(q.selection(), defaultPage)
	return report.List{Lots: report.Each(lots, q.row), Next: next}, err
}

func (q *request) listCSV() error {
	chosen := q.selection()
	return q.sendCSV(q.backend.Line+".lots.csv", report.LotColumns, func(t *report.Table) error {
		for page := 0; q.ctx.Err() == nil; {
			lots, next, err := q.search(chosen, page, report.MaxPage)
			for i := 0; i < len(lots) && err == nil; i++ {
				err = q.writeLot(t, &lots[i])
			}
			if page = next; page == 0 || err != nil {
				return err
			}
		}
		return q.ctx.Err()
	})
}

// writeLot loads a lot a second time only if it has corrections to tell.
func (q *request) writeLot(t *report.Table, s *lot.Summary) error {
	var latest report.Corrections
	if s.Corrections > 0 {
		l, err := q.listed(s.ID)
		if err != nil {
			return err
		}
		if latest, err = report.NewCorrections(l, s.Corrections-report.Shown+1, report.Shown); err != nil {
			return err
		}
	}
	return t.WriteLot(q.row(*s), latest.Corrections)
}

func (q *request) trend() (report.Trend, error) {
	chosen := q.selection()
	if len(chosen.AnyOf) == 0 {
		for _, state := range []lot.State{lot.Certified, lot.Graded, lot.Failed, lot.Revoked} {
			chosen.AnyOf = append(chosen.AnyOf, lot.Tag(state))
		}
	}
	lots, next, err := q.page(chosen, defaultTrend)
	return report.NewTrend(lots, next), err
}

func (q *request) detail() (report.Detail, error) {
	return report.NewDetail(q.lot, !q.held, q.number("step", math.MaxInt, 0, math.MaxInt))
}

func (q *request) steps() (report.Steps, error) {
	return report.NewSteps(q.lot, q.first(), q.limit(defaultPage))
}

// first returns the number of the first item that is asked for.
func (q *request) first() int { return q.number("from", 1, 1, math.MaxInt32) }

// unarchived refuses an archived lot, whose empty list would pass for one with nothing to report.
func (q *request) unarchived(what string) error {
	if q.lot.Summary().Archived {
		return refuse(http.StatusGone, "archived", "lot %q is archived, so its %s have been dropped", q.id, what)
	}
	return nil
}

func (q *request) results() (report.Results, error) {
	results, err := report.NewResults(q.lot, q.first(), q.limit(defaultPage))
	return results, cmp.Or(q.unarchived("tests"), err)
}

func (q *request) corrections() (report.Corrections, error) {
	corrections, err := report.NewCorrections(q.lot, q.first(), q.limit(defaultPage))
	return corrections, cmp.Or(q.unarchived("corrections"), err)
}

func (q *request) chipFilter() (func(*lot.Fate) bool, error) {
	wanted, ok := report.ChipFilters[q.query.Get("only")]
	if !ok {
		return nil, badRequest("only must be bad, good, suspect or ungraded, not %q", q.query.Get("only"))
	}
	return wanted, q.unarchived("chips")
}

func (q *request) chips() (report.Chips, error) {
	wanted, err := q.chipFilter()
	if err != nil {
		return report.Chips{}, err
	} else if id := q.query.Get("chip"); id != "" {
		return report.FindChip(q.lot, id)
	}
	return report.NewChips(q.lot, wanted, q.number("from", 1, 1, math.MaxInt32-report.ChipEffort), q.limit(defaultPage))
}

func (q *request) chipsCSV() error {
	wanted, err := q.chipFilter()
	if err != nil {
		return err
	}
	name := report.ChipsFile(q.lot.Summary(), q.query.Get("only"))
	return q.sendCSV(name, report.ChipColumns, func(t *report.Table) error { return t.WriteChips(q.ctx, q.lot, wanted) })
}

func (q *request) chip() (report.Whereabouts, error) {
	ids, err := q.view.LotsOf(q.id, report.Shown+1)
	found := report.Whereabouts{Chip: q.id, Lots: []report.Fate{}, More: len(ids) > report.Shown}
	for i := 0; i < min(len(ids), report.Shown) && err == nil; i++ {
		var l *lot.Lot
		if l, err = q.listed(ids[i]); err == nil {
			err = found.Add(l, q.stale(ids[i]))
		}
	}
	return found, err
}

func (q *request) jigs() (report.Jigs, error) {
	stats, err := q.view.Jigs()
	return report.NewJigs(stats, q.limit(report.MaxPage)), err
}

const rejectionsShown = 20

// line answers even before the store is open, to say what the service waits for.
func (q *request) line() (report.Line, error) {
	line := report.Line{Status: q.backend.Status(), Name: q.backend.Line, Partial: true, Writable: q.guard.write, Now: time.Now().UTC(), Rejections: []checkpoint.Rejection{}}
	var counts lot.Counts
	var err error
	if store := q.backend.Store(); store != nil {
		held := line.Held(store.Shards())
		counts, line.Partial = store.Counts(), len(held) == 0 || slices.Contains(held, false)
		err = q.read(q.quick, func(q *request) error {
			recent, total, err := q.view.Rejections(rejectionsShown)
			line.Rejections, line.Rejected = append(line.Rejections, recent...), total
			return err
		})
	}
	line.Counts = map[string]int{"all": counts[lot.TagAll]}
	for state := lot.Waiting; state.String() != ""; state++ {
		line.Counts[state.String()] = counts[state]
	}
	for _, flag := range flags {
		line.Counts[flag.name] = counts[flag.tag]
	}
	return line, err
}
