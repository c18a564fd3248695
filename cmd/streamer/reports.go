package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
)

// The reports that "explain" and "lots" print.

type csvFlags struct {
	CSV        bool `name:"csv" help:"Print CSV for a spreadsheet."`
	Semicolons bool `help:"Print CSV with semicolons and decimal commas, as spreadsheets in many countries expect."`
}

func (f csvFlags) wanted() bool { return f.CSV || f.Semicolons }

func (f csvFlags) addTo(query url.Values) url.Values {
	if f.Semicolons {
		query.Set("semicolons", "true")
	}
	return query
}

func (c explainCommand) listChips(ctx context.Context, api *client.Client) error {
	query := url.Values{"id": {c.Lot}, "only": {c.Only}}
	l, err := api.Lot(ctx, c.Lot)
	if err != nil {
		return err
	}
	if l.Caveat != "" {
		fmt.Fprintln(stderr, l.Caveat)
	}
	if c.CSV.wanted() {
		return warnIfStale(api.Download(ctx, "/api/lots/-/chips.csv", c.CSV.addTo(query), stdout))
	}
	query.Set("limit", strconv.Itoa(report.MaxPage))
	listed := 0
	for from := 1; from != 0; {
		query.Set("from", strconv.Itoa(from))
		page, err := api.Chips(ctx, query)
		if err != nil {
			return err
		}
		err = printRows(page.Chips, false, listed == 0, "ARRIVAL\tCHIP\tGRADE\tFATE", func(chip report.Chip) string {
			return fmt.Sprintf("%d\t%s\t%s\t%s", chip.Arrival, report.Name(chip.Chip), chip.Grade, chip.Text)
		})
		if err != nil {
			return err
		}
		from, listed = page.Next, listed+len(page.Chips)
	}
	if listed == 0 {
		fmt.Fprintln(stderr, "No chips found.")
	}
	return warnIfStale(l.Stale, nil)
}

func printCertificate(ctx context.Context, api *client.Client, id string) error {
	c, err := client.Get[report.Certificate](ctx, api, "/api/lots/-/certificate", url.Values{"id": {id}})
	if err != nil {
		return err
	}
	out := bufio.NewWriter(stdout)
	say(out, "%s", strings.ToUpper(c.Title))
	say(out, "")
	for _, fact := range append([]report.Fact{{Name: "Chip", Value: report.Name(c.Chip)}, {Name: "Lot", Value: report.Name(c.ID)}}, c.Facts...) {
		say(out, "%-10s %s", fact.Name, fact.Value)
	}
	for _, label := range c.Labels.List() {
		say(out, "%-10s %s", "Label", label)
	}
	say(out, "")
	sayWrapped(out, "", c.Statement)
	if len(c.Findings) == 0 {
		c.Findings = []string{"No result is disputed or contradicted."}
	}
	section := func(title, bullet string, items ...string) {
		say(out, "")
		say(out, "%s", title)
		for _, item := range items {
			sayWrapped(out, bullet, item)
		}
	}
	section("Findings", "- ", c.Findings...)
	section("Why", "  ", c.Why)
	section("What it assumes", "- ", c.Assumptions...)
	section("How to verify it", "  ", c.Verify)
	say(out, "  Key     %s", c.Key)
	if c.Command != "" {
		say(out, "  Digest  %s", c.Digest)
		say(out, "  %s", c.Command)
	}
	if err := out.Flush(); err != nil || c.State != lot.Revoked {
		return err
	}
	return errors.New("the certificate is revoked")
}

// sayWrapped writes a paragraph in lines that fit a sheet of paper.
func sayWrapped(out io.Writer, bullet, text string) {
	const width = 78
	line := bullet
	for i, word := range strings.Split(text, " ") {
		if i > 0 && len(line)+1+len(word) > width {
			say(out, "%s", line)
			line = strings.Repeat(" ", len(bullet))
		} else if i > 0 {
			line += " "
		}
		line += word
	}
	say(out, "%s", line)
}

const trendHeading = "LOT\tOPENED\tCHIPS\tTESTS\tYIELD\tBOUND ALLOWS\t0%              100%\tWARNING"

// trendColumns draws the yield as a bar, with a mark at the least that the bound allows.
func trendColumns(p report.Point) string {
	const width = 20
	filled := int(math.Round(p.Yield * width))
	bar := []byte(strings.Repeat("#", filled) + strings.Repeat(".", width-filled))
	bar[min(int(p.Floor*width), width-1)] = '|'
	yield := fmt.Sprintf("%.1f%%", 100*p.Yield)
	if !p.Graded {
		yield = "~" + yield
	}
	return fmt.Sprintf("%s\t%s\t%d\t%d\t%s\t%.1f%%\t%s\t%s", report.Name(p.Lot), p.OpenedAt.Local().Format(time.DateTime),
		p.Chips, p.Tests, yield, 100*p.Floor, bar, strings.ReplaceAll(p.Warning, "_", " "))
}
