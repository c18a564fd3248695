package proctest

import (
	"fmt"
	"strings"
	"testing"
)

func TestCompare(t *testing.T) {
	decision := func(lot string, seq int, chip, time string) string {
		return fmt.Sprintf(`{"id":"%s/%d","type":"test.requested","subject":"%[1]s","time":%[4]q,"data":{"a":%[3]q}}`, lot, seq, chip, time)
	}
	replayed := []string{decision("A", 1, "x", ""), decision("A", 2, "y", ""), decision("B", 1, "z", "")}
	a1, a2, b1 := decision("A", 1, "x", "noon"), decision("A", 2, "y", "noon"), decision("B", 1, "z", "noon")
	for name, c := range map[string]struct {
		output  []string
		repeats int
		finding string
	}{
		"lots interleave":   {output: []string{a1, b1, a2}},
		"repeats":           {output: []string{a1, a2, a1, a2, b1}, repeats: 2},
		"lost at the end":   {output: []string{a1, b1}, finding: "missing"},
		"lost at the start": {output: []string{a2, b1}, finding: "lost"},
		"reordered":         {output: []string{a2, a1, b1}, finding: "reordered"},
		"changed":           {output: []string{a1, decision("A", 2, "q", "noon"), b1}, finding: "changed"},
		"changed repeat":    {output: []string{a1, a2, b1, decision("B", 1, "z", "dusk")}, finding: "differs"},
		"invented":          {output: []string{a1, a2, b1, decision("B", 2, "z", "noon")}, finding: "does not give"},
	} {
		verdict, err := compare(c.output, replayed)
		if (err == nil) != (c.finding == "") || !strings.Contains(fmt.Sprint(err), c.finding) || verdict.Repeats != c.repeats {
			t.Errorf("%s: %d repeats, %v; want %d, %q", name, verdict.Repeats, err, c.repeats, c.finding)
		}
	}
}
