package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/report/terminal"
)

type lotsCommand struct {
	Text         string      `arg:"" optional:"" help:"Only lots whose id contains this, in any letter case."`
	State        []string    `placeholder:"STATE" help:"Only lots in one of these states: open, waiting, testing, grading, certified, graded, failed, revoked, cancelled."`
	Overdue      bool        `help:"Only lots with an overdue test."`
	Disputed     bool        `help:"Only lots with a disputed result."`
	Contradicted bool        `help:"Only lots with a result that speaks against their certificate or a grade."`
	Archived     bool        `help:"Only archived lots."`
	From         string      `placeholder:"DATE" help:"Only lots opened on this local day or later. It may also be an RFC 3339 time."`
	To           string      `placeholder:"DATE" help:"Only lots opened on this local day or earlier, or before this time."`
	Limit        int         `default:"50" help:"The most lots to list, newest first; 0 lists all, as --csv always does."`
	Page         int         `placeholder:"N" help:"Go on where an earlier list ended."`
	Chip         string      `placeholder:"ID" help:"Find this chip's lot and fate instead."`
	Trend        bool        `help:"Show the yield and tests of the lots that have ended, and mark those near their bound."`
	JSON         bool        `name:"json" help:"Print one JSON object a line."`
	CSV          csvFlags    `embed:""`
	Service      clientFlags `embed:""`
}

func (lotsCommand) Help() string {
	return `Examples:

    streamer lots --state open --overdue
    streamer lots W12- --limit 0 --json
    streamer lots --chip x17
    streamer lots --from 2026-03-01 --to 2026-03-31 --csv > march.csv
    streamer lots --trend`
}

func (c lotsCommand) Run(ctx context.Context) error {
	if c.Limit < 0 {
		return usageError(errors.New("--limit cannot be negative"))
	} else if c.CSV.wanted() && (c.JSON || c.Trend || c.Chip != "" || c.Page != 0) {
		return usageError(errors.New("--csv cannot be combined with --json, --trend, --chip or --page"))
	}
	query, err := c.filter()
	if err != nil {
		return usageError(err)
	}
	api, err := c.Service.client()
	if err != nil {
		return err
	}
	switch {
	case c.Chip != "" && (query.Encode() != "" || c.Page != 0 || c.Trend):
		return usageError(errors.New("--chip cannot be combined with a filter, --page or --trend"))
	case c.Chip != "":
		return c.findChip(ctx, api)
	case c.CSV.wanted():
		_, err = api.Download(ctx, "/api/lots.csv", c.CSV.addTo(query), stdout)
	case c.Trend:
		err = listPages(c, query, trendHeading, trendColumns, func() ([]report.Point, int, error) {
			trend, err := client.Get[report.Trend](ctx, api, "/api/trend", query)
			return trend.Lots, trend.Next, err
		})
	default:
		err = listPages(c, query, "LOT\tSTATE\tCHIPS\tTESTS\tPROGRESS\tOUTCOME", lotColumns, func() ([]report.Row, int, error) {
			list, err := client.Get[report.List](ctx, api, "/api/lots", query)
			return list.Lots, list.Next, err
		})
	}
	if err != nil {
		return usageIfRefused(err)
	}
	return warnIfPartial(ctx, api)
}

// usageIfRefused makes a parameter that the service refuses a usage error.
func usageIfRefused(err error) error {
	if refusal, ok := errors.AsType[*report.Refusal](err); ok && refusal.Status == http.StatusBadRequest {
		return usageError(err)
	}
	return err
}

func (c lotsCommand) filter() (url.Values, error) {
	query := url.Values{"state": c.State}
	if c.Text != "" {
		query.Set("q", c.Text)
	}
	for name, on := range map[string]bool{"overdue": c.Overdue, "disputed": c.Disputed, "contradicted": c.Contradicted, "archived": c.Archived} {
		if on {
			query.Set(name, "true")
		}
	}
	from, to, err := report.ParsePeriod(c.From, c.To, time.Local)
	for name, t := range map[string]time.Time{"from": from, "to": to} {
		if !t.IsZero() {
			query.Set(name, t.Format(time.RFC3339Nano))
		}
	}
	return query, err
}

// listPages prints the rows that fetch returns for query, in which it sets the page and the limit.
func listPages[T any](c lotsCommand, query url.Values, heading string, columns func(T) string, fetch func() (rows []T, next int, err error)) error {
	page, listed := c.Page, 0
	for {
		query.Set("page", strconv.Itoa(page))
		query.Set("limit", strconv.Itoa(report.MaxPage))
		if c.Limit > 0 {
			query.Set("limit", strconv.Itoa(min(c.Limit-listed, report.MaxPage)))
		}
		rows, next, err := fetch()
		if err != nil {
			return err
		}
		if err := printRows(rows, c.JSON, listed == 0, heading, columns); err != nil {
			return err
		}
		page, listed = next, listed+len(rows)
		if page == 0 || c.Limit > 0 && listed >= c.Limit {
			break
		}
	}
	if listed == 0 {
		fmt.Fprintln(stderr, "No lots found.")
	} else if page != 0 {
		fmt.Fprintf(stderr, "For older lots, add --page %d; for all, --limit 0.\n", page)
	}
	return nil
}

func lotColumns(l report.Row) string {
	return fmt.Sprintf("%s\t%s\t%d\t%d\t%s\t%s", report.Name(l.ID), strings.Join(l.Badges(), ","), l.Arrived, l.Tests, l.Progress, l.Outcome)
}

func (c lotsCommand) findChip(ctx context.Context, api *client.Client) error {
	found, err := client.Get[report.Whereabouts](ctx, api, "/api/chips/-", url.Values{"id": {c.Chip}})
	if err != nil {
		return err
	}
	err = printRows(found.Lots, c.JSON, true, "LOT\tSTATE\tFATE", func(f report.Fate) string {
		return fmt.Sprintf("%s\t%s\t%s %s", report.Name(f.Lot), f.State, report.Name(found.Chip), f.Text)
	})
	if found.More {
		fmt.Fprintln(stderr, "Older lots have a chip with this id, too.")
	}
	if err = cmp.Or(err, warnIfPartial(ctx, api)); err == nil && len(found.Lots) == 0 {
		err = fmt.Errorf("no lot on this instance has a chip %q; archived lots forget their chips", c.Chip)
	}
	return err
}

// printRows writes rows as JSON Lines, or as a table that the first rows give a heading.
func printRows[T any](rows []T, asJSON, first bool, heading string, columns func(T) string) error {
	out := bufio.NewWriterSize(stdout, 64<<10) // A table is written cell by cell.
	if asJSON {
		lines := json.NewEncoder(terminal.SafeJSON(out))
		for _, row := range rows {
			if err := lines.Encode(row); err != nil {
				return err
			}
		}
		return out.Flush()
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if first && len(rows) > 0 {
		fmt.Fprintln(table, heading)
	}
	for _, row := range rows {
		fmt.Fprintln(table, columns(row))
	}
	return cmp.Or(table.Flush(), out.Flush())
}

// warnIfPartial keeps a list from passing for complete when it may not be.
func warnIfPartial(ctx context.Context, api *client.Client) error {
	line, err := client.Get[report.Line](ctx, api, "/api/line", nil)
	if err == nil && line.Partial {
		fmt.Fprintln(stderr, "This instance does not follow every shard, or is catching up, so lots may be missing or out of date.")
	}
	return err
}
