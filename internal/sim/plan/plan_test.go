package plan

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/event"
)

func mustMake(t *testing.T, r Request) *Plan {
	t.Helper()
	p, err := Make(t.Context(), r)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestAGoodLotOnEightJigs(t *testing.T) {
	p := mustMake(t, Request{Size: 1001, MaxBad: 500, Jigs: 8, Yield: 0.95, TestTime: 2 * time.Second})
	bce, halving, binomial := p.Strategies[0], p.Strategies[1], p.Strategies[2]
	if bce.MeanTests > 535 || bce.MeanRounds > 72 || bce.MeanSeconds != 2*bce.MeanRounds || p.Recommended != event.BCE {
		t.Errorf("got %+v, and %s is recommended", bce, p.Recommended)
	}
	const confirmation = 500 + 5 + 1
	if bce.WorstTests != 999+confirmation || halving.WorstTests != 1000+confirmation || binomial.WorstTests != 994+confirmation || p.LowerBound.MeanTests != 500 {
		t.Errorf("got %v", p)
	}
}

func TestEveryLotCostsBetweenTheBounds(t *testing.T) {
	for _, size := range []int{1, 2, 3, 10, 21} {
		for _, maxBad := range []int{0, (size - 1) / 4, (size - 1) / 2} {
			for _, grade := range []bool{false, true} {
				r := Request{Size: size, MaxBad: maxBad, Jigs: 1 + size%4, Yield: 1 - float64(maxBad)/float64(4*size), TestTime: 1, Grade: grade}
				p := mustMake(t, r)
				for _, c := range p.Strategies {
					if c.MeanTests < 0.99*p.LowerBound.MeanTests || c.MeanTests > float64(c.WorstTests) || c.WorstTests < p.LowerBound.WorstTests ||
						c.MeanRounds > float64(c.WorstRounds) || c.WorstRounds > c.WorstTests {
						t.Errorf("%+v: %+v against %+v", r, c, p.LowerBound)
					}
				}
			}
		}
	}
}

func TestTheSmallestBoundForARisk(t *testing.T) {
	for _, c := range []struct {
		yield, risk float64
		want        int
	}{{0.5, 0.055, 7}, {0.5, 0.054, 8}, {0.5, 1e-9, 10}, {1, 1e-9, 0}} {
		if got := smallestBound(10, c.yield, c.risk); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
	r := Request{Size: 10, MaxBad: 4, Jigs: 1, Yield: 0.99, TestTime: time.Second, Risk: 1e-3}
	if text := mustMake(t, r).String(); !strings.Contains(text, "smallest max_bad is 2") || !strings.Contains(text, "independent defects") {
		t.Errorf("got %s", text)
	}
	r.Yield = 0.6
	if text := mustMake(t, r).String(); !strings.Contains(text, "No bound has a risk below") || !strings.Contains(text, "Warning") {
		t.Errorf("got %s", text)
	}
}

func TestASampleIsShownBesideTheStrategies(t *testing.T) {
	r := Request{Size: 51, MaxBad: 10, Jigs: 1, Yield: 0.95, TestTime: time.Second, SampleRisk: 1e-3}
	p := mustMake(t, r)
	if spider := p.Strategies[3]; spider.Strategy != event.Spider || spider.WorstTests != 19+16 || spider.Mistakes != nil || p.Recommended != event.BCE {
		t.Errorf("got %+v, and %s is recommended", spider, p.Recommended)
	}
	if p.Sampled.Lead != 5 || p.Sampled.MeanTests < 4 || p.Sampled.MeanTests > 5 || !strings.Contains(p.String(), "not certain") {
		t.Errorf("got %v", p)
	}

	r.MaxBad = 25
	if p = mustMake(t, r); p.Sampled != nil || *p.SampleNeeds != 18 {
		t.Errorf("got %v", p)
	}
}

func TestMistakesAgreeWithTheirExactChances(t *testing.T) {
	t.Parallel()
	// Of three good chips, one is graded bad after two wrong results, which can come in three
	// ways. The lot fails only if all three pairs give one.
	const e = 0.1
	p := mustMake(t, Request{Size: 3, MaxBad: 1, Jigs: 1, Yield: 1, TestTime: 1, JigError: e})
	if m := p.Strategies[0].Mistakes; m.WrongCertificate != 0 || math.Abs(m.NoCertificate-e*e*e) > 0.0007 || math.Abs(m.WrongGrade-3*e*e*(1-e)) > 0.01 {
		t.Errorf("got %+v", m)
	}
	// With a bound of 0, a bad first chip is certified if its one test passes.
	p = mustMake(t, Request{Size: 3, Jigs: 1, Yield: 0.9, TestTime: 1, JigError: e})
	if m := p.Strategies[0].Mistakes; math.Abs(m.WrongCertificate-0.1*(0.1*(1-e)+0.9*e)) > 0.003 {
		t.Errorf("got %+v", m)
	}
}

func TestMistakesStayWithinTheirProvenLimits(t *testing.T) {
	t.Parallel()
	p := mustMake(t, Request{Size: 25, MaxBad: 6, Jigs: 1, Yield: 0.9, TestTime: 1, JigError: 0.15, SampleRisk: 0.05})
	bce, spider, sampled := p.Strategies[0].Mistakes, p.Strategies[3].Mistakes, p.Sampled.Mistakes
	if spider.WrongCertificate == 0 || spider.WrongCertificate > *spider.Limit || bce.Limit != nil {
		t.Errorf("got %v", p)
	}
	if sampled.WrongCertificate == 0 || max(sampled.WrongCertificate, sampled.WrongGrade) > *sampled.Limit || spider.WrongGrade < 0.3 || p.Recommended != event.Spider {
		t.Errorf("got %v", p)
	}
}

func TestAnEstimateIsNearThePlan(t *testing.T) {
	r := Request{Size: 101, MaxBad: 20, Jigs: 1, Yield: 0.95, TestTime: 1, Grade: true, JigError: 0.01, SampleRisk: 1e-3}
	if c, err := Estimate(t.Context(), r); err != nil || c.Lead != 6 || c.MeanTests < 300 || c.MeanTests > 330 {
		t.Errorf("got %+v, %v", c, err)
	}
	r.MaxBad = 50
	var unreachable *UnreachableError
	if _, err := Estimate(t.Context(), r); !errors.As(err, &unreachable) || unreachable.MaxBad != 40 {
		t.Errorf("got %v", err)
	}
}

func TestABadRequestNamesItsFlag(t *testing.T) {
	for flag, change := range map[string]func(*Request){
		"--size":        func(r *Request) { r.Size = 0 },
		"--max-bad":     func(r *Request) { r.MaxBad = 5 },
		"--jigs":        func(r *Request) { r.Jigs = 1025 },
		"--yield":       func(r *Request) { r.Yield = math.NaN() },
		"--test-time":   func(r *Request) { r.TestTime = 0 },
		"--jig-error":   func(r *Request) { r.JigError = 0.5 },
		"--sample-risk": func(r *Request) { r.SampleRisk = 0.2 },
		"--risk":        func(r *Request) { r.Risk = 1 },
	} {
		r := Request{Size: 10, MaxBad: 4, Jigs: 1, Yield: 0.9, TestTime: 1}
		change(&r)
		if _, err := Make(t.Context(), r); err == nil || !strings.HasPrefix(err.Error(), flag) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}

func TestPlanningStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Make(ctx, Request{Size: 10, MaxBad: 4, Jigs: 1, Yield: 0.9, TestTime: 1}); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
}
