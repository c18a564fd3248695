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
	if bce.WorstTests != 999 || halving.WorstTests != 1000 || binomial.WorstTests != 994 || p.LowerBound.MeanTests != 500 {
		t.Errorf("got %v", p)
	}
}

func TestEveryLotCostsBetweenTheBounds(t *testing.T) {
	for _, size := range []int{1, 2, 3, 10, 31} {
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
	// Of 1,024 equally likely lots of ten chips, 56 have more than seven bad ones.
	if got := chanceOver(10, 0.5, 7); math.Abs(got-56.0/1024) > 1e-12 {
		t.Errorf("got %v", got)
	}
	if got := chanceOver(100, 0.9, 99); math.Abs(got/1e-100-1) > 1e-9 {
		t.Errorf("got %v, want 1e-100", got)
	}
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

func TestABadRequestNamesItsFlag(t *testing.T) {
	for flag, change := range map[string]func(*Request){
		"--size":      func(r *Request) { r.Size = 0 },
		"--max-bad":   func(r *Request) { r.MaxBad = 5 },
		"--jigs":      func(r *Request) { r.Jigs = 1025 },
		"--yield":     func(r *Request) { r.Yield = math.NaN() },
		"--test-time": func(r *Request) { r.TestTime = 0 },
		"--risk":      func(r *Request) { r.Risk = 1 },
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
