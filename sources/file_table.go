package sources

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/textfile"
)

// columnKind says what a spreadsheet may have done to a column.
type columnKind int

const (
	textColumn columnKind = iota + 1
	lotColumn
	chipColumn
	countColumn
	flagColumn
)

var columnKinds = map[string]columnKind{
	"type": textColumn, "a_says": textColumn, "b_says": textColumn, "jig": textColumn, "reason": textColumn, "strategy": textColumn,
	"lot": lotColumn, "chip": chipColumn, "a": chipColumn, "b": chipColumn,
	"size": countColumn, "max_bad": countColumn, "jigs": countColumn, "attempt": countColumn,
	"early_stop": flagColumn, "one_way": flagColumn, "grade": flagColumn,
}

func isField(name string) bool { return columnKinds[name] != 0 }

var (
	// 12E5 may well be a serial in hexadecimal; 1E+17 and 1.23E17 are not.
	scientific       = regexp.MustCompile(`^-?\d+([.,]\d+[eE][+-]?|[eE]\+)\d+$`)
	spreadsheetError = regexp.MustCompile(`^#(N/A|NV|[A-Z/0]+[!?]|##+)$`)
	thousands        = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
	// pandas turns a column of integers into floats if it has an empty cell.
	floated      = regexp.MustCompile(`^\d+\.0$`)
	decimalComma = regexp.MustCompile(`^\d+,0+$`)

	flagWords = map[string]string{"yes": "true", "y": "true", "1": "true", "no": "false", "n": "false", "0": "false"}
)

// table turns the rows under a header into JSON objects.
type table struct {
	mapped    bool
	delimiter byte
	columns   []string
	width     int // of the first row
}

func (t *table) wants(column string) bool { return isField(column) || t.mapped && column != "" }

// read returns nothing for a blank row, or for the header of a file joined on.
func (t *table) read(row textfile.Row) ([]byte, *event.Rejection) {
	refuse := func(reason event.Reason, format string, args ...any) ([]byte, *event.Rejection) {
		return nil, &event.Rejection{Reason: reason, Detail: fmt.Sprintf(format, args...), Payload: bytes.TrimRight(row.Text, "\n")}
	}
	filled := len(row.Cells)
	for filled > 0 && row.Cells[filled-1] == "" {
		filled--
	}
	switch {
	case len(row.Text) > event.MaxMessageBytes:
		return refuse(event.OverLimit, "the row has more than 1 MiB")
	case row.Cells == nil:
		return refuse(event.Malformed, `a quoted cell is not closed, or has text after its closing quote; write a quote inside it as ""`)
	case filled == 0 || t.takeHeader(row.Cells):
		return nil, nil
	case t.width == 0 && filled <= len(t.columns):
		t.width = len(row.Cells)
	}
	// Some programs end every row with a delimiter. One row that is wider than the
	// others has a delimiter inside a cell, and its cells under the wrong names.
	if filled > len(t.columns) || len(row.Cells) > max(len(t.columns), t.width) {
		return refuse(event.Malformed, "the row has %d cells and the header %d; put a cell that holds %q in double quotes",
			len(row.Cells), len(t.columns), t.delimiter)
	}

	body := append(make([]byte, 0, 2*len(row.Text)+32), '{')
	for i, cell := range row.Cells[:filled] {
		name := t.columns[i]
		if cell == "" || !t.wants(name) {
			continue
		}
		if len(body) > 1 {
			body = append(body, ',')
		}
		body = append(appendQuoted(body, name), ':')
		if t.mapped {
			body = appendSiteCell(body, cell)
			continue
		}
		value, fault := readCell(columnKinds[name], cell)
		if fault != "" {
			_, r := refuse(event.InvalidField, "%s is %.64s: %s", name, cell, fault)
			r.Lot = t.lot(row.Cells)
			return nil, r
		}
		body = appendQuoted(body, value)
	}
	return append(body, '}'), nil
}

// lot returns the lot that a row names clearly, or "".
func (t *table) lot(cells []string) string {
	i := slices.Index(t.columns, "lot")
	if i >= len(cells) || !utf8.ValidString(cells[i]) {
		return ""
	}
	lot, _ := readCell(lotColumn, cells[i])
	return lot
}

// takeHeader reports whether a row is a header, whose columns then apply.
func (t *table) takeHeader(cells []string) bool {
	if t.mapped {
		return slices.Equal(cells, t.columns)
	}
	if !slices.ContainsFunc(cells, func(cell string) bool { return strings.EqualFold(cell, "type") }) ||
		slices.ContainsFunc(cells, eventType.MatchString) || !t.isHeader(cells) {
		return false
	}
	t.columns, t.width = t.names(cells), 0
	return true
}

// readCell undoes what a spreadsheet does to a value, or says why it cannot.
func readCell(kind columnKind, cell string) (value, fault string) {
	switch {
	case kind == flagColumn && flagWords[strings.ToLower(cell)] != "":
		return flagWords[strings.ToLower(cell)], ""
	case kind == textColumn || kind == flagColumn || !strings.ContainsAny(cell, ".,+#"):
	case kind == countColumn && scientific.MatchString(cell) && showsEveryDigit(cell):
		return strings.Replace(cell, ",", ".", 1), ""
	case scientific.MatchString(cell):
		return "", "a spreadsheet has rounded it and lost its digits; format the column as text and enter the values again"
	case kind == chipColumn && floated.MatchString(cell):
		return "", "it seems to have been turned into a decimal number; export the column as text, or use JSON if this is the id"
	case spreadsheetError.MatchString(cell):
		return "", "that is a spreadsheet's error, not a value"
	case kind == countColumn && thousands.MatchString(cell):
		return "", "the separator may mark thousands or a fraction; write the digits alone"
	case kind == countColumn && decimalComma.MatchString(cell):
		return cell[:strings.IndexByte(cell, ',')], ""
	}
	return cell, ""
}

// showsEveryDigit tells 1.001E+03, which is 1001, from 1.00E+03, which may be.
func showsEveryDigit(number string) bool {
	digits, power, _ := strings.Cut(strings.ToUpper(number), "E")
	_, fraction, _ := strings.Cut(strings.Replace(digits, ",", ".", 1), ".")
	exponent, err := strconv.Atoi(power)
	return err == nil && exponent <= len(fraction)
}

// appendSiteCell writes text, so that leading zeros survive. Which columns are
// ids only the mapping knows, so a rounded number stays a number for it to refuse.
func appendSiteCell(dst []byte, cell string) []byte {
	if scientific.MatchString(cell) && !strings.HasPrefix(strings.TrimPrefix(cell, "-"), "0") {
		return append(dst, strings.Replace(cell, ",", ".", 1)...)
	}
	return appendQuoted(dst, cell)
}

// appendQuoted leaves bytes that are not UTF-8 as they are. A JSON library would
// replace them, and two different ids could become one.
func appendQuoted(dst []byte, text string) []byte {
	dst = append(dst, '"')
	for _, c := range []byte(text) {
		if c < ' ' || c == '"' || c == '\\' {
			dst = fmt.Appendf(dst, `\u%04x`, c)
		} else {
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}
