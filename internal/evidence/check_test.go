package evidence_test

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/testkit/lottest"
)

// tests reads "a=b" as an agreement and "a/b" as a disagreement.
func tests(text string) (list []evidence.Test) {
	for word := range strings.FieldsSeq(text) {
		test := evidence.Test{A: word[:1], B: word[2:3], ASays: "good", BSays: "good"}
		if word[1] == '/' {
			test.ASays = "bad"
		}
		list = append(list, test)
	}
	return list
}

// groups has g joined to h, and the groups ab and cd discarded, as are e and f.
func groups() *evidence.Evidence {
	return &evidence.Evidence{
		Chip: "g", MaxBad: new(4), Tests: tests("a=b c=d a/c e/f g=h"),
		Pairs: [][]string{{"a", "c"}, {"b", "d"}, {"e", "f"}},
	}
}

func TestEvidenceThatNoLongerProvesTheClaimIsRefused(t *testing.T) {
	if report, err := evidence.Check(groups()); err != nil || report.Proof != (evidence.Proof{Joined: 2, Pairs: 3}) || !report.Stands {
		t.Fatalf("got %+v, %v", report, err)
	}
	for name, c := range map[string]struct {
		change func(*evidence.Evidence)
		want   string
	}{
		"agreement dropped":    {func(e *evidence.Evidence) { e.Tests = e.Tests[:4] }, "only 4 bad"},
		"group test dropped":   {func(e *evidence.Evidence) { e.Tests = e.Tests[1:] }, `pair 2 ("b" and "d") does not count`},
		"agreement turned":     {func(e *evidence.Evidence) { e.Tests[4].BSays = "bad" }, "only 4 bad"},
		"disagreement turned":  {func(e *evidence.Evidence) { e.Tests[3].ASays = "good" }, "pair 3"},
		"another chip":         {func(e *evidence.Evidence) { e.Chip = "a" }, "only 3 bad"},
		"an unknown chip":      {func(e *evidence.Evidence) { e.Chip = "z" }, "only 4 bad"},
		"a higher bound":       {func(e *evidence.Evidence) { e.MaxBad = new(5) }, "max_bad allows 5"},
		"a false bound":        {func(e *evidence.Evidence) { e.MaxBad = new(2) }, "is false"},
		"no bound":             {func(e *evidence.Evidence) { e.MaxBad = nil }, "max_bad must be given"},
		"a negative bound":     {func(e *evidence.Evidence) { e.MaxBad = new(-1) }, "max_bad must be given"},
		"a chip counted twice": {func(e *evidence.Evidence) { e.Pairs = append(e.Pairs, []string{"f", "e"}) }, `"f" is counted twice`},
		"a chip with itself":   {func(e *evidence.Evidence) { e.Pairs[2][1] = "e" }, "counted twice"},
		"half a pair":          {func(e *evidence.Evidence) { e.Pairs[0] = e.Pairs[0][:1] }, "must have two"},
		"a test repeated":      {func(e *evidence.Evidence) { e.Tests, e.MaxBad, e.Pairs = slices.Repeat(e.Tests, 2), new(5), nil }, "only 5 bad"},
		"a self-test":          {func(e *evidence.Evidence) { e.Tests[0].B = "a" }, "entry 1"},
		"an unclear verdict":   {func(e *evidence.Evidence) { e.Tests[3].ASays = "?" }, "entry 4 of tests: a_says"},
		"a missing verdict":    {func(e *evidence.Evidence) { e.Tests[3].BSays = "" }, "entry 4 of tests: b_says"},
		"read as one-way":      {func(e *evidence.Evidence) { e.OneWay = true }, "pair 2"},
		"the chip is bad":      {func(e *evidence.Evidence) { e.Tests = append(e.Tests, tests("h=i g/i")...) }, `"g" is bad`},
		"no certificate":       {func(e *evidence.Evidence) { e.Chip = "" }, "no certificate"},
		"revoked":              {func(e *evidence.Evidence) { e.State = "revoked" }, "revoked"},
		"archived":             {func(e *evidence.Evidence) { e.Archived = true }, "archived"},
	} {
		e := groups()
		c.change(e)
		if _, err := evidence.Check(e); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestOneWayChainsHaveADirection(t *testing.T) {
	e := &evidence.Evidence{Chip: "a", MaxBad: new(3), OneWay: true, Tests: tests("b=a c=b e/d")}
	if _, err := evidence.Check(e); err != nil {
		t.Fatal(err)
	}
	e.Chip = "c"
	if _, err := evidence.Check(e); err == nil {
		t.Fatal("the top of the stack was proven good")
	}
}

func TestTheReportSaysWhetherDisputedResultsMatter(t *testing.T) {
	e := groups()
	e.Disputes = []evidence.Dispute{{A: "b", B: "a"}}
	report, err := evidence.Check(e)
	if text := report.Explain(e); err != nil || report.Stands || !strings.Contains(text, "does NOT stand without them: the count falls to 4") {
		t.Fatalf("got %q, %v", text, err)
	}
	e.Disputes, e.Tests[3].Disputed, e.MaxBad = nil, true, new(3)
	report, err = evidence.Check(e)
	if text := report.Explain(e); err != nil || report.Disputed != 1 || !strings.Contains(text, "stands without them") {
		t.Fatalf("got %q, %v", text, err)
	}
}

func TestReadRefusesAmbiguousText(t *testing.T) {
	for _, text := range []string{``, `[]`, `{"chip":"a","chip":"b"}`, "{\"chip\":\"\xff\"}", `{"max_bad":1.5}`, `{} {}`} {
		if _, err := evidence.Read(strings.NewReader(text)); err == nil {
			t.Errorf("%q was read", text)
		}
	}
}

// Whatever the tests and the pairs, an accepted chip is good in every assignment
// of types that fits them.
func TestAcceptedEvidenceIsAProof(t *testing.T) {
	const n = 8
	random, accepted := rand.New(rand.NewPCG(1, 2)), 0
	for range 15_000 {
		e := &evidence.Evidence{Chip: "1", MaxBad: new(random.IntN(5)), OneWay: random.IntN(2) == 0}
		worlds := lottest.NewWorlds(n, *e.MaxBad)
		for range random.IntN(10) {
			chips, pass := random.Perm(n), random.IntN(3) > 0
			e.Tests = append(e.Tests, tests(strconv.Itoa(chips[0]+1)+map[bool]string{true: "=", false: "/"}[pass]+strconv.Itoa(chips[1]+1))...)
			worlds = worlds.After(chips[0]+1, chips[1]+1, e.OneWay, pass)
		}
		for range random.IntN(3) {
			e.Pairs = append(e.Pairs, []string{strconv.Itoa(1 + random.IntN(n)), strconv.Itoa(1 + random.IntN(n))})
		}
		if _, err := evidence.Check(e); err == nil {
			if accepted++; !worlds.Always(1, true) {
				t.Fatalf("accepted %+v with max_bad %d", e, *e.MaxBad)
			}
		}
	}
	if accepted < 500 {
		t.Fatalf("only %d cases were accepted", accepted)
	}
}
