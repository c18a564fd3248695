package sources

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/spelling"
	"example.com/bcestream/internal/decode/textfile"
)

// maxTitleLines is how far down a table's header is looked for.
const maxTitleLines = 100

var lineTypes = event.LineTypes()

// sharedNames are fields that few events or lots read, and that an export may use for
// something else. One that a header has twice is a fault only where it is read.
var sharedNames = []string{"test", "risk", "jig_error", "revision", "confirm", "by", "labels", "lease"}

// candidate is a line, weighed as a header.
type candidate struct {
	line      int
	delimiter byte
	cells     []string

	filled       int  // cells that are not empty
	named, exact int  // wanted columns among them: in any spelling, and in the wanted one
	adjacent     bool // two of those stand side by side, as a label and its value do not
	digits       bool // another cell holds a digit, as values do more often than names
}

// weigh splits a line at the delimiter that makes the best header of it.
func (t *table) weigh(number int, line []byte) (best candidate) {
	for _, delimiter := range []byte(textfile.Delimiters) {
		cells, _ := textfile.Split(line, delimiter)
		if c := t.weighCells(number, delimiter, cells); best.cells == nil || cmp.Or(c.named-best.named, c.filled-best.filled) > 0 {
			best = c
		}
	}
	return best
}

func (t *table) weighCells(number int, delimiter byte, cells []string) candidate {
	c := candidate{line: number, delimiter: delimiter, cells: cells}
	var found []string
	afterName := false
	for _, cell := range cells {
		name := spelling.LooseName(cell)
		spellings := t.wanted[name]
		isName := spellings != nil && !slices.Contains(found, name)
		if isName {
			found = append(found, name)
			if c.named++; slices.Contains(spellings, cell) {
				c.exact++
			}
		}
		if cell != "" {
			c.filled++
		}
		c.digits = c.digits || spellings == nil && strings.ContainsAny(cell, "0123456789")
		c.adjacent, afterName = c.adjacent || isName && afterName, isName
	}
	return c
}

// isSurelyHeader reports a line that ends the search. Only then can the rows of
// a live pipe be handed over at once.
func (t *table) isSurelyHeader(c candidate) bool {
	switch {
	case t.headerLine != 0:
		return c.line == t.headerLine
	case !t.site:
		return t.hasTypeAndLot(c.cells)
	case len(t.wanted) == 0:
		return c.filled >= 2 // A title fills one cell.
	}
	return c.named >= 2 && (c.adjacent || !c.digits)
}

func (t *table) hasTypeAndLot(cells []string) bool {
	names := t.names(cells)
	return slices.Contains(names, "type") && slices.Contains(names, "lot")
}

// findHeader reads up to and including a table's first header. If JSON comes
// first, or no header at all, it consumes nothing, so that what stood above is
// rejected line by line and not lost as a title.
func (t *table) findHeader(s *textfile.Scanner) (found bool, err error) {
	var read []byte
	var lines []candidate
	atJSON := false
	for {
		if atJSON = (t.headerLine == 0 || len(bytes.TrimSpace(read)) == 0) && s.AtJSON(); atJSON {
			break
		}
		number, line := s.LineNumber(), s.Line()
		if read = append(read, line...); line == nil || number > max(maxTitleLines, t.headerLine) || len(read) > event.MaxMessageBytes {
			break
		}
		c := t.weigh(number, line)
		if t.isSurelyHeader(c) {
			return true, t.takeFirstHeader(c, read)
		}
		if lines = append(lines, c); !t.site && t.headerLine == 0 && isEvent(c) {
			return false, cmp.Or(nearMiss(lines), fmt.Errorf("line %d is an event, but no header above it names the columns type and lot", number))
		}
	}
	switch {
	case t.headerLine != 0 && !atJSON && len(read) > 0:
		return false, fmt.Errorf("the header is said to be on line %d, but the file or its first 1 MiB ends before that", t.headerLine)
	case !t.site && !atJSON:
		err = nearMiss(lines)
	case t.site:
		var best candidate
		if best, err = likeliest(lines); err == nil && (best.named > 0 || best.filled >= 2 && !atJSON) {
			above := bytes.SplitAfterN(read, []byte("\n"), best.line+1)
			s.Unread(slices.Concat(above[best.line:]...))
			if best.line > 1 {
				t.warn("line %d is taken for the header, and what stands above it for a title; --header-line names another", best.line)
			}
			return true, t.takeFirstHeader(best, slices.Concat(above[:best.line]...))
		}
	}
	s.Unread(read)
	return false, err
}

func isEvent(c candidate) bool {
	return len(c.cells) >= 2 && slices.ContainsFunc(c.cells, func(cell string) bool {
		return slices.Contains(lineTypes, event.Type(strings.ToLower(cell)))
	})
}

func nearMiss(lines []candidate) error {
	for _, c := range lines {
		if len(c.cells) >= 2 && c.named > 0 && !isEvent(c) {
			return fmt.Errorf("line %d looks like a header, but lacks the column type or lot; a table of events needs both", c.line)
		}
	}
	return nil
}

// likeliest picks a site's header where no line surely is one. It refuses to
// choose between two that differ and name as many of the rules' columns.
func likeliest(lines []candidate) (best candidate, err error) {
	for _, c := range lines {
		equallyNamed := c.named == best.named
		switch {
		case c.named > best.named, equallyNamed && c.named == 0 && c.filled > best.filled, equallyNamed && c.named > 0 && best.digits && !c.digits:
			best, err = c, nil
		case equallyNamed && c.named > 0 && c.digits == best.digits && err == nil && !sameNames(c.cells, best.cells):
			err = fmt.Errorf("lines %d and %d could both be the header; name it with --header-line, or the bridge's header_line", best.line, c.line)
		}
	}
	return best, err
}

func sameNames(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// takeFirstHeader is given the file's text up to the end of the header.
func (t *table) takeFirstHeader(c candidate, read []byte) error {
	if c.filled == 0 || !t.site && !t.hasTypeAndLot(c.cells) {
		return fmt.Errorf("line %d is said to be the header, but lacks the names of the columns", c.line)
	}
	t.setHeader(c, strings.Split(string(read), "\n")[:c.line-1])
	for i, name := range t.columns {
		if t.repeated[i] && !t.site && !slices.Contains(sharedNames, name) {
			return fmt.Errorf("line %d: the header has the column %q twice; keep one", c.line, name)
		}
	}
	return nil
}

// takeLaterHeader reports whether a row begins a file that was joined on, whose
// header and title then apply. Read as data, a header would leave the cells of
// every later row under the wrong names.
func (t *table) takeLaterHeader(s *textfile.Scanner, row textfile.Row) bool {
	if c, ok := t.asLaterHeader(row); ok {
		t.setHeader(c, nil)
		return true
	}
	if len(t.labels) == 0 || !t.isTitleLine(row) || len(bytes.TrimSpace(row.Text)) == 0 {
		return false
	}
	title, read := []string{strings.TrimSuffix(string(row.Text), "\n")}, []byte(nil)
	for len(title) <= max(maxTitleLines, t.headerLine) && len(read) <= event.MaxMessageBytes {
		next := textfile.Row{Line: s.LineNumber(), Text: s.Line()}
		next.Cells, _ = textfile.Split(next.Text, t.delimiter)
		if c, ok := t.asLaterHeader(next); ok {
			t.setHeader(c, title)
			return true
		}
		read = append(read, next.Text...)
		if next.Text == nil || !t.isTitleLine(next) {
			break
		}
		title = append(title, strings.TrimSuffix(string(next.Text), "\n"))
	}
	s.Unread(read)
	return false
}

// isTitleLine reports a line that begins with a label of an earlier title, or
// that fills less than two cells of a wider table.
func (t *table) isTitleLine(row textfile.Row) bool {
	if row.Cells != nil && len(t.columns) > 1 && t.countFilled(row.Cells) < 2 {
		return true
	}
	for label := range textfile.Labels(string(row.Text), t.delimiter) {
		return t.labels[label]
	}
	return false
}

func (t *table) asLaterHeader(row textfile.Row) (c candidate, ok bool) {
	switch {
	case len(row.Text) > event.MaxMessageBytes:
		return c, false
	case len(row.Cells) < 2: // It may have another delimiter.
		c = t.weigh(row.Line, row.Text)
	case t.site && t.countKnown(row.Cells) > 0, !t.site && slices.ContainsFunc(row.Cells, func(cell string) bool { return strings.EqualFold(cell, "type") }):
		c = t.weighCells(row.Line, t.delimiter, row.Cells)
	default:
		return c, false
	}
	if !t.site {
		return c, t.hasTypeAndLot(c.cells) && !isEvent(c)
	}
	known := t.countKnown(c.cells)
	mostlyNames := known >= min(2, len(t.columns)) && 2*known > c.filled
	return c, mostlyNames || c.exact > 0 && c.exact >= min(2, len(t.wanted)) && (c.adjacent || !c.digits)
}

// countKnown counts the cells that name a column of the header, or one that is wanted.
func (t *table) countKnown(cells []string) (known int) {
	var buffer [64]byte
	for _, cell := range cells {
		if name := spelling.AppendLooseName(buffer[:0], cell); t.known[string(name)] || t.wanted[string(name)] != nil {
			known++
		}
	}
	return known
}
