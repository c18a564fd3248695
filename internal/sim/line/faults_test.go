package line

import (
	"errors"
	"testing"

	"example.com/bcestream/event"
)

func TestJigsErrAtTheirRate(t *testing.T) {
	lot := fiveChips()
	lot.JigError, lot.Seed = 0.1, 7
	a, flipped := newAudit(&lot), map[[2]event.Verdict]int{}
	for test := 1; test <= 2000; test++ {
		result := a.reply(request(test, 1, "x1", "x2"), "J1").Events[0]
		if flipped[[2]event.Verdict{result.ASays, result.BSays}]++; result.Test != test {
			t.Fatalf("the result of test %d names test %d", test, result.Test)
		}
	}
	first, second := flipped[[2]event.Verdict{event.Bad, event.Good}], flipped[[2]event.Verdict{event.Good, event.Bad}]
	if a.wrong != first+second || min(first, second) < 70 || max(first, second) > 130 || len(flipped) != 3 {
		t.Errorf("seed %d: %d wrong results, %v", lot.Seed, a.wrong, flipped)
	}
}

func TestAWornTesterPassesEveryChip(t *testing.T) {
	lot := fiveChips()
	lot.WearOut = 2
	a := newAudit(&lot)
	for i, c := range []struct {
		other        string
		aSays, bSays event.Verdict
		wrong        int
	}{{"x2", event.Good, event.Good, 0}, {"x4", event.Bad, event.Bad, 0}, {"x3", event.Good, event.Bad, 1}, {"x5", event.Good, event.Bad, 2}} {
		if e := a.reply(request(i+1, 1, "x1", c.other), "J1").Events[0]; e.ASays != c.aSays || e.BSays != c.bSays || a.wrong != c.wrong {
			t.Errorf("with %s: got %+v and %d wrong results", c.other, e, a.wrong)
		}
	}
}

func TestAuditHoldsTheServiceToWhatItPromisesUnderFaults(t *testing.T) {
	type decisions = []event.Decision
	crossCheck := request(2, 2, "x1", "x3")
	crossCheck.CrossCheck = true
	sampled := func(chip string, risk float64) event.Decision {
		d := certified(chip)
		d.Risk = risk
		return d
	}
	accused := certified("x1")
	accused.Contradicted = 1
	contradicted := event.Decision{Type: event.ResultContradicted, A: "x1", B: "x2"}
	spider := event.Settings{Strategy: event.Some(event.Spider)}
	risky, erring := spider, spider
	risky.Risk = event.Some(0.01)
	erring.Risk, erring.JigError = event.Some(0.01), event.Some(0.01)

	for name, c := range map[string]struct {
		settings event.Settings
		wrong    int // results, beside one bad chip under a bound of two
		sequence decisions
		want     string // empty if the audit lets it pass
	}{
		"a needless cross-check":   {event.Settings{Confirm: event.Some(false)}, 0, decisions{crossCheck}, "has no accuser"},
		"a cross-check to confirm": {event.Settings{}, 0, decisions{crossCheck}, ""},
		"a cross-check":            {event.Settings{}, 1, decisions{crossCheck}, ""},
		"a pair checked again":     {event.Settings{}, 1, decisions{request(1, 1, "x3", "x1"), crossCheck}, "repeats test 1"},
		"a late cross-check":       {event.Settings{}, 1, decisions{certified("x1"), crossCheck}, "after the certificate"},
		"a check of the certified": {event.Settings{}, 1, decisions{certified("x3"), crossCheck}, ""},
		"an invented accusation":   {event.Settings{}, 0, decisions{accused}, "all were right"},
		"a needless contradiction": {event.Settings{}, 0, decisions{certified("x1"), contradicted}, "is right"},
		"a late contradiction":     {event.Settings{}, 1, decisions{{Type: event.LotFailed, Reason: event.PromiseBroken}, contradicted}, ""},
		"bce misled":               {event.Settings{}, 1, decisions{certified("x5"), graded("x5", event.Good)}, ""},
		"spider within its bound":  {spider, 1, decisions{certified("x5")}, "x5 is bad"},
		"spider beyond it":         {spider, 2, decisions{certified("x5")}, ""},
		"an unlucky sample":        {risky, 0, decisions{sampled("x5", 0.01), graded("x1", event.Bad)}, ""},
		"a grade after a good one": {risky, 0, decisions{sampled("x1", 0.01), graded("x2", event.Bad)}, "x2 is good"},
		"a sample called certain":  {risky, 0, decisions{certified("x5")}, "x5 is bad"},
		"another risk":             {risky, 0, decisions{sampled("x1", 0.02)}, "states risk 0.02"},
		"certain on an erring jig": {erring, 0, decisions{certified("x1")}, "states no risk"},
	} {
		lot := fiveChips()
		lot.Good[3] = true
		lot.Settings.Strategy, lot.Settings.Risk, lot.Settings.JigError = c.settings.Strategy, c.settings.Risk, c.settings.JigError
		lot.Settings.Confirm = c.settings.Confirm
		a := newAudit(&lot)
		a.wrong = c.wrong
		expectFinding(t, name, a, c.sequence, c.want)
	}
}

func TestARunRefusesMoreWrongSamplesThanTheirRiskAllows(t *testing.T) {
	lot := fiveChips()
	lot.Settings.Risk = event.Some(0.01)
	play := func(wrongEvery int) error {
		var r run
		for i := 1; i <= 2000; i++ {
			if err := r.count(&lot, Result{WrongCertificate: i%wrongEvery == 0}, false); err != nil {
				return err
			}
		}
		return nil
	}
	if atTheRisk, farAbove := play(100), play(20); atTheRisk != nil || !errors.Is(farAbove, ErrWrong) {
		t.Errorf("got %v and %v", atTheRisk, farAbove)
	}
}
