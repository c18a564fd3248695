package sources

import (
	"bytes"
	"io"
	"slices"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/textfile"
	"example.com/bcestream/internal/decode/workbook"
)

// scanWorkbook reads each visible sheet as a table of its own. If some have the
// columns that are wanted, the others are taken for notes, and skipped with a warning.
func (f *file) scanWorkbook(r io.Reader) error {
	sheets, err := workbook.Read(r)
	if err != nil {
		return err
	}
	anyTable := slices.ContainsFunc(sheets, f.holdsTable)
	for _, sheet := range sheets {
		switch {
		case sheet.Hidden:
			f.warn("sheet %q is hidden, and is skipped", sheet.Name)
		case anyTable && !f.holdsTable(sheet):
			f.warn("sheet %q has no header with the columns that are read, and is skipped", sheet.Name)
		default:
			if err := f.scanText(bytes.NewReader(sheet.CSV)); err != nil {
				return err
			}
		}
	}
	return nil
}

// holdsTable counts a sheet with events under no header too, so that it is refused and not skipped.
func (f *file) holdsTable(sheet workbook.Sheet) bool {
	t, s := newTable(f.options, nil), textfile.NewScanner(bytes.NewReader(sheet.CSV), event.MaxMessageBytes)
	t.headerLine = 0
	for number := 1; number <= max(maxTitleLines, f.options.HeaderLine) && !sheet.Hidden; number++ {
		if c := t.weigh(number, s.Line()); t.isSurelyHeader(c) || isEvent(c) || t.site && c.named > 0 && c.named == len(t.wanted) {
			return true
		}
	}
	return false
}
