package checkpoint

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/internal/lot/jig"
)

// jigRows returns the stored rows of the table of jigs, in order.
func (b *bench) jigRows() (rows [][]byte) {
	b.ok(b.Commit())
	b.ok(scan(b.store.db, []byte{keyJig}, []byte{keyJig + 1}, false, func(_, value []byte) (bool, error) {
		rows = append(rows, slices.Clone(value))
		return true, nil
	}))
	return rows
}

func TestAFloodOfNamesStaysBoundedAndLosesNoCount(t *testing.T) {
	const reports = 20 * jig.MaxRows
	steady, restarted := openBench(t, Options{}), openBench(t, Options{})
	// A second shard sees the same jig, and other names.
	second, err := restarted.store.Shard("1")
	restarted.ok(err)
	defer second.Close()
	for i := range reports {
		r := jig.Report{Name: fmt.Sprint("flood", i), Time: time.UnixMilli(int64(i)), Outcome: jig.Agreed, Wait: time.Second}
		if i%100 == 0 {
			r.Name, r.Outcome, r.Reason = "J1", jig.Failed, fmt.Sprint("reason ", i/100%5)
		}
		steady.ok(errors.Join(steady.CountJig(&r), restarted.CountJig(&r)))
		r.Name = strings.Replace(r.Name, "flood", "other", 1)
		steady.ok(second.CountJig(&r))
		if i%97 == 0 {
			restarted.ok(errors.Join(restarted.Commit(), restarted.Close()))
			restarted.Shard, err = restarted.store.Shard("0")
			restarted.ok(err)
		}
	}
	once, often := steady.jigRows(), restarted.jigRows()
	if !reflect.DeepEqual(once, often) || len(once) != jig.MaxRows+1 {
		t.Fatalf("%d rows, and %d after restarts, or they differ", len(once), len(often))
	}

	restarted.ok(second.Commit())
	view := restarted.store.View()
	defer view.Close()
	merged, err := view.Jigs()
	restarted.ok(err)
	total := 0
	for _, row := range merged {
		total += row.Tests + row.Failures
	}
	if len(merged) != jig.MaxRows+1 || total != 2*reports || !merged[jig.MaxRows].Others || merged[jig.MaxRows].Wait() != time.Second {
		t.Errorf("%d rows count %d reports", len(merged), total)
	}
	j1 := merged[slices.IndexFunc(merged, func(s jig.Stats) bool { return s.Name == "J1" })]
	var reasons []string
	for _, f := range j1.LastFailures {
		reasons = append(reasons, f.Reason)
	}
	if got := fmt.Sprint(j1.Failures, len(j1.Recent), reasons); got != "104 100 [reason 1 reason 0 reason 4]" {
		t.Errorf("the jig that kept reporting has %s", got)
	}
	if _, err := parseJigRow(1, once[1][:len(once[1])-1]); !errors.Is(err, ErrCorrupt) {
		t.Error("a row that is cut short was read")
	}
}
