package lot_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/testkit/lottest"
)

// docs/algorithm.md quotes the figures that these tests log.

// everySearch returns each strategy, two-way and one-way.
func everySearch(jigs int) map[string]event.Settings {
	all := variants(jigs)
	maps.Copy(all, spiders(jigs))
	return all
}

// wrongCertificates returns the share of lots of 101 whose certified chip is bad.
func wrongCertificates(t *testing.T, n, bad int, s event.Settings, lie func(*played)) float64 {
	return share(n, func(seed int) bool {
		p := newPlayed(t, seed, 101, bad).shuffled()
		lie(p)
		p.run(s)
		return p.wronglyCertified()
	})
}

func TestALotThatBreaksItsBoundSeldomGetsAWrongCertificate(t *testing.T) {
	t.Parallel()
	dead := func(p *played) { p.says = func(a, b int) bool { return !p.bad[a] && !p.bad[b] } }
	for name, s := range everySearch(1) {
		for _, bad := range []int{70, 101} {
			if wrong := wrongCertificates(t, lots(40, 4000), bad, s, dead); wrong > 0 {
				t.Errorf("%s, %d chips call everything bad: %.2f%% wrong certificates", name, bad, 100*wrong)
			}
		}
		wrong := wrongCertificates(t, lots(150, 4000), 71, s, (*played).passEverything)
		if t.Logf("%s, 71 pass everything: %.2f%% wrong certificates", name, 100*wrong); wrong > 0.02 {
			t.Error("that is too many")
		}
	}
	wrong := wrongCertificates(t, lots(500, 4000), 70, event.Settings{}, func(p *played) {
		p.says = func(a, b int) bool { return p.bad[a] && p.random.IntN(2) == 0 || !p.bad[a] && !p.bad[b] }
	})
	if t.Logf("bce, 70 answer at random: %.2f%% wrong certificates", 100*wrong); wrong > 0.03 {
		t.Error("that is too many")
	}
}

func TestConfirmationCostsAnOrdinaryLotLittle(t *testing.T) {
	t.Parallel()
	for grade, most := range map[bool]float64{false: 53, true: 107} {
		n, tests := lots(200, 4000), 0
		for seed := range n {
			tests += newPlayed(t, seed, 101, 5).shuffled().run(event.Settings{Grade: event.Some(grade)}).Tests
		}
		if t.Logf("grade %t: %.2f tests", grade, float64(tests)/float64(n)); float64(tests) > most*float64(n) {
			t.Error("that is too many")
		}
	}
}

func TestAFlippedVerdictSeldomScrapsAGoodChip(t *testing.T) {
	t.Parallel()
	n, graded, scrapped := lots(600, 4000), 0, 0
	for seed := range n {
		p := newPlayed(t, seed, 101, 5).shuffled()
		p.flip(0.01)
		if p.run(event.Settings{Grade: event.Some(true)}).State == lot.Graded {
			graded, scrapped = graded+1, scrapped+min(p.scrapped, 1)
		}
	}
	failed, wrong := 1-float64(graded)/float64(n), float64(scrapped)/float64(graded)
	if t.Logf("%.2f%% failed or were revoked; %.2f%% of the rest have a good chip graded bad", 100*failed, 100*wrong); failed > 0.01 || wrong > 0.035 {
		t.Error("that is too many")
	}
}

func TestATesterThatDiesGradesNoGoodChipBad(t *testing.T) {
	t.Parallel()
	for _, jigs := range []int{1, 4} {
		for name, s := range everySearch(jigs) {
			s.Grade = event.Some(true)
			noticed := 0
			for seed := range lots(12, 1000) {
				p, dead, turn := newPlayed(t, seed, 101, 5).shuffled(), 0, seed%40
				p.says = func(a, b int) bool { return a != dead && b != dead && p.bad[a] == p.bad[b] }
				p.before = func(test lot.OpenTest) bool {
					if p.certificate != nil && dead == 0 {
						if turn--; turn < 0 {
							dead = numberOf(test.A)
						}
					}
					return true
				}
				got := p.run(s)
				if noticed += min(got.Contradicted, 1); p.scrapped > 0 {
					t.Errorf("%s on %d jigs, seed %d: %d good chips are graded bad", name, jigs, seed, p.scrapped)
				}
			}
			if noticed == 0 && name != "halving" { // which leaves few chips to grade
				t.Errorf("%s on %d jigs: no overturned failure was reported", name, jigs)
			}
		}
	}
}

func TestASecondOpinionComesFromAnotherJig(t *testing.T) {
	t.Parallel()
	for seed := range 40 {
		p, stuck := newPlayed(t, seed, 61, 0), false
		p.says = func(int, int) bool { return !stuck }
		p.before = func(test lot.OpenTest) bool { stuck = test.Slot == 1+seed%3 && p.certificate != nil; return true }
		if got := p.run(event.Settings{Grade: event.Some(true), Jigs: event.Some(3), MaxBad: event.Some(5)}); p.scrapped > 0 || got.Good < 30 {
			t.Fatalf("seed %d: a stuck jig left %+v", seed, got)
		}
	}
}

func TestAJigThatSticksWhileGradingLeavesNoRunOfWrongGrades(t *testing.T) {
	t.Parallel()
	for from := 12; from <= 19; from++ { // The certificate takes 10 tests, and grading 10 more.
		p, stuck := newPlayed(t, from, 21, 0), false
		p.says = func(int, int) bool { return !stuck }
		p.before = func(test lot.OpenTest) bool { stuck = test.Test >= from; return true }
		if got := p.run(event.Settings{Grade: event.Some(true)}); got.State != lot.Revoked {
			t.Errorf("stuck from test %d: the lot is %s, with %d good chips graded bad", from, got.State, p.scrapped)
		}
	}
}

// worstTests is the manual's worst case for a sound lot that confirms.
func worstTests(s event.Settings) int {
	n, t := s.Size.Value, s.MaxBad.Value
	tests := max(2*t-1, 0)
	if s.Strategy.Value == event.Halving {
		tests = n - 1
	}
	tests += max(t+min(5, t), 1) + 1
	if s.OneWay.Value {
		tests++
	}
	if s.Grade.Value {
		tests += n + t
	}
	return tests
}

// exploreSound plays every outcome that some lot within the bound can give.
func exploreSound(d *driver, s event.Settings, worlds lottest.Worlds, depth int, most *int, events ...event.Event) {
	d = d.fork()
	for _, decision := range d.accept(events...) {
		right := true
		switch decision.Type {
		case event.ChipCertified:
			right = worlds.Always(numberOf(decision.Chip), true) && decision.Confirmed.Value == (s.Size.Value > 1) && decision.Support >= min(6, s.MaxBad.Value+1)
			_, err := evidence.Check(must(d.Evidence()))
			d.check(err)
		case event.ChipGraded:
			right = worlds.Always(numberOf(decision.Chip), decision.Grade == event.Good)
		case event.LotGraded:
			right = decision.Ungraded == 0
		case event.LotFailed, event.CertificateRevoked, event.ResultContradicted:
			right = false
		}
		if !right {
			d.t.Fatalf("%+v: %s is wrong after %+v", s, brief(&decision.Decision), must(d.Tests(1, lot.MaxPage)))
		}
	}
	open := must(d.OpenTests())
	if summary := d.Summary(); len(open) == 0 {
		if *most = max(*most, summary.Tests); !summary.State.Ended() || summary.Tests > worstTests(s) {
			d.t.Fatalf("%+v: the lot is %s after %+v", s, summary.State, must(d.Tests(1, lot.MaxPage)))
		}
	}
	if s.Size.Value > 5 && len(open) > 1 { // Larger lots take one order of the answers.
		open = open[depth%len(open):][:1]
	}
	for _, test := range open {
		a, b, failures := numberOf(test.A), numberOf(test.B), 0
		for i := range 4 {
			// Which failure comes first takes turns, since larger lots take only one.
			says := [...][2]bool{{false, false}, {false, true}, {true, false}, {true, true}}[(i+depth)%4]
			rest, passes := worlds.Hearing(a, b, says[0]), says[0] && (says[1] || s.OneWay.Value)
			if !s.OneWay.Value {
				rest = rest.Hearing(b, a, says[1])
			}
			if len(rest) == 0 || s.OneWay.Value && says[1] || !passes && failures > 0 && s.Size.Value > everyLieUpTo() {
				continue
			}
			if !passes {
				failures++
			}
			verdict := map[bool]event.Verdict{true: event.Good, false: event.Bad}
			exploreSound(d, s, rest, depth+1, most, completed(test.A, test.B, verdict[says[0]], verdict[says[1]]))
		}
	}
}

func everyLieUpTo() int { return lots(6, 9) }

func TestEverySoundLotIsConfirmedAndGraded(t *testing.T) {
	for jigs := 1; jigs <= 2; jigs++ {
		for _, name := range slices.Sorted(maps.Keys(everySearch(jigs))) {
			t.Run(fmt.Sprint(name, " on ", jigs), func(t *testing.T) {
				t.Parallel()
				s := everySearch(jigs)[name]
				for _, grade := range []bool{false, true} {
					most := 0
					for n := 1; n <= lots(7, 9); n++ {
						for maxBad := range (n + 1) / 2 {
							s.Size, s.MaxBad, s.Grade = event.Some(n), event.Some(maxBad), event.Some(grade)
							exploreSound(newDriver(t), s, lottest.NewWorlds(n, maxBad), 0, &most, append([]event.Event{opened(s)}, arrivals(1, n)...)...)
						}
					}
					t.Logf("grade %t: at most %d tests, where the manual allows %d", grade, most, worstTests(s))
				}
			})
		}
	}
}

// It changes a variable of the package, and so must not run in parallel.
func TestLargeLotsCheckTheirEvidenceAsVerifyDoes(t *testing.T) {
	play := func(seed int) lot.Summary {
		searches := everySearch(1 + seed%2)
		p := newPlayed(t, seed, 31, 10+seed%12).shuffled()
		p.restarts = seed%5 == 0
		p.says = func(a, b int) bool { return p.bad[a] && p.random.IntN(4) > 0 || !p.bad[a] && !p.bad[b] }
		removals := seed % 7 % 4 // Those of spider's candidate leave cycles.
		p.after = func(test lot.OpenTest) {
			if removals > 0 && p.certificate == nil && p.Summary().Retained > 2 && !p.Summary().OneWay {
				removals--
				p.send(removed(numberOf(test.A)))
			}
		}
		s := p.run(searches[slices.Sorted(maps.Keys(searches))[seed/12%len(searches)]])
		if _, err := evidence.Check(must(p.Evidence())); s.Chip != "" && err != nil || s.Chip == "" && 10+seed%12 <= s.Bound && (s.Removed == 0 || s.Reason == event.PromiseBroken) {
			t.Fatalf("seed %d: verify gives %v for %+v", seed, err, s)
		}
		return s
	}
	refuted := 0
	for seed := range lots(1000, 50_000) {
		small := play(seed)
		undo := lot.CheckInRows()
		large := play(seed)
		undo()
		if large.Chip == "" && large.Detail == fmt.Sprintf("it takes more than %d bad chips to explain the results", large.Bound) {
			refuted++
		} else if small.Chip != large.Chip {
			t.Fatalf("seed %d: %+v, but in rows %+v", seed, small, large)
		}
	}
	if refuted == 0 {
		t.Error("the check in rows refuted no bound")
	}
}

// The supporters of a removed candidate of spider meet the next one, so two removals leave cycles.
// It changes a variable of the package, and so must not run in parallel.
func TestLargeLotsCountTheTestsOnCyclesToo(t *testing.T) {
	defer lot.CheckInRows()()
	for seed := range lots(400, 20_000) {
		bad, removals := 4+seed%5, 2+seed%2
		p := newPlayed(t, seed, 11, bad).shuffled()
		p.restarts = seed%7 == 0
		p.says = func(a, b int) bool { return p.bad[a] && p.random.IntN(4) > 0 || !p.bad[a] && !p.bad[b] }
		p.after = func(test lot.OpenTest) {
			if removals > 0 && p.certificate == nil && p.Summary().Retained > 2 {
				removals--
				p.send(removed(numberOf(test.A)))
			}
		}
		s := p.run(strategy(event.Spider))
		if _, err := evidence.Check(must(p.Evidence())); s.Chip != "" && err != nil || bad <= s.Bound && s.Reason == event.PromiseBroken {
			t.Fatalf("seed %d: verify gives %v for %+v", seed, err, s)
		}
	}
}
