package lot_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

var rewrite = flag.Bool("rewrite", false, "rewrite the scenarios with the decisions that they now give")

// A scenario file has an event on each line, followed by what it causes,
// indented. A line that starts with # is a comment; "new" starts another lot under
// the newest rules, "rules 2" one under those, and "old" one under rules 1, which "upgrade" ends.
func TestScenarios(t *testing.T) {
	files := must(filepath.Glob("testdata/scenarios/*.txt"))
	if len(files) == 0 {
		t.Fatal("found no scenarios")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			want := strings.Split(strings.ReplaceAll(string(must(os.ReadFile(file))), "\r\n", "\n"), "\n")
			var got []string
			var d *driver
			for _, line := range want {
				if strings.HasPrefix(line, " ") {
					continue
				}
				got = append(got, line)
				if rules, ok := map[string]event.Rules{"new": event.NewestRules, "rules 2": event.Rules2, "old": event.Rules1}[line]; ok {
					d = newDriverFor(t, "L1", rules)
					d.restarts = true
				} else if line != "" && line[0] != '#' {
					for _, effect := range d.play(strings.Fields(line)) {
						got = append(got, "    "+effect)
					}
				}
			}
			if *rewrite {
				d.check(os.WriteFile(file, []byte(strings.Join(got, "\n")), 0o644))
				return
			}
			for i := range min(len(got), len(want)) {
				if got[i] != want[i] {
					t.Fatalf("%s:%d: got %q, want %q", file, i+1, got[i], want[i])
				}
			}
		})
	}
}

// play runs one line of a scenario: a verb, its words, and fields as name=value.
func (d *driver) play(line []string) (effects []string) {
	var words []string
	var fields string
	for _, word := range line[1:] {
		if name, value, ok := strings.Cut(word, "="); ok {
			fields += fmt.Sprintf(",%q:%q", name, value)
			fields = strings.NewReplacer(`"true"`, "true", `"false"`, "false").Replace(fields)
		} else {
			words = append(words, word)
		}
	}
	send := func(kind event.Type, names []string, values []string) {
		text := fmt.Sprintf(`{"lot":"L1","type":%q%s`, kind, fields)
		for i, value := range values {
			text += fmt.Sprintf(",%q:%q", names[i], value)
		}
		for item := range d.rules.Decode([]byte(text+"}"), nil) {
			if item.Rejection != nil {
				d.t.Fatalf("%v: %s", line, item.Rejection.Detail)
			}
			before := d.snapshot()
			out, rejection := d.apply(item.Event)
			effects = append(effects, briefs(out)...)
			if rejection != nil {
				effects = append(effects, "rejected "+string(rejection.Reason))
				if !item.Event.MaxBad.Set || d.Rules() < event.Rules3 {
					d.requireUnchanged(before, "a rejected event")
				}
			}
		}
	}
	switch verb := line[0]; verb {
	case "arrive", "remove":
		for _, id := range words {
			send(map[string]event.Type{"arrive": event.ChipArrived, "remove": event.ChipRemoved}[verb], []string{"chip"}, []string{id})
		}
	case "result":
		send(event.TestCompleted, []string{"a", "b", "a_says", "b_says"}, words)
	case "fault":
		send(event.TestFailed, []string{"a", "b"}, words)
	case "withdraw":
		send(event.ResultWithdrawn, []string{"a", "b"}, words)
	case "withdraw-chip":
		send(event.ChipWithdrawn, []string{"chip"}, words)
	case "claim":
		send(event.TestClaimed, []string{"test", "attempt", "jig"}, words)
	case "expire":
		send(event.TestExpired, []string{"test", "attempt", "jig"}, words)
	case "recall":
		send(event.LotRecalled, nil, nil)
	case "upgrade":
		d.rules = event.NewestRules
	case "amend":
		send(event.LotAmended, nil, nil)
	case "waited":
		send(event.TestWaited, nil, nil)
	case "open", "close", "cancel", "archive":
		send(map[string]event.Type{"open": event.LotOpened, "close": event.LotClosed, "cancel": event.LotCancelled, "archive": event.LotArchived}[verb], nil, nil)
	case "interrupt":
		var outcome lot.State
		d.check(outcome.UnmarshalText([]byte(strings.Join(words[1:], ""))))
		out := d.settle(must(d.Interrupt(lot.Published{Seq: must(strconv.ParseUint(words[0], 10, 64)), State: outcome}, d.origin(), nil)))
		for i := range out {
			effects = append(effects, fmt.Sprintf("seq %d: %s", out[i].Seq, brief(&out[i].Decision)))
		}
	case "status":
		s := d.Summary()
		effects = append(effects, fmt.Sprintf("%s opened=%t archived=%t seq=%d arrived=%d held=%d disputed=%d overdue=%t also-good=%v",
			s.State, d.Opened(), s.Archived, s.Seq, s.Arrived, s.Held, s.Disputed, s.Overdue, must(d.ProvenGood(10))))
		if waits := s.WaitsFor(); waits != "" {
			effects = append(effects, "waits for "+waits)
		}
	case "fate":
		for _, id := range words {
			fate, known, err := d.Fate(id)
			d.check(err)
			effects = append(effects, fmt.Sprintf("%s known=%t %s removed=%t partner=%q grade=%q", id, known, fate.Place, fate.Removed, fate.Partner, fate.Grade))
		}
	default:
		d.t.Fatalf("unknown verb %q", verb)
	}
	return effects
}

type snapshot struct {
	header string
	writes int
}

func (d *driver) snapshot() snapshot { return snapshot{string(d.AppendHeader(nil)), d.table.Writes} }

func (d *driver) requireUnchanged(before snapshot, what string) {
	if d.snapshot() != before {
		d.t.Helper()
		d.t.Fatalf("%s changed the lot", what)
	}
}
