package textfile

import (
	"bytes"
	"strings"
)

// Delimiters are the bytes that may separate the cells of a table.
const Delimiters = ",;\t|"

// maxRowLines bounds how far a stray quote is followed.
const maxRowLines = 100

// Row is one row of a table.
type Row struct {
	Line  int // where it starts
	Text  []byte
	Cells []string // nil if the row is too long or its quotes are wrong
}

// Row reads a row, which goes on over line ends inside quotes. Where the quotes
// are wrong it gives up the first line only. Text is nil at the end of the text.
//
// encoding/csv would keep a row of any length, and lose every row after a stray quote.
// Nor can it split one row: it refuses 5" wafer and ="007" unless LazyQuotes is set,
// and then it takes a quote that is never closed.
func (s *Scanner) Row(delimiter byte) Row {
	row := Row{Line: s.line}
	row.Text = s.Line()
	for text, lines := row.Text, 1; len(text) <= s.limit; lines++ {
		cells, open := Split(text, delimiter)
		if cells != nil {
			return Row{Line: row.Line, Text: text, Cells: cells}
		}
		var next []byte
		if open && lines < maxRowLines {
			next = s.Line()
		}
		if text = append(text, next...); next == nil || len(text) > s.limit {
			s.Unread(text[len(row.Text):])
			break
		}
	}
	return row
}

// Split returns the cells of a row, without quotes and surrounding space. It
// returns nil if the quotes are wrong; open says that more text could close them.
func Split(row []byte, delimiter byte) (cells []string, open bool) {
	rest := string(bytes.TrimRight(row, "\n\x00\x1a"))
	cells = make([]string, 0, min(1+strings.Count(rest, string(delimiter)), 64))
	for more := true; more; {
		var cell, after string
		// Spreadsheets write ="007" to keep a number as text.
		if quoted, ok := strings.CutPrefix(strings.TrimPrefix(strings.TrimLeft(rest, " "), "="), `"`); ok {
			if cell, rest, ok = cutQuoted(quoted); !ok {
				return nil, true
			}
			if after, rest, more = strings.Cut(rest, string(delimiter)); strings.TrimSpace(after) != "" {
				return nil, false
			}
			if len(cell) >= 3 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`) {
				cell = cell[2 : len(cell)-1]
			}
		} else {
			cell, rest, more = strings.Cut(rest, string(delimiter))
		}
		cells = append(cells, strings.TrimSpace(cell))
	}
	return cells, false
}

// cutQuoted cuts text at its first quote that is not doubled.
func cutQuoted(text string) (cell, rest string, ok bool) {
	for i := 0; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i++; i == len(text) || text[i] != '"' {
			return strings.ReplaceAll(text[:i-1], `""`, `"`), text[i:], true
		}
	}
	return "", "", false
}
