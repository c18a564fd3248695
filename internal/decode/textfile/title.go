package textfile

import (
	"iter"
	"strings"
)

// RowHeader marks a record as a row of a site's table. Its value is JSON that
// gives what stood above the table's header: {"labels": {...}, "lines": [...]}.
const RowHeader = "file-row"

// Labels yields the labelled values of a line above a header. A value follows
// its label after a colon or an equals sign, or in the next cell.
func Labels(line string, delimiter byte) iter.Seq2[string, string] {
	return func(yield func(label, value string) bool) {
		cells, _ := Split([]byte(line), delimiter)
		for i := 0; i < len(cells); i++ {
			label, value := strings.TrimLeft(cells[i], "# "), ""
			if end := strings.IndexAny(label, ":="); end >= 0 {
				label, value = strings.TrimSpace(label[:end]), strings.TrimSpace(label[end+1:])
			}
			if label == "" {
				continue
			}
			if value == "" && i+1 < len(cells) {
				i++
				value = cells[i]
			}
			if !yield(label, value) {
				return
			}
		}
	}
}
