package lot_test

import (
	"bytes"
	"maps"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
)

// unrulyLine sends a lot everything that a real line might: a late bound, results
// that nobody asked for, removals, faults, repeats and a short close. It keeps
// its promise, and its good chips tell the truth.
type unrulyLine struct {
	*driver
	rt       *rapid.T
	settings event.Settings
	bad      []bool // by chip number
	bound    int
	sent     int

	log       []event.Event
	decisions []lot.Decision
	gone      map[string]bool
	graded    map[string]bool
	stacks    map[int][]string // the retained set after a step
}

func newUnrulyLine(t *rapid.T) *unrulyLine {
	// Its bad chips dispute their own results, which from rules 3 on is a correction: see slippingLine.
	rules := rapid.SampledFrom(allRules[:2]).Draw(t, "rules")
	all := variants(rapid.IntRange(1, 5).Draw(t, "jigs"))
	if rules >= event.Rules2 {
		maps.Copy(all, spiders(all["bce"].Jigs.Value))
	}
	u := &unrulyLine{
		driver: newDriverFor(t, "L1", rules), rt: t, gone: map[string]bool{}, graded: map[string]bool{}, stacks: map[int][]string{},
		settings: all[rapid.SampledFrom(slices.Sorted(maps.Keys(all))).Draw(t, "variant")],
	}
	u.settings.Grade = event.Some(rapid.Bool().Draw(t, "grade"))
	u.settings.EarlyStop = event.Some(u.pick(4) > 0)
	n := 40 - u.pick(40)
	u.bound = (n-1)/2 - u.pick((n+1)/2)
	u.bad = make([]bool, n+1)
	for range u.bound {
		u.bad[1+u.pick(n)] = true
	}
	return u
}

func (u *unrulyLine) pick(n int) int {
	return int(rapid.Uint64().Draw(u.rt, "") * 2654435761 >> 7 % uint64(n))
}

func (u *unrulyLine) result(a, b string) event.Event {
	says := func(a, b int) event.Verdict {
		if u.bad[a] && u.pick(4) > 0 || !u.bad[a] && !u.bad[b] {
			return event.Good
		}
		return event.Bad
	}
	if !u.settings.OneWay.Value && u.pick(2) == 0 {
		a, b = b, a
	}
	return completed(a, b, says(numberOf(a), numberOf(b)), says(numberOf(b), numberOf(a)))
}

func (u *unrulyLine) run() {
	n := len(u.bad) - 1
	u.send(opened(u.settings))
	bound := opened(event.Settings{MaxBad: event.Some(u.bound)})
	short := u.pick(8) == 0
	for closed := false; !closed || u.Summary().OpenTests > 0; {
		open, choice := must(u.OpenTests()), u.pick(40)
		switch a, b := 1+u.pick(n), 1+u.pick(n); {
		case choice < 18 && len(open) > 0:
			test := open[u.pick(len(open))]
			u.send(u.result(test.A, test.B))
		case choice == 18 && len(open) > 0:
			u.send(event.Event{Type: event.TestFailed, A: open[0].A, B: open[0].B, Attempt: open[0].Attempt})
		case choice == 19 && len(open) > 0:
			u.send(removed(numberOf(open[0].A)))
		case choice == 20:
			u.send(removed(a))
		case choice > 20 && choice < 26 && a != b:
			u.send(u.result(chip(a), chip(b)))
		case choice == 26 || choice == 27:
			u.send(bound)
		case u.sent < n && (!short || u.sent < n/2):
			u.sent++
			u.send(arrived(u.sent))
		case !closed:
			u.send(bound)
			u.send(event.Event{Type: event.LotClosed})
			closed = true
		}
	}
}

// send applies an event, judges its decisions, and then repeats an earlier event.
func (u *unrulyLine) send(e event.Event) {
	before := u.snapshot()
	out, rejection := u.apply(e)
	u.log = append(u.log, e)
	if rejection != nil {
		u.requireUnchanged(before, "a rejected event")
		if rejection.Reason != event.Closed {
			u.t.Fatalf("%+v was rejected: %s", e, rejection.Detail)
		}
	} else if e.Type == event.ChipRemoved {
		u.gone[e.Chip] = true
	}
	for _, d := range out {
		u.decisions = append(u.decisions, d)
		u.judge(&d.Decision)
	}
	if u.settings.Strategy.Value == event.BCE {
		u.stacks[u.Summary().Steps] = must(u.Retained(lot.MaxPage))
	}

	repeat := u.log[u.pick(len(u.log))]
	if repeat.Type == event.TestFailed && u.Summary().State == lot.Grading {
		// A fault names no test, and grading may ask again for a pair that the
		// certificate cancelled. An old fault then looks like a new one.
		return
	}
	u.log = append(u.log, repeat)
	before = u.snapshot()
	if out, _ := u.apply(repeat); len(out) > 0 {
		u.t.Fatalf("repeating %+v gave %q", repeat, briefs(out))
	}
	u.requireUnchanged(before, "a repeat")
}

func (u *unrulyLine) judge(d *event.Decision) {
	right := d.Seq == uint64(len(u.decisions))
	switch d.Type {
	case event.TestRequested:
		right = right && !u.gone[d.A] && !u.gone[d.B] && d.Slot <= u.settings.Jigs.Value
	case event.PairDiscarded:
		right = right && (u.bad[numberOf(d.Chips[0])] || u.bad[numberOf(d.Chips[1])])
	case event.ChipCertified:
		right = right && !u.bad[numberOf(d.Chip)] && !u.gone[d.Chip]
		u.requireProof(d)
	case event.ChipGraded:
		right = right && u.bad[numberOf(d.Chip)] == (d.Grade == event.Bad) && !u.graded[d.Chip]
		u.graded[d.Chip] = true
	case event.LotGraded:
		right = right && d.Good+d.Bad == len(u.graded) && d.Good+d.Bad+d.Ungraded == u.Summary().Arrived
	case event.LotFailed:
		right = right && d.Reason == event.ShortLot && u.Summary().Arrived-len(u.gone) <= 2*u.bound
	case event.CertificateRevoked:
		right = false
	}
	if !right {
		u.t.Fatalf("the last decision is wrong: %q", briefs(u.decisions))
	}
}

func TestAnUnrulyLineGetsRightDecisions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		u := newUnrulyLine(t)
		u.run()
		if s := u.Summary(); !s.State.Ended() {
			t.Fatalf("the lot still waits for %s", s.WaitsFor())
		}
		for _, id := range must(u.ProvenGood(lot.MaxPage)) {
			if u.bad[numberOf(id)] || u.gone[id] {
				t.Fatalf("%s is listed as proven good", id)
			}
		}
	})
}

func TestARestartAfterEveryEventChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		u := newUnrulyLine(t)
		u.run()
		u.requireSameWithRestarts(u.log, u.decisions)
	})
}

func TestTheReadSideTellsWhatHappened(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		u := newUnrulyLine(t)
		u.run()
		s := u.Summary()
		steps := must(u.Steps(1, lot.MaxPage))
		for n, retained := range u.stacks {
			if len(retained) == 0 {
				continue
			}
			if got := append(must(u.StackAt(n, lot.MaxPage)), steps[n-1].Candidate); !slices.Equal(got, retained) || steps[n-1].Retained < len(got) ||
				steps[n-1].Retained > len(got)+s.Removed*int(s.Rules-event.Rules1) { // under rules 2, removed chips count
				t.Fatalf("after step %d the retained set was %v, but the history says %v", n, retained, got)
			}
		}
		tests := must(u.Tests(1, lot.MaxPage))
		for _, d := range u.decisions {
			if d.Type != event.TestRequested && d.Type != event.TestCancelled {
				continue
			}
			if got := tests[d.Test-1]; got.A != d.A || got.B != d.B || got.Slot != d.Slot || d.Type == event.TestCancelled && !got.Cancelled {
				t.Fatalf("%s is listed as %+v", brief(&d.Decision), got)
			}
		}
		for _, pair := range must(u.Discarded(1, lot.MaxPage)) {
			if fate, _, _ := u.Fate(pair.Chips[0]); fate.Partner != pair.Chips[1] || fate.Step != pair.Step {
				t.Fatalf("the fate of a chip of %+v is %+v", pair, fate)
			}
		}
		for _, fate := range must(u.Chips(1, lot.MaxPage)) {
			if fate.Removed != u.gone[fate.Chip] || (fate.Grade != "") != u.graded[fate.Chip] {
				t.Fatalf("the fate %+v is wrong", fate)
			}
		}
		for _, held := range must(u.Held(1, lot.MaxPage)) {
			if sent := u.log[held.Position-1]; sent.A != held.A || sent.B != held.B || sent.ASays.String() != held.ASays {
				t.Fatalf("%+v is held, but the log has %+v there", held, sent)
			}
		}
		for _, dispute := range must(u.Disputes(1, s.Disputed)) {
			if dispute.First.ASays == dispute.Later.ASays && dispute.First.BSays == dispute.Later.BSays {
				t.Fatalf("%+v is no dispute", dispute)
			}
		}
		var text bytes.Buffer
		must(u.WriteEvidence(&text, nil))
		if written, want := must(evidence.Read(&text)), must(u.Evidence()); !reflect.DeepEqual(written, want) {
			t.Fatalf("wrote %+v, want %+v", written, want)
		}
	})
}
