package line

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// fiveChips has x1, x2 and x3 good, and x4 and x5 bad.
func fiveChips() Lot {
	return Lot{
		ID: "L", Stem: "x", Chips: sim.Chips{Good: []bool{true, true, true, false, false}, Liar: sim.Colluding},
		Settings: event.Settings{Size: event.Some(5), Jigs: event.Some(2), Grade: event.Some(true)},
	}
}

func request(test, slot int, a, b string) event.Decision {
	return event.Decision{Type: event.TestRequested, Test: test, Slot: slot, A: a, B: b, Attempt: 1}
}

func cancelled(d event.Decision) event.Decision {
	d.Type = event.TestCancelled
	return d
}

func certified(chip string) event.Decision {
	return event.Decision{Type: event.ChipCertified, Chip: chip, MaxBad: 2}
}

func graded(chip string, grade event.Verdict) event.Decision {
	return event.Decision{Type: event.ChipGraded, Chip: chip, Grade: grade}
}

func TestAuditRefutes(t *testing.T) {
	type decisions = []event.Decision
	first := request(1, 1, "x1", "x2")
	allGraded := decisions{
		certified("x1"), graded("x1", event.Good), graded("x2", event.Good), graded("x3", event.Good),
		graded("x4", event.Bad), graded("x5", event.Bad),
	}
	summary := event.Decision{Type: event.LotGraded, Good: 3, Bad: 2}
	for want, sequence := range map[string]decisions{
		"x4 is bad":                  {certified("x4")},
		"no chip \"x6\"":             {certified("x6")},
		"no chip \"x01\"":            {certified("x01")},
		"still open":                 {first, certified("x1")},
		"certified before":           {certified("x1"), certified("x2")},
		"states max_bad 1":           {{Type: event.ChipCertified, Chip: "x1", MaxBad: 1}},
		"x1 is to test itself":       {request(1, 1, "x1", "x1")},
		"no jig 3":                   {request(1, 3, "x1", "x2")},
		"jig 1 is busy":              {first, request(2, 1, "x3", "x4")},
		"x2 is wanted in jig 2":      {first, request(2, 2, "x3", "x2")},
		"x1 and x2 are both good":    {first, cancelled(first), request(2, 1, "x2", "x3"), {Type: event.PairDiscarded, Chips: [2]string{"x1", "x2"}}},
		"x1 and x3 are both good":    {{Type: event.GroupsDiscarded, A: "x1", B: "x3"}},
		"no certificate yet":         {graded("x1", event.Good)},
		"x5 is bad, not good":        {certified("x1"), graded("x5", event.Good)},
		"x2 is good, not bad":        {certified("x1"), graded("x2", event.Bad)},
		"graded before":              {certified("x1"), graded("x1", event.Good), graded("x1", event.Good)},
		"only 0 of 5":                {certified("x1"), summary},
		"counts 4 good":              slices.Concat(allGraded, decisions{{Type: event.LotGraded, Good: 4, Bad: 1}}),
		"already ended":              slices.Concat(allGraded, decisions{summary, first}),
		"revoked: the lot keeps its": {certified("x1"), {Type: event.CertificateRevoked, Chip: "x1"}},
		"failed: the lot keeps its":  {{Type: event.LotFailed, Reason: event.PromiseBroken}},
	} {
		lot := fiveChips()
		a := newAudit(&lot)
		for i, d := range sequence {
			d.Seq = uint64(i + 1)
			err := a.observe(d)
			if i < len(sequence)-1 && err != nil {
				t.Errorf("%s: a sound decision was refuted: %v", want, err)
			}
			if i == len(sequence)-1 && (!errors.Is(err, ErrWrong) || !strings.Contains(err.Error(), want)) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}
}

func TestACertificateClaimsNothingOfABrokenPromise(t *testing.T) {
	lot := fiveChips()
	lot.Good[0] = false
	d := certified("x4")
	d.Seq = 1
	if err := newAudit(&lot).observe(d); err != nil {
		t.Fatal(err)
	}
}

func TestAResultThatCrossedItsCancellationAnswersTheNextRequest(t *testing.T) {
	lot := fiveChips()
	a := newAudit(&lot)
	first := request(1, 1, "x1", "x2")
	for i, d := range []event.Decision{first, cancelled(first), request(2, 1, "x2", "x1"), request(3, 1, "x1", "x3")} {
		d.Seq = uint64(i + 1)
		if err := a.observe(d); err != nil {
			t.Fatal(err)
		}
		if i == 0 {
			a.release(d)
		}
	}
}
