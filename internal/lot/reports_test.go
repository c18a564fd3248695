package lot_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/event"
)

// Each of these inputs got a wrong answer under rules 2. The file beside it has the right one.
func TestReportedLotsGetTheRightAnswer(t *testing.T) {
	inputs := must(filepath.Glob("testdata/reports/*.jsonl"))
	if len(inputs) == 0 {
		t.Fatal("found no inputs")
	}
	for _, input := range inputs {
		t.Run(filepath.Base(input), func(t *testing.T) {
			d := newDriver(t)
			d.restarts = true
			var lines []string
			for item := range event.Decode(must(os.ReadFile(input)), nil) {
				out, rejection := d.apply(item.Event)
				if rejection != nil {
					lines = append(lines, "rejected "+string(rejection.Reason))
				}
				lines = append(lines, briefs(out)...)
			}
			s := d.Summary()
			lines = append(lines, s.State.String()+suffix(s.WaitsFor() != "", ", waits for %s", s.WaitsFor()), "")
			got, answer := strings.Join(lines, "\n"), strings.TrimSuffix(input, ".jsonl")+".txt"
			if *rewrite {
				d.check(os.WriteFile(answer, []byte(got), 0o644))
			} else if want := strings.ReplaceAll(string(must(os.ReadFile(answer))), "\r\n", "\n"); got != want {
				t.Errorf("got\n%swant\n%s", got, want)
			}
		})
	}
}
