package evidence_test

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"example.com/bcestream/internal/evidence"
)

// randomDocument has random results among the chips "0" to "n-1", and claims "0".
func randomDocument(random *rand.Rand, n, tests int) *evidence.Evidence {
	e := &evidence.Evidence{Chip: "0", MaxBad: new(random.IntN(n/2 + 1)), OneWay: random.IntN(2) == 0}
	results := [][2]string{{"good", "good"}, {"good", "good"}, {"good", "good"}, {"bad", "bad"}, {"bad", "bad"}, {"good", "bad"}}
	for range tests {
		chips, says := random.Perm(n), results[random.IntN(len(results))]
		e.Tests = append(e.Tests, evidence.Test{A: strconv.Itoa(chips[0]), B: strconv.Itoa(chips[1]), ASays: says[0], BSays: says[1]})
	}
	if chips := random.Perm(n); random.IntN(3) == 0 {
		for i := range 1 + random.IntN(2) {
			e.Pairs = append(e.Pairs, []string{strconv.Itoa(chips[2*i]), strconv.Itoa(chips[2*i+1])})
		}
	}
	return e
}

// fewest tries every assignment of types. It returns the fewest bad chips that
// explain the tests with the claimed chip good, and with it bad. In a spider lot
// a wrong result counts as one more; elsewhere it is impossible.
func fewest(e *evidence.Evidence, n int) (ifGood, ifBad int) {
	least := [2]int{math.MaxInt, math.MaxInt}
	for world := range uint(1) << n {
		wrong := 0
		for _, test := range e.Tests {
			a, _ := strconv.Atoi(test.A)
			b, _ := strconv.Atoi(test.B)
			lies := func(speaker, subject int, says string) bool {
				return world>>speaker&1 == 0 && (says == "bad") != (world>>subject&1 == 1)
			}
			if lies(a, b, test.ASays) || !e.OneWay && lies(b, a, test.BSays) {
				wrong++
			}
		}
		if wrong == 0 || e.Strategy == "spider" {
			least[world&1] = min(least[world&1], bits.OnesCount(world)+wrong)
		}
	}
	return least[0], least[1]
}

// Check must accept only what is proven and consistent, and give each of its two
// refutations only where it is true.
func TestCheckAgreesWithABruteForceSearch(t *testing.T) {
	t.Parallel()
	const n, seed = 8, 1
	random, outcomes := rand.New(rand.NewPCG(seed, 2)), map[string]int{}
	for i := range 24_000 {
		e := randomDocument(random, n, random.IntN(13))
		if i%3 == 0 {
			e.Strategy = "spider"
		}
		ifGood, ifBad := fewest(e, n)
		report, err := evidence.Check(e)
		outcome, right := "not proven", true
		switch {
		case err == nil:
			outcome, right = "accepted", ifGood <= *e.MaxBad && ifBad >= report.Bad() && report.Bad() > *e.MaxBad && !report.Partial
			right = right && (report.Faults == nil || *report.Faults < ifBad)
		case errors.Is(err, evidence.ErrBoundFalse):
			outcome, right = "bound false", min(ifGood, ifBad) > *e.MaxBad
		case errors.Is(err, evidence.ErrChipBad):
			allRight := *e
			allRight.Strategy = ""
			ifGood, _ = fewest(&allRight, n)
			outcome, right = "chip bad", ifGood == math.MaxInt
		}
		if outcomes[strings.TrimSpace(e.Strategy+" "+outcome)]++; !right {
			t.Fatalf("seed %d: %+v with max_bad %d gave %+v, %v; it takes %d with the chip good and %d with it bad", seed, e, *e.MaxBad, report, err, ifGood, ifBad)
		}
	}
	t.Log(outcomes)
	for _, outcome := range []string{"accepted", "bound false", "chip bad", "spider accepted", "spider bound false", "spider chip bad"} {
		if outcomes[outcome] < 200 {
			t.Errorf("only %d documents were %s", outcomes[outcome], outcome)
		}
	}
}

// quarrel has n chips that all call each other bad, so that n - 1 are, beside
// enough others to prove a chip good under any bound below 2n.
func quarrel(n, maxBad int) *evidence.Evidence {
	e := &evidence.Evidence{Chip: "g", MaxBad: &maxBad, Pairs: [][]string{}}
	for a := range n {
		for b := range a {
			e.Tests = append(e.Tests, evidence.Test{A: strconv.Itoa(a), B: strconv.Itoa(b), ASays: "bad", BSays: "bad"})
		}
	}
	for i := range 2 * n {
		e.Tests = append(e.Tests, evidence.Test{A: "g", B: fmt.Sprint("g", i), ASays: "good", BSays: "good"})
	}
	return e
}

func TestTheReportSaysWhenTheBoundIsOnlyPartlyChecked(t *testing.T) {
	t.Parallel()
	if report, err := evidence.Check(quarrel(14, 13)); err != nil || report.Partial {
		t.Errorf("got %+v, %v", report, err)
	}
	if _, err := evidence.Check(quarrel(14, 12)); !errors.Is(err, evidence.ErrBoundFalse) {
		t.Errorf("got %v", err)
	}
	e := quarrel(60, 59)
	if report, err := evidence.Check(e); err != nil || !report.Partial || !strings.Contains(report.Explain(e), "too many cycles") {
		t.Errorf("got %+v, %v", report, err)
	}
}
