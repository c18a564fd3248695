package sources

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/textfile"
)

// maxTitleLines is how far down a table's header is looked for.
const maxTitleLines = 100

var eventType = regexp.MustCompile(`(?i)^(lot\.(opened|closed|cancelled|archived)|chip\.(arrived|removed)|test\.(completed|failed))$`)

// findTable reads up to and including a table's header. If JSON comes first, or
// no header at all, it consumes nothing and returns nil, so that what stood
// above is rejected line by line and not lost as a title.
func findTable(s *textfile.Scanner, mapped bool) (*table, error) {
	var above []byte
	var nearMiss error
	for !s.AtJSON() {
		number, line := s.LineNumber(), s.Line()
		if above = append(above, line...); line == nil || number > maxTitleLines || len(above) > event.MaxMessageBytes {
			if len(line) > event.MaxMessageBytes && line[len(line)-1] != '\n' {
				above = append(above, '\n')
			}
			if nearMiss != nil {
				return nil, nearMiss
			}
			break
		}
		t := &table{mapped: mapped}
		for _, delimiter := range []byte(textfile.Delimiters) {
			cells, _ := textfile.Split(line, delimiter)
			if t.isHeader(cells) && len(cells) > len(t.columns) {
				t.delimiter, t.columns = delimiter, t.names(cells)
			}
			switch {
			case mapped || len(cells) < 2:
			case slices.ContainsFunc(cells, eventType.MatchString):
				if nearMiss == nil {
					nearMiss = fmt.Errorf("line %d is an event, but no header above it names the columns type and lot", number)
				}
				return nil, nearMiss
			case nearMiss == nil && slices.ContainsFunc(t.names(cells), isField):
				nearMiss = fmt.Errorf("line %d looks like a header, but lacks the column type or lot", number)
			}
		}
		if t.columns != nil {
			if name := t.repeated(); name != "" {
				return nil, fmt.Errorf("line %d: the header has the column %q twice; keep one", number, name)
			}
			return t, nil
		}
	}
	s.Unread(above)
	return nil, nil
}

// isHeader knows our own columns by name. A site's header is the first row with
// two names, since a title fills one cell.
func (t *table) isHeader(cells []string) bool {
	if t.mapped {
		return len(slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return cell == "" })) >= 2
	}
	names := t.names(cells)
	return slices.Contains(names, "type") && slices.Contains(names, "lot")
}

// names turns a header's "Max Bad" into max_bad. A site's names stay as they are.
func (t *table) names(cells []string) []string {
	if t.mapped {
		return cells
	}
	names := make([]string, len(cells))
	for i, cell := range cells {
		names[i] = strings.Join(strings.Fields(strings.ReplaceAll(strings.ToLower(cell), "-", " ")), "_")
		for field := range columnKinds {
			if names[i] == strings.ReplaceAll(field, "_", "") {
				names[i] = field
			}
		}
	}
	return names
}

func (t *table) repeated() string {
	seen := map[string]bool{}
	for _, name := range t.columns {
		if seen[name] && t.wants(name) {
			return name
		}
		seen[name] = true
	}
	return ""
}
