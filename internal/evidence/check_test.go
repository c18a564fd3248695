package evidence_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/internal/evidence"
)

// tests reads "a=b" as an agreement, "a/b" as a calling b bad while b calls a
// good, and "a#b" as both calling the other bad. A final "!" marks a cross-check.
func tests(text string) (list []evidence.Test) {
	for word := range strings.FieldsSeq(text) {
		test := evidence.Test{A: word[:1], B: word[2:3], ASays: "good", BSays: "good"}
		if word[1] != '=' {
			test.ASays = "bad"
		}
		if word[1] == '#' {
			test.BSays = "bad"
		}
		test.CrossCheck = strings.HasSuffix(word, "!")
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
		"agreement turned":     {func(e *evidence.Evidence) { e.Tests[4].ASays = "bad" }, "only 4 bad"},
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

// The chips b and c were removed from the stack, and still took the accusers of a.
func TestOneWayAnAccuserPairsWithAnyChipOnTheChain(t *testing.T) {
	e := &evidence.Evidence{Chip: "g", MaxBad: new(3), OneWay: true, Tests: tests("b=a c=b x/a y/a z/a")}
	for _, e.Pairs = range [][][]string{{{"c", "x"}, {"b", "y"}, {"a", "z"}}, nil} {
		if report, err := evidence.Check(e); err != nil || report.Pairs != 3 {
			t.Fatalf("got %+v, %v", report, err)
		}
	}
	e.Tests, e.Pairs = tests("b=a c=b x/b"), [][]string{{"a", "x"}}
	if _, err := evidence.Check(e); err == nil || !strings.Contains(err.Error(), "pair 1") {
		t.Fatalf("a chip below the accused made a pair: %v", err)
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

func TestEvidenceThatRefutesItself(t *testing.T) {
	for file, want := range map[string]struct {
		kind error
		text string
	}{
		"provably-bad-certified.json": {evidence.ErrChipBad, `test 2 has "x3" call "x1" bad`},
		"bound-false.json":            {evidence.ErrBoundFalse, "at least 2 bad chips"},
	} {
		if _, err := evidence.Check(read(t, file)); !errors.Is(err, want.kind) || !strings.Contains(err.Error(), want.text) {
			t.Errorf("%s: got %v, want %q", file, err, want.text)
		}
	}
}

// The chips g, h, i and j agree, and x, y or z accuses one of them.
func TestOnlyACrossCheckClearsAnAccusation(t *testing.T) {
	for text, cleared := range map[string]int{
		"x/h":                          0,
		"x/h g=x":                      0, // no cross-check, but a second contradiction
		"x/h x/g!":                     0,
		"x/h g=y!":                     0, // y had accused nobody
		"x/h y=x!":                     0, // y does not agree with the chip
		"x/h y/i z/j z/g! y/g! g=x!":   0, // two repeats had already failed the lot
		"x/h g=x! y/i":                 0, // a later accusation
		"x/h g=x!":                     1,
		"x/h g/x!":                     1,
		"x/h g#x!":                     1,
		"x/g h=x!":                     1,
		"x/h y/i y/g! g=x!":            3,
		"x/h g=x! i=k j#k":             0, // a contradiction that is no accusation
		"x/h g=x! a=b c=d e=f a#c f#y": 1,
	} {
		e := &evidence.Evidence{Chip: "g", MaxBad: new(3), Tests: tests("g=h h=i i=j " + text)}
		report, err := evidence.Check(e)
		if cleared == 0 && !errors.Is(err, evidence.ErrChipBad) {
			t.Errorf("%s: got %+v, %v", text, report, err)
		}
		if cleared > 0 && (err != nil || report.Cleared != cleared || report.Joined != 4 || report.Strictly() == nil) {
			t.Errorf("%s: got %+v, %v", text, report, err)
		}
	}
}

func TestAStrictProofNeedsNoDisputedOrContradictedResult(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*evidence.Evidence)
		want   string
	}{
		"sound":                    {func(*evidence.Evidence) {}, ""},
		"a spare dispute":          {func(e *evidence.Evidence) { e.Disputes, e.MaxBad = tests("f=e"), new(3) }, ""},
		"a needed dispute":         {func(e *evidence.Evidence) { e.Disputes = tests("f=e") }, "disputed"},
		"a contradicted grade":     {func(e *evidence.Evidence) { e.Contradictions = tests("y/z") }, ""},
		"a contradicted pair":      {func(e *evidence.Evidence) { e.Contradictions = tests("e/f") }, "contradicted afterwards"},
		"a later accusation":       {func(e *evidence.Evidence) { e.Contradictions = tests("z/h") }, "contradicted afterwards"},
		"a cleared accusation":     {func(e *evidence.Evidence) { e.Tests = append(e.Tests, tests("z/h g=z!")...) }, "error of the jig"},
		"its cross-check disputed": {func(e *evidence.Evidence) { e.Tests, e.Disputes = append(e.Tests, tests("z/h g=z!")...), tests("z/g") }, "disputed"},
		"a held accusation":        {func(e *evidence.Evidence) { e.Contradicted = 1 }, "error of the jig"},
		"cleared by its accuser":   {func(e *evidence.Evidence) { e.Tests, e.Contradicted = append(e.Tests, tests("z/h g=y!")...), 2 }, "error of the jig"},
		"one spare for two doubts": {func(e *evidence.Evidence) {
			e.Disputes, e.Contradictions, e.MaxBad = tests("g/h"), tests("e/f"), new(3)
		}, "contradicted"},
	} {
		e := groups()
		c.change(e)
		report, err := evidence.Check(e)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if err := report.Strictly(); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestASpiderProofSaysHowManyFaultsItSurvives(t *testing.T) {
	// The candidate a loses b and then itself; g has two supporters, and one dissenter.
	e := &evidence.Evidence{Chip: "g", MaxBad: new(4), Strategy: "spider", Tests: tests("a=b a#c a#d g=h g#x g=i")}
	report, err := evidence.Check(e)
	if err != nil || !strings.Contains(report.Explain(e), "survives 4 such faults") {
		t.Fatalf("got %+v, %v", report, err)
	}
	// One wrong result could have joined all of a chain.
	e.Tests = tests("g=h h=i i=j j=k")
	if _, err := evidence.Check(e); err == nil || !strings.Contains(err.Error(), "only 2 bad chips or wrong results") {
		t.Fatalf("got %v", err)
	}
}
