package evidence_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/internal/evidence"
)

func read(t *testing.T, file string) *evidence.Evidence {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", file))
	if err != nil {
		t.Fatal(err)
	}
	e, err := evidence.Read(bytes.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestASampleIsNeverCalledProven(t *testing.T) {
	e := read(t, "sampled.json")
	report, err := evidence.Check(e)
	if err != nil || report.Sampled.Lead != 7 || report.Faults != nil {
		t.Fatalf("got %+v, %v", report, err)
	}
	if text := report.Explain(e); !strings.Contains(text, "with a risk of at most 1e-06") || strings.Contains(strings.ToLower(text), "proven") {
		t.Errorf("got %q", text)
	}
	e.Tests[0].Disputed = true
	if report, err = evidence.Check(e); err != nil || report.Strictly() == nil || !strings.Contains(report.Explain(e), "does NOT stand") {
		t.Errorf("got %+v, %v", report, err)
	}
}

func TestASampleThatDoesNotKeepItsRiskIsRefused(t *testing.T) {
	type doc = *evidence.Evidence
	for name, c := range map[string]struct {
		change func(doc)
		want   string
	}{
		"another lot":       {func(e doc) { e.Lot += "x" }, "order of the lot's draw"},
		"a chosen chip":     {func(e doc) { e.Drawn[2].Arrival++ }, "order of the lot's draw"},
		"an unlisted chip":  {func(e doc) { e.Drawn = e.Drawn[1:] }, "drawn does not give"},
		"tests exchanged":   {func(e doc) { e.Tests[0], e.Tests[1] = e.Tests[1], e.Tests[0] }, "order of the lot's draw"},
		"a dissent dropped": {func(e doc) { e.Tests = append(e.Tests[:2], e.Tests[3:]...) }, "order of the lot's draw"},
		"the last dropped":  {func(e doc) { e.Tests = e.Tests[:len(e.Tests)-1] }, "a lead of only 6"},
		"a result turned":   {func(e doc) { e.Tests[4].BSays = "bad" }, "a lead of only 5"},
		"another candidate": {func(e doc) { e.Tests[1].A = "z" }, "was the candidate"},
		"another chip":      {func(e doc) { e.Chip = e.Tests[0].B }, "end with the candidate"},
		"a lower risk":      {func(e doc) { e.Sample.Risk = 4e-7 }, "takes a lead of 8"},
		"a worse jig":       {func(e doc) { e.Sample.JigError = 0.03 }, "takes a lead of 8"},
		"a higher bound":    {func(e doc) { e.MaxBad = new(120) }, "takes a lead of 8"},
		"a hopeless bound":  {func(e doc) { e.MaxBad = new(500) }, "no lead keeps"},
		"fewer chips":       {func(e doc) { e.Sample.Stakes[0].Population = 800 }, "takes a lead of 8"},
		"risk spent before": {func(e doc) { s := e.Sample; s.Stakes = append(s.Stakes, s.Stakes[0], s.Stakes[0]) }, "takes a lead of 8"},
		"a lost chip":       {func(e doc) { e.Sample.Lost = 1 }, "needed 8"},
		"a free draw":       {func(e doc) { e.Sample.Draw = 2 }, "each draw has at least one"},
		"no stake":          {func(e doc) { e.Sample.Stakes = nil }, "each draw has at least one"},
		"no size":           {func(e doc) { e.Sample.Size = 0 }, "size must be"},
		"no risk":           {func(e doc) { e.Sample.Risk = 0 }, "risk is 0"},
		"another strategy":  {func(e doc) { e.Strategy = "bce" }, "only a spider lot"},
		"called certain":    {func(e doc) { e.Sample = nil }, "do not rule out"},
	} {
		e := read(t, "sampled.json")
		c.change(e)
		if _, err := evidence.Check(e); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}
