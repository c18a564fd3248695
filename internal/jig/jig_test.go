package jig

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// stored is a table's rows as a checkpoint holds them.
type stored map[uint16][]byte

func (s stored) save(table *Table) {
	for index, value := range table.Changes() {
		s[index] = slices.Clone(value)
	}
}

func (s stored) load(t *testing.T) (table *Table, rows []Stats) {
	table = new(Table)
	for _, index := range slices.Sorted(maps.Keys(s)) {
		row, err := Parse(index, s[index])
		if err != nil || table.Load(index, s[index]) != nil {
			t.Fatal(index, err)
		}
		rows = append(rows, row)
	}
	return table, rows
}

func TestAFloodOfNamesStaysBoundedAndLosesNoCount(t *testing.T) {
	const reports = 20 * MaxRows
	steady, restarted, once, often := new(Table), new(Table), stored{}, stored{}
	for i := range reports {
		r := Report{Name: fmt.Sprint("flood", i), Time: time.UnixMilli(int64(i)), Outcome: Agreed, Wait: time.Second}
		if i%100 == 0 {
			r.Name, r.Outcome, r.Reason = "J1", Failed, fmt.Sprint("reason ", i/100%5)
		}
		steady.Add(&r)
		if restarted.Add(&r); i%97 == 0 {
			often.save(restarted)
			restarted, _ = often.load(t)
		}
	}
	once.save(steady)
	often.save(restarted)
	if !reflect.DeepEqual(once, often) || len(once) != MaxRows+1 {
		t.Fatalf("%d rows, and %d after restarts, or they differ", len(once), len(often))
	}

	// A second shard has seen the same jig, and other names.
	_, rows := once.load(t)
	for _, row := range slices.Clone(rows) {
		row.Name = strings.Replace(row.Name, "flood", "other", 1)
		rows = append(rows, row)
	}
	merged, total := Merge(rows), 0
	for _, row := range merged {
		total += row.Tests + row.Failures
	}
	if len(merged) != MaxRows+1 || total != 2*reports || !merged[MaxRows].Others || merged[MaxRows].Wait() != time.Second {
		t.Errorf("%d rows count %d reports", len(merged), total)
	}
	j1 := merged[slices.IndexFunc(merged, func(s Stats) bool { return s.Name == "J1" })]
	var reasons []string
	for _, f := range j1.LastFailures {
		reasons = append(reasons, f.Reason)
	}
	if got := fmt.Sprint(j1.Failures, len(j1.Recent), reasons); got != "104 100 [reason 1 reason 0 reason 4]" {
		t.Errorf("the jig that kept reporting has %s", got)
	}
	if _, err := Parse(1, once[1][:len(once[1])-1]); err == nil {
		t.Error("a row that is cut short was read")
	}
}

func TestOnlyAFaultyJigStandsOut(t *testing.T) {
	const seed = 1
	random := rand.New(rand.NewPCG(seed, 0))
	type behaviour struct {
		fail, disagree, contradict float64
		wait                       time.Duration
	}
	sound := behaviour{fail: 0.01, disagree: 0.2, wait: 2 * time.Second}
	play := func(s *Stats, b behaviour) {
		for range 3 * MaxRecent {
			r := Report{Outcome: Agreed, Wait: b.wait}
			switch x := random.Float64(); {
			case x < b.fail:
				r.Outcome = Failed
			case x < b.fail+b.disagree:
				r.Outcome = Disagreed
			case x < b.fail+b.disagree+b.contradict:
				r.Outcome = Contradicted
			}
			s.add(&r)
		}
	}
	for _, c := range []struct {
		behaviour
		want string
	}{
		{behaviour{0.3, 0.15, 0, sound.wait}, "reports were failures"},
		{behaviour{0, 0.7, 0, sound.wait}, "were disagreements"},
		{behaviour{0, 0, 0, sound.wait}, "0% of its recent results"},
		{behaviour{0, 0.2, 0.1, sound.wait}, "contradicted other results"},
		{behaviour{0, 0.2, 0, time.Minute}, "take 1m0s, against 2s"},
	} {
		jigs := make([]Stats, 6)
		play(&jigs[0], c.behaviour)
		for i := range jigs[1:] {
			play(&jigs[1+i], sound)
		}
		if got := Warnings(jigs); len(slices.Concat(got...)) != 1 || !strings.Contains(fmt.Sprint(got[0]), c.want) {
			t.Errorf("seed %d: %+v gives %q", seed, c.behaviour, got)
		}
		play(&jigs[0], sound)
		play(&jigs[0], sound)
		if got := slices.Concat(Warnings(jigs)...); len(got) > 0 {
			t.Errorf("seed %d: after its repair, %+v gives %q", seed, c.behaviour, got)
		}
	}
}
