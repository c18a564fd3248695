package sources

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/spelling"
	"example.com/bcestream/internal/decode/textfile"
)

// columnKinds has the kind of each field that a line can send.
var columnKinds = func() map[string]spelling.Kind {
	kinds := map[string]spelling.Kind{"type": spelling.Text}
	for _, t := range lineTypes {
		for _, f := range event.Fields(t) {
			kinds[f.Name] = f.Kind
		}
	}
	return kinds
}()

// table turns the rows under a header into JSON objects: our own events, or a
// site's messages for a Mapper.
type table struct {
	site       bool
	headerLine int
	// wanted has the columns that will be read, by their loose names.
	wanted map[string][]string
	warn   func(format string, args ...any)

	// These follow from the latest header.
	delimiter byte
	columns   []string
	repeated  []bool
	known     map[string]bool // the columns' loose names
	width     int             // of the first row
	headers   []event.Header  // of a site's records

	labels  map[string]bool // of the latest title that had any
	misread map[string]bool // wanted columns that a warning has named
}

func newTable(o FileOptions, warn func(string, ...any)) *table {
	t := &table{site: o.Topic != "", headerLine: o.HeaderLine, wanted: map[string][]string{}, misread: map[string]bool{}, warn: warn}
	if !t.site {
		o.Columns = slices.Collect(maps.Keys(columnKinds))
	}
	for _, name := range o.Columns {
		if loose := spelling.LooseName(name); loose != "" {
			t.wanted[loose] = append(t.wanted[loose], name)
		}
	}
	return t
}

// names turns our own header's "Max Bad" into max_bad, and its other columns into
// "". A site's names stay as they are.
func (t *table) names(cells []string) []string {
	if t.site {
		return cells
	}
	names := make([]string, len(cells))
	for i, cell := range cells {
		if field := t.wanted[spelling.LooseName(cell)]; field != nil {
			names[i] = field[0]
		}
	}
	return names
}

func (t *table) setHeader(c candidate, title []string) {
	t.delimiter, t.columns, t.width, t.known = c.delimiter, t.names(c.cells), 0, map[string]bool{}
	count := map[string]int{}
	for _, name := range t.columns {
		count[name]++
	}
	t.repeated = make([]bool, len(t.columns))
	for i, name := range t.columns {
		if name == "" {
			continue
		}
		loose := spelling.LooseName(name)
		t.repeated[i], t.known[loose] = count[name] > 1, true
		for _, wanted := range t.wanted[loose] {
			if count[wanted] == 0 && !t.misread[wanted] {
				t.misread[wanted] = true
				t.warn("line %d: the rules read %q, but the header spells it %q; names must match exactly", c.line, wanted, name)
			}
		}
	}
	t.setTitle(title)
}

// setTitle replaces the title whole. A joined file must not inherit the lot that
// the title of the file before it names.
func (t *table) setTitle(lines []string) {
	labels, seen := map[string]bool{}, map[[2]string]bool{}
	object, list := []byte("{"), []byte("[")
	for _, line := range lines {
		list = appendQuoted(appendComma(list), line)
		for label, value := range textfile.Labels(line, t.delimiter) {
			if labels[label] = true; !spelling.IsEmptyCell(value) && !seen[[2]string{label, value}] {
				seen[[2]string{label, value}] = true
				object = appendQuoted(appendName(object, label), value)
			}
		}
	}
	if len(labels) > 0 {
		t.labels = labels
	}
	if t.site {
		t.headers = []event.Header{{Key: textfile.RowHeader, Value: fmt.Sprintf(`{"labels":%s},"lines":%s]}`, object, list)}}
	}
}

// read returns nothing for a blank row.
func (t *table) read(row textfile.Row) ([]byte, *event.Rejection) {
	refuse := func(reason event.Reason, format string, args ...any) ([]byte, *event.Rejection) {
		return nil, &event.Rejection{Reason: reason, Detail: fmt.Sprintf(format, args...), Payload: bytes.TrimRight(row.Text, "\n")}
	}
	used := len(row.Cells)
	for used > 0 && row.Cells[used-1] == "" {
		used--
	}
	switch {
	case len(row.Text) > event.MaxMessageBytes:
		return refuse(event.OverLimit, "the row has more than 1 MiB")
	case row.Cells == nil:
		return refuse(event.Malformed, `a quoted cell is not closed, or has text after its closing quote; write a quote inside it as ""`)
	case t.countFilled(row.Cells) == 0:
		return nil, nil
	case t.width == 0 && used <= len(t.columns):
		t.width = len(row.Cells)
	}
	// Some programs end every row with a delimiter. One row that is wider than the
	// others has a delimiter inside a cell, and its cells under the wrong names.
	if used > len(t.columns) || len(row.Cells) > max(len(t.columns), t.width) {
		return refuse(event.Malformed, "the row has %d cells and the header %d; put a cell that holds %q in double quotes",
			len(row.Cells), len(t.columns), t.delimiter)
	}

	body := append(make([]byte, 0, 2*len(row.Text)+32), '{')
	for i, cell := range row.Cells[:used] {
		name := t.columns[i]
		if name == "" || t.isEmpty(cell) || !t.site && name == "revision" && !t.amends(row.Cells) {
			continue
		}
		isObject := !t.site && columnKinds[name] == spelling.Object
		if isObject && (cell[0] != '{' || !json.Valid([]byte(cell))) {
			continue // An export may well have labels of its own.
		}
		if t.repeated[i] {
			// Given twice, it is refused by whoever reads it, even if its twin is empty.
			body = append(appendName(body, name), "null"...)
		}
		if body = appendName(body, name); t.site {
			body = appendSiteCell(body, cell)
			continue
		} else if isObject {
			body = append(body, cell...)
			continue
		}
		value, fault := spelling.Cell(columnKinds[name], cell)
		if fault != "" {
			_, r := refuse(event.InvalidField, "%s is %.64s: %s", name, cell, fault)
			r.Lot = t.lot(row.Cells)
			return nil, r
		}
		body = appendQuoted(body, value)
	}
	return append(body, '}'), nil
}

// isEmpty leaves a site's None or N/A to its rules, to which it may mean something.
func (t *table) isEmpty(cell string) bool {
	return cell == "" || !t.site && spelling.IsEmptyCell(cell)
}

// amends reports a row of lot.amended. In any other, a revision is the site's own.
func (t *table) amends(cells []string) bool {
	i := slices.Index(t.columns, "type")
	return i < len(cells) && strings.EqualFold(string(spelling.TrimID([]byte(cells[i]))), string(event.LotAmended))
}

func (t *table) countFilled(cells []string) (n int) {
	for _, cell := range cells {
		if !t.isEmpty(cell) {
			n++
		}
	}
	return n
}

// lot returns the lot that a row names clearly, or "".
func (t *table) lot(cells []string) string {
	i := slices.Index(t.columns, "lot")
	if i >= len(cells) || spelling.IsEmptyCell(cells[i]) || spelling.Garbled([]byte(cells[i])) {
		return ""
	}
	lot, _ := spelling.Cell(spelling.Name, cells[i])
	return lot
}

// appendSiteCell writes text, so that leading zeros survive. Which columns are
// ids only the Mapper knows, so a rounded number stays a number for it to refuse.
func appendSiteCell(dst []byte, cell string) []byte {
	if spelling.IsScientific(cell) && !strings.HasPrefix(strings.TrimPrefix(cell, "-"), "0") {
		return append(dst, strings.Replace(cell, ",", ".", 1)...)
	}
	return appendQuoted(dst, cell)
}

// appendComma separates the members of an object or array that is still open.
func appendComma(dst []byte) []byte {
	if len(dst) > 1 {
		return append(dst, ',')
	}
	return dst
}

func appendName(dst []byte, name string) []byte {
	return append(appendQuoted(appendComma(dst), name), ':')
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
