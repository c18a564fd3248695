package lot_test

import (
	"slices"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

func TestWithdrawingTheLastResultCostsOneTest(t *testing.T) {
	t.Parallel()
	for seed := range 12 {
		jigs, movesOn := []int{1, 8}[seed%2], seed%4 >= 2
		p := newPlayed(t, seed, 1001, 50).shuffled()
		var last lot.OpenTest
		p.after = func(test lot.OpenTest) {
			if last = test; movesOn && p.certificate == nil {
				p.send(removed(numberOf(test.B)))
			}
		}
		before := p.run(event.Settings{Jigs: event.Some(jigs)})
		out := p.accept(event.Event{Type: event.ResultWithdrawn, Test: last.Test})
		if len(out) != 2 || out[0].Reason != event.Corrected || out[1].A != last.A || out[1].B != last.B {
			t.Fatalf("seed %d: withdrawing %+v gave %q", seed, last, briefs(out))
		}
		p.certificate = nil
		if after := p.answerAll(); after.Chip != before.Chip || after.State != lot.Certified || after.Tests != before.Tests+1 {
			t.Errorf("seed %d: %+v became %+v", seed, before, after)
		}
	}
}

func TestThousandsOfDisputesCostLinearWork(t *testing.T) {
	t.Parallel()
	dispute := func(p *played, test lot.Test) {
		e := completed(test.A, test.B, event.Bad, event.Bad)
		e.Test = test.Test
		p.send(e)
	}
	for name, play := range map[string]func(p *played, grade event.Settings){
		"newest first, after the end": func(p *played, s event.Settings) {
			for n := p.run(s).Tests; n > 0; n-- {
				dispute(p, must(p.Tests(n, 1))[0])
			}
			p.answerAll()
		},
		"each at once": func(p *played, s event.Settings) {
			p.after = func(test lot.OpenTest) {
				if test.Test%2 == 0 && test.Test < len(p.bad) {
					dispute(p, lot.Test{Test: test.Test, A: test.A, B: test.B})
				}
			}
			p.run(s)
		},
	} {
		for _, grade := range []bool{false, true} {
			var work [2]int
			for i, size := range []int{4001, 12001} {
				p := newPlayed(t, 0, size, 0)
				play(p, event.Settings{Grade: event.Some(grade)})
				if s := p.Summary(); s.Chip == "" || !s.State.Ended() || s.Disputed < size/3 {
					t.Fatalf("%s: %+v", name, s)
				}
				work[i] = p.table.Reads + p.table.Writes
			}
			if t.Logf("%s, grade %t: three times the disputes touch %d rows against %d", name, grade, work[1], work[0]); work[1] > 4*work[0] {
				t.Error("that is more than linear")
			}
		}
	}
}

// The service's readers see a lot at each commit, which may fall in the middle of a replay.
func TestALotCanBeReadAndInterruptedInTheMiddleOfAReplay(t *testing.T) {
	p := newPlayed(t, 0, 3001, 100).shuffled()
	before := p.run(event.Settings{Jigs: event.Some(4)})
	out, _, err := p.Apply(&event.Event{Type: event.LotAmended, Settings: event.Settings{Grade: event.Some(true)}}, p.origin(), nil)
	p.check(err)
	calls := 0
	for ; p.Busy(); calls++ {
		reader := p.fork()
		if reader.readAll(); reader.Summary().Chip != before.Chip {
			t.Fatalf("a reader sees %+v", reader.Summary())
		}
		ended := reader.settle(must(reader.Interrupt(lot.Published{}, p.origin(), nil)))
		if reader.readAll(); len(ended) == 0 || ended[len(ended)-1].Reason != event.HistoryLost {
			t.Fatalf("interrupting gave %q", briefs(ended))
		}
		p.Lot = must(lot.Load(p.id, p.AppendHeader(nil), p.table))
		out = must(p.Continue(p.origin(), out))
	}
	if after := p.answerAll(); calls < 5 || after.Certificates != 1 || after.Bad != 100 || after.Ungraded != 0 {
		t.Errorf("%d calls left %+v", calls, after)
	}
}

// A replay that has waited may begin while a test with a worn chip has yet to be requested, as in seed 2170.
// The test changes variables of the package, and so must not run in parallel.
func TestAReplayCancelsOnlyTestsThatWereRequested(t *testing.T) {
	defer lot.GatherCorrections()()
	for seed := 2150; seed < 2150+lots(50, 20_000); seed++ {
		p, revision := newPlayed(t, seed, 31, 0), uint64(0)
		send := func(e event.Event) {
			if out := p.accept(e); slices.ContainsFunc(out, func(d lot.Decision) bool { return d.Type == event.TestCancelled && d.Test == 0 }) {
				t.Fatalf("seed %d: %q", seed, briefs(out))
			}
		}
		p.after = func(test lot.OpenTest) {
			if test.Test < 40 && p.random.IntN(4) == 0 {
				send(event.Event{Type: event.ResultWithdrawn, Test: 1 + p.random.IntN(test.Test)})
			}
			if revision++; p.random.IntN(2) == 0 {
				s := event.Settings{Jigs: event.Some(1 + 7*p.random.IntN(2)), MaxInsertions: event.Some(2 + p.random.IntN(3))}
				send(event.Event{Type: event.LotAmended, Revision: revision, Settings: s})
			}
		}
		p.run(event.Settings{})
	}
}
