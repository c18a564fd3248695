package sources_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/sources"
)

// readWorkbook returns a line for each record and warning, and the error that ended the file.
func readWorkbook(t *testing.T, fill func(*excelize.File)) (got string) {
	t.Helper()
	book, packed := excelize.NewFile(), new(bytes.Buffer)
	fill(book)
	if err := book.Write(packed); err != nil {
		t.Fatal(err)
	}
	var warnings string
	reader, _ := sources.File(packed, sources.FileOptions{Warn: func(m string) { warnings += m + "\n" }}).Open(t.Context(), 1)
	defer reader.Close()
	for {
		batch, err := reader.Read(t.Context())
		if err != nil {
			return got + warnings + err.Error()
		}
		for _, r := range batch.Records {
			got += fmt.Sprintf("%d %s\n", r.Line, r.Value)
		}
	}
}

func TestAWorkbooksCells(t *testing.T) {
	for _, c := range []struct {
		column string
		value  any
		format string
		want   string
	}{
		{"chip", "007", "", `"chip":"007"`},
		{"chip", "12345678901234567890", "", `"chip":"12345678901234567890"`},
		{"chip", 123456789012345, "", `"chip":"123456789012345"`},
		{"chip", 123456789012345, "0.00E+00", `"chip":"123456789012345"`},
		{"chip", int64(1234567890123450), "0", "lost its digits"},
		{"chip", int64(1234567890123456789), "", "lost its digits"},
		{"chip", 7, "000", `"chip":"007"`},
		{"chip", 7, `"SN"0000`, `"chip":"SN0007"`},
		{"chip", 1009, "#,##0.00", `"chip":"1009"`},
		{"chip", `a,"b";c`, "", `"chip":"a,\u0022b\u0022;c"`},
		{"chip", "a\nb", "", `"chip":"a\u000db"`},
		{"size", 1000, "#,##0", `"size":"1000"`},
		{"size", 2.6, "0", `"size":"2.6"`},
		{"risk", 0.001, "0.0%", `"risk":"0.001"`},
		{"grade", true, "", `"grade":"TRUE"`},
		{"reason", time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC), "dd.mm.yy", `"reason":"2026-03-01"`},
	} {
		got := readWorkbook(t, func(book *excelize.File) {
			proctest.Must(t, book.SetSheetRow("Sheet1", "A1", &[]any{"type", "lot", c.column}))
			proctest.Must(t, book.SetSheetRow("Sheet1", "A2", &[]any{"chip.arrived", "L", c.value, nil, "a note beside the table"}))
			if c.format != "" {
				style, _ := book.NewStyle(&excelize.Style{CustomNumFmt: &c.format})
				proctest.Must(t, book.SetCellStyle("Sheet1", "C2", "C2", style))
			}
		})
		if !strings.Contains(got, c.want) {
			t.Errorf("%v as %q: got %s, want %s", c.value, c.format, got, c.want)
		}
	}
}

func TestAWorkbookThatLacksValuesIsRefused(t *testing.T) {
	text := func(s string) string { return `<c t="inlineStr"><is><t>` + s + `</t></is></c>` }
	start := `<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData><row r="1">` +
		text("type") + text("lot") + text("size") + `</row><row r="2">` + text("lot.opened") + text("L")
	for rest, want := range map[string]string{
		`<c r="C2"><f>1+2</f><v/></c></row></sheetData></worksheet>`: "size is #UNCALCULATED!",
		`</row><row r="3">`: "cannot be read as an Excel workbook",
	} {
		got := readWorkbook(t, func(book *excelize.File) {
			book.Sheet.Delete("xl/worksheets/sheet1.xml")
			book.Pkg.Store("xl/worksheets/sheet1.xml", []byte(start+rest))
		})
		if !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAWorkbooksSheets(t *testing.T) {
	got := readWorkbook(t, func(book *excelize.File) {
		proctest.Must(t, book.SetSheetRow("Sheet1", "A1", &[]any{"Notes on this lot", "none"}))
		for _, name := range []string{"A", "old", "B"} {
			_, err := book.NewSheet(name)
			proctest.Must(t, err)
			proctest.Must(t, book.SetSheetRow(name, "B2", &[]any{"type", "lot", "chip"}))
			proctest.Must(t, book.SetSheetRow(name, "B3", &[]any{"chip.arrived", name, "x"}))
			proctest.Must(t, book.SetSheetRow(name, "B4", &[]any{"chip.arrived", nil, "y"}))
			proctest.Must(t, book.MergeCell(name, "C3", "C4"))
		}
		proctest.Must(t, book.SetSheetVisible("old", false))
	})
	const want = `3 {"type":"chip.arrived","lot":"A","chip":"x"}
4 {"type":"chip.arrived","lot":"A","chip":"y"}
3 {"type":"chip.arrived","lot":"B","chip":"x"}
4 {"type":"chip.arrived","lot":"B","chip":"y"}
: sheet "Sheet1" has no header with the columns that are read, and is skipped
: sheet "old" is hidden, and is skipped
EOF`
	if got != want {
		t.Error(got)
	}
}
