package bce_test

import (
	"fmt"
	"math/bits"
	"slices"
	"testing"

	"example.com/bcestream/bce"
)

// fullLot returns a search to which all n chips have been added.
func fullLot(t testing.TB, config bce.Config, n, maxBad int) *bce.Search {
	t.Helper()
	s := bce.New(nil)
	if err := s.Configure(config); err != nil {
		t.Fatal(err)
	}
	if err := s.SetBound(maxBad); err != nil {
		t.Fatal(err)
	}
	for range n {
		s.Add()
	}
	s.Close()
	return s
}

// types has a bit set for each bad chip.
type types uint16

func (w types) bad(x bce.Chip) bool { return uint16(w)&bit(x) != 0 }

// majorities calls f for each lot of up to 11 chips of which most are good.
func majorities(f func(n int, w types)) {
	for n := 1; n <= 11; n++ {
		for w := range types(1 << n) {
			if 2*bits.OnesCount16(uint16(w)) < n {
				f(n, w)
			}
		}
	}
}

// liar gives bad chips' answers, and over many runs gives every sequence of them.
type liar struct {
	answers []bool
	asked   int
}

// saysGood is a's verdict on b.
func (l *liar) saysGood(w types, a, b bce.Chip) bool {
	if !w.bad(a) {
		return !w.bad(b)
	}
	if l.asked++; l.asked > len(l.answers) {
		l.answers = append(l.answers, false)
	}
	return l.answers[l.asked-1]
}

// everyLie calls run once for each way in which the bad chips can answer.
func everyLie(run func(*liar)) {
	for l := new(liar); ; l.answers[len(l.answers)-1], l.asked = true, 0 {
		run(l)
		for len(l.answers) > 0 && l.answers[len(l.answers)-1] {
			l.answers = l.answers[:len(l.answers)-1]
		}
		if len(l.answers) == 0 {
			return
		}
	}
}

// play runs a search on one jig, calls after for each turn of Algorithm 1's
// loop, and returns the last step.
func play(s *bce.Search, passes func(a, b bce.Chip) bool, after func(bce.Step)) bce.Step {
	for {
		step := s.Next()
		if step.Kind == bce.Ask {
			step = s.Resolve(step.Test, passes(step.Test.A, step.Test.B))
		}
		if step.Kind >= bce.Certify || step.Kind == bce.Wait {
			return step
		}
		after(step)
	}
}

// everyRun plays BCE on every lot of up to 11 chips, with every outcome that the
// bad chips can bring about. start returns the checks for each turn of one run.
func everyRun(t *testing.T, c bce.Config, start func(s *bce.Search, n int, w types) func(bce.Step)) {
	majorities(func(n int, w types) {
		everyLie(func(l *liar) {
			s := fullLot(t, c, n, (n-1)/2)
			last := play(s, func(a, b bce.Chip) bool {
				return (c.OneWay || w.bad(a) == w.bad(b)) && l.saysGood(w, a, b)
			}, start(s, n, w))
			if last.Kind != bce.Certify || w.bad(last.A) {
				t.Fatalf("types %0*b, lies %v: the search ended with %+v", n, w, l.answers, last)
			}
		})
	})
}

func TestTable2(t *testing.T) {
	const w = types(0b0011100) // G G B B B G G
	s := fullLot(t, bce.Config{FullScan: true}, 7, 3)
	var rows []string
	last := play(s, func(a, b bce.Chip) bool { return !w.bad(a) && !w.bad(b) }, func(step bce.Step) {
		action := map[bce.Kind]string{bce.Take: "take", bce.Retain: "retain", bce.Discard: "discard"}[step.Kind]
		rows = append(rows, fmt.Sprintf("%s %d %d: p=%d C=%v", action, step.A, step.B, s.Candidate(), slices.Collect(s.Retained())))
	})
	want := []string{
		"take 1 0: p=1 C=[1]",
		"retain 1 2: p=1 C=[2 1]",
		"discard 1 3: p=2 C=[2]",
		"discard 2 4: p=0 C=[]",
		"take 5 0: p=5 C=[5]",
		"discard 5 6: p=0 C=[]",
		"take 7 0: p=7 C=[7]",
	}
	if !slices.Equal(rows, want) || last.A != 7 || s.Counts().Tests != 4 {
		t.Fatalf("got chip %d after %d tests, by %q", last.A, s.Counts().Tests, rows)
	}
}

func TestLemmaHomogeneity(t *testing.T) {
	everyRun(t, bce.Config{FullScan: true}, func(s *bce.Search, n int, w types) func(bce.Step) {
		return func(bce.Step) {
			for x := range s.Retained() {
				if w.bad(x) != w.bad(s.Candidate()) {
					t.Fatalf("types %0*b: chip %d is retained under %d", n, w, x, s.Candidate())
				}
			}
		}
	})
}

func TestLemmaDiscardedChipsAreBadHeavy(t *testing.T) {
	for _, oneWay := range []bool{false, true} {
		everyRun(t, bce.Config{FullScan: true, OneWay: oneWay}, func(s *bce.Search, n int, w types) func(bce.Step) {
			return func(bce.Step) {
				var discarded uint16
				for x := bce.Chip(1); int(x) <= s.Counts().Used; x++ {
					if fate := s.Fate(x); fate.Discarded == fate.Retained {
						t.Fatalf("types %0*b: chip %d is not in one part of the partition", n, w, x)
					} else if fate.Discarded {
						discarded |= bit(x)
					}
				}
				if 2*bits.OnesCount16(discarded&uint16(w)) < bits.OnesCount16(discarded) {
					t.Fatalf("types %0*b: most of the discarded chips %b are good", n, w, discarded)
				}
			}
		})
	}
}

func TestTheoremCostIsOneTestPerIncomingChip(t *testing.T) {
	everyRun(t, bce.Config{FullScan: true}, func(s *bce.Search, n int, w types) func(bce.Step) {
		i := 0
		return func(step bce.Step) {
			if i++; int(max(step.A, step.B)) != i || s.Counts().Tests > i-1 {
				t.Fatalf("types %0*b: turn %d is %+v, after %d tests", n, w, i, step, s.Counts().Tests)
			}
		}
	})
}

// The stop rule h + d > t fires no later than the paper's h ≥ r, and for odd n
// exactly then.
func TestPropositionEarlyTermination(t *testing.T) {
	everyRun(t, bce.Config{}, func(s *bce.Search, n int, w types) func(bce.Step) {
		return func(bce.Step) {
			h, r := s.Counts().Retained, n-s.Counts().Used
			paper, stops := h >= r && h >= 1, bce.Restart(s).Next().Kind == bce.Certify
			if paper && !stops || n%2 == 1 && stops && !paper {
				t.Fatalf("types %0*b: with h = %d and r = %d, stopping is %t", n, w, h, r, stops)
			}
		}
	})
}

func TestOneWayMonotonicity(t *testing.T) {
	everyRun(t, bce.Config{FullScan: true, OneWay: true}, func(s *bce.Search, n int, w types) func(bce.Step) {
		return func(bce.Step) {
			goodAbove := false
			for x := range s.Retained() {
				if goodAbove && w.bad(x) {
					t.Fatalf("types %0*b: a good chip lies above the bad chip %d", n, w, x)
				}
				goodAbove = !w.bad(x)
			}
		}
	})
}

func TestRetainedCountIsTheBoyerMooreCounter(t *testing.T) {
	majorities(func(n int, w types) {
		s := fullLot(t, bce.Config{FullScan: true}, n, (n-1)/2)
		var i bce.Chip
		counter, leader := 0, false
		colluding := func(a, b bce.Chip) bool { return w.bad(a) == w.bad(b) }
		play(s, colluding, func(bce.Step) {
			if i++; counter == 0 || w.bad(i) == leader {
				counter, leader = counter+1, w.bad(i)
			} else {
				counter--
			}
			if got := s.Counts().Retained; got != counter {
				t.Fatalf("types %0*b: %d chips are retained after chip %d, but the counter is %d", n, w, got, i, counter)
			}
		})
	})
}

func TestRemarkAnEmptyCandidateShowsABrokenPromise(t *testing.T) {
	s := fullLot(t, bce.Config{FullScan: true}, 4, 1)
	if last := play(s, func(_, _ bce.Chip) bool { return false }, func(bce.Step) {}); last.Kind != bce.PromiseBroken || s.Candidate() != bce.None {
		t.Fatalf("got %+v", last)
	}
}

// Here the bad chips choose each verdict, not just the outcome of the test.
func TestTheoremCorrectness(t *testing.T) {
	runs := 0
	majorities(func(n int, w types) {
		chips := make([]bce.Chip, n)
		for i := range chips {
			chips[i] = bce.Chip(i + 1)
		}
		check := func(found bce.Chip, err error) {
			if runs++; err != nil || w.bad(found) {
				t.Fatalf("types %0*b: found chip %d, error %v", n, w, found, err)
			}
		}
		everyLie(func(l *liar) {
			check(bce.Find(chips, func(a, b bce.Chip) (bool, bool, error) { return l.saysGood(w, a, b), l.saysGood(w, b, a), nil }))
		})
		everyLie(func(l *liar) {
			check(bce.FindOneWay(chips, func(a, b bce.Chip) (bool, error) { return l.saysGood(w, a, b), nil }))
		})
	})
	t.Logf("%d runs", runs)
}
