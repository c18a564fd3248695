package bce_test

import (
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"example.com/bcestream/bce"
	"example.com/bcestream/internal/testkit/lottest"
)

func TestLeadIsTheLeastThatFits(t *testing.T) {
	for _, c := range []struct {
		size, maxBad   int
		risk, jigError float64
		want           int
	}{
		{1001, 100, 1e-6, 0, 7},
		{1001, 100, 1e-6, 0.01, 7},
		{1001, 300, 1e-6, 0.01, 17},
		{101, 20, 1e-6, 0.01, 11},
		{110, 10, 1e-3, 0, 3}, // exactly 0.1^3, which floating point misses
		{110, 10, 1e-3, 1e-300, 4},
		{5, 0, 1e-15, 0, 1},
		{101, 50, 0.1, 0.01, 0}, // a step is likelier wrong than right
		{101, 49, 1e-6, 0, 0},   // the lot is too small
		{10_000_000, 4_990_000, 1e-6, 0, 0},
		{101, 20, 0.2, 0, 0},
		{101, 20, math.NaN(), 0, 0},
	} {
		if got := bce.Lead(c.size, c.maxBad, c.risk, c.jigError); got != c.want {
			t.Errorf("%+v has the lead %d", c, got)
		}
	}
}

func TestTheExactChanceOfAWrongCertificateIsWithinTheRisk(t *testing.T) {
	lots, closest := 0, 0.0
	for _, size := range []int{3, 9, 30, 101, 400} {
		for _, percent := range []int{0, 2, 10, 25, 40, 47} {
			for _, jigError := range []float64{0, 0.001, 0.01, 0.1} {
				for _, risk := range []float64{0.1, 1e-3, 1e-6, 1e-15} {
					maxBad := size * percent / 100
					lead := bce.Lead(size, maxBad, risk, jigError)
					if lead == 0 || lead > 40 {
						continue
					}
					lots++
					chance := lottest.WrongChance(size, maxBad, lead, jigError)
					if closest = max(closest, chance/risk); chance > risk {
						t.Errorf("%d chips, %d bad, jig error %g: the lead %d is wrong with %g, above %g", size, maxBad, jigError, lead, chance, risk)
					}
				}
			}
		}
	}
	if t.Logf("%d lots, at most %.2f of their risk", lots, closest); lots < 200 || closest < 0.5 {
		t.Error("the lots do not come near the bound, so they do not test it")
	}
	if got := big.NewFloat(lottest.WrongChance(1001, 100, 7, 0)).Text('e', 1); got != "1.6e-07" {
		t.Errorf("the manual's example is wrong with %s", got)
	}
}

// drawOrder returns the chips in the order in which a full scan draws them.
func drawOrder(t *testing.T, seed string, n int) (order []bce.Chip) {
	s := fullLot(t, bce.Config{Strategy: bce.Spider, Risk: 0.1, Seed: seed, FullScan: true}, n, 0)
	play(s, func(_, _ bce.Chip) bool { return true }, func(step bce.Step) {
		switch step.Kind {
		case bce.Take:
			order = append(order, step.A)
		case bce.Retain:
			order = append(order, step.B)
		}
	})
	return order
}

func TestTheDrawIsTheDocumentedShuffle(t *testing.T) {
	// Worked out from docs/algorithm.md by another program. It must never change.
	if got, want := drawOrder(t, "L1", 10), []bce.Chip{5, 6, 3, 7, 1, 9, 8, 4, 2, 10}; !slices.Equal(got, want) {
		t.Errorf("the order is %v, want %v", got, want)
	}
	const each = 200
	counts := map[[4]bce.Chip]float64{}
	for seed := range 24 * each {
		counts[[4]bce.Chip(drawOrder(t, strconv.Itoa(seed), 4))]++
	}
	var chiSquare float64
	for _, count := range counts {
		chiSquare += (count - each) * (count - each) / each
	}
	if len(counts) != 24 || chiSquare > 50 { // exceeded once in a thousand
		t.Errorf("four chips came in %d orders, with a chi-square of %.0f", len(counts), chiSquare)
	}
}

func TestGradeAtRiskOutvotesAJigThatErrs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	chips := make([]bool, 101) // true if good
	for i := range chips {
		chips[i] = i >= 20
	}
	s := bce.Sampling{MaxBad: 20, Risk: 1e-6, JigError: 0.05, Seed: "L1"}
	wrong := 0
	good, err := bce.GradeAtRisk(chips, s, func(a, b bool) (bool, bool, error) {
		errs := random.Float64() < s.JigError
		if errs {
			wrong++
		}
		return a == b != errs, a == b != errs, nil
	})
	if err != nil || !slices.Equal(good, chips) || wrong < 10 {
		t.Errorf("after %d wrong results, got %v, %v", wrong, good, err)
	}
}

func TestSamplingSaysWhyItHasNoAnswer(t *testing.T) {
	disagree := func(_, _ int) (bool, bool, error) { return false, false, nil }
	chips := make([]int, 101)
	if _, err := bce.FindAtRisk(chips, bce.Sampling{MaxBad: 20, Risk: 1e-3, JigError: 0.01}, disagree); !errors.Is(err, bce.ErrInconclusive) {
		t.Errorf("a lot in which no two chips agree gave %v", err)
	}
	if _, err := bce.GradeAtRisk(nil, bce.Sampling{Risk: 1e-3}, disagree); !errors.Is(err, bce.ErrNoChips) {
		t.Errorf("no chips gave %v", err)
	}
	for _, s := range []bce.Sampling{{MaxBad: 20}, {MaxBad: 51, Risk: 0.1}, {MaxBad: -1, Risk: 0.1}, {MaxBad: 50, Risk: 0.1, JigError: 0.01}} {
		if _, err := bce.FindAtRisk(chips, s, nil); err == nil {
			t.Errorf("%+v was accepted", s)
		}
	}
}
