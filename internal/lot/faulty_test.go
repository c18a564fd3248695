package lot_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// faultyLine breaks every assumption at once: its verdicts are random, its order
// changes, and it loses chips. No certificate can be judged on it, but the lot
// must still keep the contract's form, and come to an end. It plays rules 2, where
// a lot ends once. slippingLine and roughLine play those in which it can go on.
type faultyLine struct {
	*driver
	random    *rand.Rand
	size      int
	log       []event.Event
	decisions []lot.Decision

	gone, graded         map[string]bool
	tested, contradicted map[[2]string]bool
	open                 map[int]event.Decision
}

func faultySettings(random *rand.Rand, size int) event.Settings {
	all := variants(1 + random.IntN(3))
	maps.Copy(all, spiders(all["bce"].Jigs.Value))
	s := all[slices.Sorted(maps.Keys(all))[random.IntN(len(all))]]
	s.Size, s.Grade, s.EarlyStop = event.Some(size), event.Some(random.IntN(3) > 0), event.Some(random.IntN(5) > 0)
	if random.IntN(3) == 0 {
		s.Strategy, s.MaxBad = event.Some(event.Spider), event.Some(size/5)
		s.Risk, s.JigError = event.Some(0.01), event.Some(0.02*float64(random.IntN(2)))
	}
	return s
}

func (f *faultyLine) result(a, b string, test int, lies int) event.Event {
	says := func() event.Verdict { return event.Good + event.Verdict(min(1, f.random.IntN(lies)/(lies-1))) }
	e := completed(a, b, says(), says())
	e.Test = test
	return e
}

func (f *faultyLine) run() {
	f.send(opened(faultySettings(f.random, f.size)))
	lies, revision := 3+f.random.IntN(12), uint64(0)
	for sent := 0; sent < f.size || f.Summary().OpenTests > 0; {
		open, choice := must(f.OpenTests()), f.random.IntN(60)
		switch a, b := 1+f.random.IntN(f.size), 1+f.random.IntN(f.size); {
		case choice < 30 && len(open) > 0:
			test := open[f.random.IntN(len(open))]
			f.send(f.result(test.A, test.B, test.Test, lies))
		case choice == 30 && len(open) > 0:
			f.send(event.Event{Type: event.TestFailed, A: open[0].A, B: open[0].B, Test: open[0].Test, Attempt: open[0].Attempt, Reason: "no contact"})
		case choice == 31 && len(open) > 0:
			f.send(removed(numberOf([]string{open[0].A, open[0].B}[a%2])))
		case choice == 32 && a%2 == 0:
			f.send(removed(b))
		case choice == 33 && a != b:
			f.send(f.result(chip(a), chip(b), 0, lies))
		case choice == 34 && revision < 3 && a%2 == 0:
			revision++
			amended := event.Event{Type: event.LotAmended, Revision: revision, Settings: event.Settings{Size: event.Some(f.size + b%3)}}
			if b%2 == 0 {
				amended.MaxBad = event.Some(a / 4)
			}
			if f.send(amended) {
				f.size = amended.Size.Value
			}
		case choice > 34 && sent < f.size:
			sent++
			f.send(arrived(sent))
		}
	}
}

// send applies an event and its redelivery, and reports whether it was accepted.
func (f *faultyLine) send(e event.Event) bool {
	before := f.snapshot()
	out, rejection := f.apply(e)
	f.log = append(f.log, e, e)
	if rejection != nil {
		f.requireUnchanged(before, "a rejected event")
	} else if e.Type == event.ChipRemoved {
		f.gone[e.Chip] = true
	}
	for number, test := range f.open {
		if rejection == nil && e.Type == event.TestCompleted && f.pair(e.A, e.B) == f.pair(test.A, test.B) {
			f.tested[f.pair(e.A, e.B)] = true
			delete(f.open, number)
		}
	}
	for _, d := range out {
		f.decisions = append(f.decisions, d)
		f.judge(&d.Decision)
	}
	if len(f.open) != f.Summary().OpenTests {
		f.t.Fatalf("%d tests are open after %q", f.Summary().OpenTests, briefs(f.decisions))
	}
	before = f.snapshot()
	if again, _ := f.apply(e); len(again) > 0 {
		f.t.Fatalf("repeating %+v gave %q after %q", e, briefs(again), briefs(f.decisions))
	}
	f.requireUnchanged(before, "a repeat")
	return rejection == nil
}

func (f *faultyLine) pair(a, b string) [2]string {
	if a > b && !f.Summary().OneWay {
		a, b = b, a
	}
	return [2]string{a, b}
}

func (f *faultyLine) judge(d *event.Decision) {
	s, right := f.Summary(), d.Seq == uint64(len(f.decisions))
	switch d.Type {
	case event.TestRequested:
		delete(f.open, d.Test) // a further attempt
		for _, other := range f.open {
			right = right && other.Slot != d.Slot && !slices.Contains([]string{other.A, other.B}, d.A) && !slices.Contains([]string{other.A, other.B}, d.B)
		}
		isVote := s.JigError > 0 && s.Grade && s.Chip != ""
		right = right && !f.gone[d.A] && !f.gone[d.B] && d.Slot <= s.Jigs && (isVote || !f.tested[f.pair(d.A, d.B)])
		f.open[d.Test] = *d
	case event.TestCancelled:
		right = right && f.open[d.Test].A == d.A
		delete(f.open, d.Test)
	case event.ChipCertified:
		enough := d.Retained+d.DiscardedPairs > d.MaxBad && d.DiscardedPairs <= d.MaxBad
		right = right && !f.gone[d.Chip] && len(f.open) == 0 && d.Risk == s.Risk && (d.Risk == 0 && enough || d.Lead > 0 && d.Retained >= d.Lead)
	case event.ChipGraded:
		right = right && !f.graded[d.Chip]
		f.graded[d.Chip] = true
	case event.ResultContradicted:
		right = right && !f.contradicted[f.pair(d.A, d.B)]
		f.contradicted[f.pair(d.A, d.B)] = true
	case event.LotGraded:
		// Only a removal or a contradiction may leave a chip without a grade.
		right = right && d.Good+d.Bad == len(f.graded) && d.Bad <= s.Bound && (d.Ungraded == 0 || len(f.gone)+s.Accusations+s.Contradicted > 0)
	}
	if !right {
		f.t.Fatalf("the last decision is wrong in %+v: %q", s, briefs(f.decisions))
	}
}

// seeded names a failing lot's seed.
type seeded struct {
	*testing.T
	seed uint64
}

func (s seeded) Fatalf(format string, args ...any) {
	s.Helper()
	s.T.Fatalf("seed %d: "+format, append([]any{s.seed}, args...)...)
}

func TestAFaultyLineEndsEveryLotWithOrWithoutRestarts(t *testing.T) {
	t.Parallel()
	outcomes := map[string]int{}
	for seed := range uint64(lots(600, 50_000)) {
		random, t := rand.New(rand.NewPCG(seed, 2)), seeded{t, seed}
		f := &faultyLine{
			driver: newDriverFor(t, "L1", event.Rules2), random: random, size: 6 + random.IntN(20), gone: map[string]bool{}, graded: map[string]bool{},
			tested: map[[2]string]bool{}, contradicted: map[[2]string]bool{}, open: map[int]event.Decision{},
		}
		f.run()
		s := f.Summary()
		if !s.State.Ended() && s.Bound >= 0 {
			t.Fatalf("the lot still waits for %s after %q", s.WaitsFor(), briefs(f.decisions))
		}
		outcomes[suffix(s.Risk > 0, "sampled ")+suffix(s.JigError > 0, "erring ")+s.State.String()]++
		must(f.Steps(1, lot.MaxPage))
		must(f.Chips(1, lot.MaxPage))
		must(f.Contradictions(1, lot.MaxPage))

		f.requireSameWithRestarts(f.log, f.decisions)
	}
	t.Log(outcomes)
	for _, mode := range []string{"", "sampled ", "sampled erring "} {
		for _, state := range []lot.State{lot.Certified, lot.Graded, lot.Failed, lot.Revoked} {
			if outcomes[mode+state.String()] == 0 {
				t.Errorf("no %slot was %s", mode, state)
			}
		}
	}
}
