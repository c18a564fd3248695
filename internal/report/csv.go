package report

import (
	"cmp"
	"encoding/csv"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report/terminal"
)

// Table writes CSV for a spreadsheet: UTF-8 after a byte order mark, with CRLF.
type Table struct {
	*csv.Writer
	// semicolons is for a spreadsheet that writes 0,5 for a half, and so expects
	// semicolons between the cells.
	semicolons bool
}

// WriteCSV writes a heading, and then what rows adds to the table.
func WriteCSV(w io.Writer, semicolons bool, heading []string, rows func(*Table) error) error {
	if _, err := io.WriteString(w, "\ufeff"); err != nil {
		return err
	}
	t := &Table{Writer: csv.NewWriter(w), semicolons: semicolons}
	t.UseCRLF = true
	if semicolons {
		t.Comma = ';'
	}
	if err := cmp.Or(t.Write(heading), rows(t)); err != nil {
		return err
	}
	t.Flush()
	return t.Error()
}

const months = `(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}`

var (
	// A spreadsheet shows a short integer as it was written.
	keptInteger = regexp.MustCompile(`^(0|[1-9]\d{0,10})$`)
	// A spreadsheet would turn these into a formula, number, date, time, boolean or error.
	converted = regexp.MustCompile(`(?i)^(?:[^\pL\d]|(?:true|false)$|(?:\d|` + months + `[\s./,-]*\d)(?:[^\pL]|e|[ap]m?\b|` + months + `)*$)`)
	// A spreadsheet that expects the other separator starts a new cell inside the quotes.
	innerFormula = regexp.MustCompile(`([,;])([ "]*[=+@-])`)
)

// textCell keeps users' text from being taken for anything else, by an apostrophe
// in front. Text that itself starts with one gets another.
func textCell(text string) string {
	text = terminal.Printable(text)
	if strings.ContainsAny(text, ",;") {
		text = innerFormula.ReplaceAllString(text, "$1'$2")
	}
	if converted.MatchString(text) && !keptInteger.MatchString(text) {
		return "'" + text
	}
	return text
}

// countCell is empty for a count that is unknown, and so negative.
func countCell(n int) string { return when(n >= 0, strconv.Itoa(n)) }

// ordinalCell is empty for zero, which stands for no test or step.
func ordinalCell(n int) string { return when(n != 0, strconv.Itoa(n)) }

func flagCell(on bool) string { return when(on, "yes") }

// confirmedCell is empty without a standing certificate, and before rules 3.
func confirmedCell(s *lot.Summary) string {
	if unconfirmed(s) {
		return "no"
	}
	return flagCell(s.Confirmed != nil && s.State != lot.Revoked)
}

// timeCell leaves out the "T" and the zone, with which spreadsheets take a time for text.
func timeCell(t time.Time) string { return when(!t.IsZero(), t.UTC().Format(time.DateTime)) }

func (t *Table) fractionCell(x float64) string {
	text := strconv.FormatFloat(x, 'g', -1, 64)
	if t.semicolons {
		return strings.Replace(text, ".", ",", 1)
	}
	return text
}
