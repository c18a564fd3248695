package textfile

import (
	"bytes"
	"encoding/csv"
	"slices"
	"strings"
	"testing"
)

// The cells that encoding/csv writes are read back, and so is the row after them.
func FuzzARowIsReadAsItWasWritten(f *testing.F) {
	f.Add("007", `5" wafer, "A"`, "two\nlines", uint8(0))
	f.Add("", " a;b ", "=1", uint8(1))
	f.Fuzz(func(t *testing.T, a, b, c string, which uint8) {
		cells, delimiter := []string{a, b, c, "end"}, Delimiters[int(which)%len(Delimiters)]
		var text bytes.Buffer
		w := csv.NewWriter(&text)
		w.Comma = rune(delimiter)
		// ="007" stands for 007, and a row has only so many lines.
		if w.WriteAll([][]string{cells, {"next"}}) != nil || strings.Contains(a+b+c, `="`) || strings.Count(a+b+c, "\n") >= maxRowLines {
			return
		}
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		s := NewScanner(&text, text.Len())
		if row, next := s.Row(delimiter), s.Row(delimiter); !slices.Equal(row.Cells, cells) || !slices.Equal(next.Cells, []string{"next"}) {
			t.Fatalf("got %q and %q, want %q", row.Cells, next.Cells, cells)
		}
	})
}
