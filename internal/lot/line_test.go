package lot_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/testkit/lottest"
)

// These tests play many seeded lots on a line with one fault, and count what
// goes wrong. docs/algorithm.md quotes the figures that they log.

// played is one lot on such a line.
type played struct {
	*driver
	random *rand.Rand
	bad    []bool // by chip number
	// says gives a's verdict on b. By default, bad chips collude.
	says func(a, b int) bool
	// before runs ahead of each test, and reports whether to go on with it. after
	// runs once its result is in.
	before func(test lot.OpenTest) bool
	after  func(test lot.OpenTest)

	certificate *event.Decision
	wrongGrades int
	scrapped    int // good chips that are graded bad
}

// newPlayed returns a lot whose bad chips are the first ones.
func newPlayed(t *testing.T, seed, size, bad int) *played {
	p := &played{
		driver: newDriverFor(t, fmt.Sprint("L", seed), event.NewestRules),
		random: rand.New(rand.NewPCG(uint64(seed), 1)), bad: make([]bool, size+1),
		before: func(lot.OpenTest) bool { return true }, after: func(lot.OpenTest) {},
	}
	p.says = func(a, b int) bool { return p.bad[a] == p.bad[b] }
	for x := 1; x <= bad; x++ {
		p.bad[x] = true
	}
	return p
}

func (p *played) shuffled() *played {
	chips := p.bad[1:]
	p.random.Shuffle(len(chips), func(i, j int) { chips[i], chips[j] = chips[j], chips[i] })
	return p
}

func (p *played) passEverything() { p.says = func(a, b int) bool { return p.bad[a] || !p.bad[b] } }

func (p *played) flip(chance float64) {
	says := p.says
	p.says = func(a, b int) bool { return says(a, b) != (p.random.Float64() < chance) }
}

func (p *played) send(events ...event.Event) {
	for _, d := range p.accept(events...) {
		if d.Type == event.ChipCertified {
			p.certificate = &d.Decision
		} else if d.Type == event.ChipGraded && p.bad[numberOf(d.Chip)] != (d.Grade == event.Bad) {
			if p.wrongGrades++; d.Grade == event.Bad {
				p.scrapped++
			}
		}
	}
}

func (p *played) run(s event.Settings) lot.Summary {
	s.Size = event.Some(len(p.bad) - 1)
	p.send(opened(s))
	p.send(arrivals(1, s.Size.Value)...)
	return p.answerAll()
}

func (p *played) answerAll() lot.Summary {
	verdict := map[bool]event.Verdict{true: event.Good, false: event.Bad}
	for open := must(p.OpenTests()); len(open) > 0; open = must(p.OpenTests()) {
		if test := open[0]; p.before(test) {
			a, b := numberOf(test.A), numberOf(test.B)
			result := completed(test.A, test.B, verdict[p.says(a, b)], verdict[p.says(b, a)])
			result.Test = test.Test
			p.send(result)
			p.after(test)
		}
	}
	return p.Summary()
}

func (p *played) wronglyCertified() bool {
	return p.certificate != nil && p.bad[numberOf(p.certificate.Chip)]
}

func lots(byDefault, full int) int {
	if *exhaustive {
		return full
	}
	return byDefault
}

// share returns the share of a number of lots for which happens is true.
func share(lots int, happens func(seed int) bool) float64 {
	count := 0
	for seed := range lots {
		if happens(seed) {
			count++
		}
	}
	return float64(count) / float64(lots)
}

func strategy(s event.Strategy) event.Settings { return event.Settings{Strategy: event.Some(s)} }

var (
	strategies = []event.Strategy{event.BCE, event.Halving, event.Binomial, event.Spider}
	// scans leave accusations with the candidate. The other two discard an accused group whole.
	scans = []event.Strategy{event.BCE, event.Spider}
)

func TestALotThatPassesEverythingIsRefused(t *testing.T) {
	t.Parallel()
	for _, good := range []int{30, 45} {
		for _, s := range scans {
			certified := share(lots(400, 4000), func(seed int) bool {
				p := newPlayed(t, seed, 101, 101-good).shuffled()
				p.passEverything()
				p.run(strategy(s))
				return p.certificate != nil
			})
			if t.Logf("%d good, %s: %.2f%% certified", good, s, 100*certified); certified > 0.01 {
				t.Error("that is too many")
			}
		}
	}
}

func TestAFlippedVerdictSeldomFailsALot(t *testing.T) {
	t.Parallel()
	for _, s := range scans {
		n, crossChecks := lots(1000, 4000), 0
		failed := share(n, func(seed int) bool {
			p := newPlayed(t, seed, 101, 5).shuffled()
			p.flip(0.01)
			p.after = func(test lot.OpenTest) {
				if test.CrossCheck {
					crossChecks++
				}
			}
			p.run(strategy(s))
			return p.certificate == nil
		})
		if t.Logf("%s: %.2f%% failed, %.2f cross-checks a lot", s, 100*failed, float64(crossChecks)/float64(n)); failed > 0.006 || crossChecks == 0 {
			t.Error("too many failed, or no verdict was flipped")
		}
	}
}

func TestAWornTesterGradesNoGoodChipBad(t *testing.T) {
	t.Parallel()
	for _, size := range []int{101, 1001} {
		for _, jigs := range []int{1, 4} {
			for _, s := range strategies {
				p := newPlayed(t, 0, size, 0)
				p.rules = event.Rules2 // whose certified chip does the grading
				worn := 0
				p.says = func(_, b int) bool { return b != worn }
				p.after = func(lot.OpenTest) {
					if p.certificate != nil {
						worn = numberOf(p.certificate.Chip)
					}
				}
				settings := strategy(s)
				settings.Grade, settings.Jigs, settings.MaxBad = event.Some(true), event.Some(jigs), event.Some(size/4)
				if got := p.run(settings); got.Bad > 0 || got.State != lot.Revoked && (got.Contradicted > 1 || s == event.BCE) {
					t.Errorf("%d chips, %d jigs, %s: the lot is %s, with %d chips graded bad", size, jigs, s, got.State, got.Bad)
				}
			}
		}
	}
}

func TestALineThatMovesItsChipsOnNeedsNoMoreTests(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]event.Settings{
		"bce": {}, "one-way": {OneWay: event.Some(true)}, "spider": strategy(event.Spider),
	} {
		n, usual, moving := lots(200, 4000), 0, 0
		for seed := range n {
			usual += newPlayed(t, seed, 101, 5).shuffled().run(s).Tests
			p := newPlayed(t, seed, 101, 5).shuffled()
			p.after = func(test lot.OpenTest) {
				if moving++; s.OneWay.Value { // the next request names this chip, and is cancelled
					test.B = test.A
				}
				p.send(removed(numberOf(test.B)))
			}
			got := p.run(s)
			if got.State != lot.Certified || p.wronglyCertified() {
				t.Fatalf("%s, seed %d: the lot is %s, with %q", name, seed, got.State, got.Chip)
			}
		}
		if t.Logf("%s: %.2f tests, and %.2f if the chips stay", name, float64(moving)/float64(n), float64(usual)/float64(n)); moving > usual+usual/100 {
			t.Error("that is more than usual")
		}
	}
}

func sampled(maxBad int, risk, jigError float64) event.Settings {
	s := strategy(event.Spider)
	s.MaxBad, s.Risk, s.JigError = event.Some(maxBad), event.Some(risk), event.Some(jigError)
	return s
}

func TestASampleTakesFewTestsWhereverTheBadChipsLie(t *testing.T) {
	t.Parallel()
	for name, order := range map[string]func(*played){
		"first": func(*played) {}, "anywhere": func(p *played) { p.shuffled() }, "last": func(p *played) { slices.Reverse(p.bad[1:]) },
	} {
		n, tests := lots(60, 2000), 0
		for seed := range n {
			p := newPlayed(t, seed, 1001, 50)
			order(p)
			p.flip(0.005) // of verdicts, and so just under 0.01 of results
			if tests += p.run(sampled(100, 1e-6, 0.01)).Tests; p.wronglyCertified() {
				t.Fatalf("seed %d: a bad chip is certified", seed)
			}
		}
		if t.Logf("bad chips %s: %.2f tests", name, float64(tests)/float64(n)); float64(tests) > 8.5*float64(n) {
			t.Error("that is too many")
		}
	}
}

func TestVotesGradeRightlyInFewTests(t *testing.T) {
	t.Parallel()
	s := sampled(20, 1e-3, 0.01)
	s.Grade = event.Some(true)
	n, tests, wrong, graded := lots(100, 4000), 0, 0, 0
	for seed := range n {
		p := newPlayed(t, seed, 101, 20).shuffled()
		p.flip(0.005)
		got := p.run(s)
		tests, wrong, graded = tests+got.Tests, wrong+min(p.wrongGrades, 1), graded+(got.Good+got.Bad)/101
	}
	each := float64(tests) / float64(101*n)
	if t.Logf("%.2f tests a chip; of %d lots, %d are graded and %d hold a wrong grade", each, n, graded, wrong); each > 3.5 || wrong > n/1000 || graded < n*99/100 {
		t.Error("too many tests, wrong grades or failures")
	}
}

func TestTheRealLotIsWrongAsOftenAsTheExactChanceSays(t *testing.T) {
	t.Parallel()
	const size, maxBad, risk, jigError, lead = 41, 10, 0.1, 0.05, 3
	n := lots(1200, 40_000)
	// The worst liars: no wrong result helps the good side, and none leaves an accusation.
	worst := func(seed int) *played {
		p := newPlayed(t, seed, size, maxBad)
		var errs bool
		p.says = func(a, b int) bool { return p.bad[a] == p.bad[b] != errs }
		p.before = func(test lot.OpenTest) bool {
			errs = !p.bad[numberOf(test.B)] && p.random.Float64() < jigError
			return true
		}
		return p
	}
	wrong := func(prepare func(*played)) float64 {
		return share(n, func(seed int) bool {
			p := worst(seed)
			prepare(p)
			p.run(sampled(maxBad, risk, jigError))
			return p.wronglyCertified()
		})
	}
	exact := lottest.WrongChance(size, maxBad, lead, jigError)
	margin := 4 * math.Sqrt(exact/float64(n))
	for name, prepare := range map[string]func(*played){"first": func(*played) {}, "anywhere": func(p *played) { p.shuffled() }} {
		if got := wrong(prepare); math.Abs(got-exact) > margin || got > risk {
			t.Errorf("bad chips %s: %.4f are wrong, but the exact chance is %.4f", name, got, exact)
		} else {
			t.Logf("bad chips %s: %.4f are wrong, and the exact chance is %.4f", name, got, exact)
		}
	}

	// removing takes chips away in place of their test, as long as pick names one.
	removing := func(pick func(p *played, test lot.OpenTest) string) func(*played) {
		return func(p *played) {
			before := p.before
			p.before = func(test lot.OpenTest) bool {
				id := pick(p, test)
				if id != "" {
					p.send(removed(numberOf(id)))
				}
				return id == "" && before(test)
			}
		}
	}
	for name, pick := range map[string]func(*played, lot.OpenTest) string{
		"the first candidate is removed": func(_ *played, test lot.OpenTest) string {
			return map[bool]string{true: test.A}[test.Test == 2]
		},
		"every good candidate is removed": func(p *played, test lot.OpenTest) string {
			return map[bool]string{true: test.A}[!p.bad[numberOf(test.A)]]
		},
		"most good chips are missing": func(_ *played, test lot.OpenTest) string {
			return map[bool]string{true: test.B}[numberOf(test.B) > 2*maxBad]
		},
	} {
		got := wrong(removing(pick))
		if t.Logf("%s: %.4f are wrong", name, got); got > risk || got == 0 {
			t.Errorf("the risk is %g", risk)
		}
	}
}
