package lot_test

import (
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// bounded applies an event and fails if any one call does too much.
func (d *driver) bounded(e event.Event) (last lot.Decision, calls int) {
	var out []lot.Decision
	for calls == 0 || d.Busy() {
		d.table.Reads, d.table.Writes = 0, 0
		var err error
		if calls++; calls == 1 {
			out, _, err = d.Apply(&e, d.origin(), nil)
		} else {
			out, err = d.Continue(d.origin(), nil)
		}
		d.check(err)
		header := d.AppendHeader(nil)
		if rows := d.table.Reads + d.table.Writes; len(out) > 1100 || rows > 60_000 || len(header) > 400 {
			d.t.Fatalf("one call gave %d decisions, touched %d rows and left a header of %d bytes", len(out), rows, len(header))
		}
		if len(out) > 0 {
			last = out[len(out)-1]
		}
		d.Lot = must(lot.Load("L1", header, d.table))
	}
	return last, calls
}

func TestLongWorkComesInBoundedParts(t *testing.T) {
	const n = 1 << 13
	d := newDriver(t)
	d.accept(opened(event.Settings{Grade: event.Some(true), Strategy: event.Some(event.Halving), Confirm: event.Some(false)}))
	// Held results for all rounds: two halves that agree within, and then clash.
	for width := 1; width < n/2; width *= 2 {
		for x := 1; x <= n; x += 2 * width {
			d.accept(agreed(x, x+width))
		}
	}
	d.accept(completed(chip(1), chip(1+n/2), event.Bad, event.Bad), agreed(n+1, 1))
	d.accept(arrivals(1, n+1)...)

	last, calls := d.bounded(event.Event{Type: event.LotClosed, Settings: event.Settings{Size: event.Some(n + 1)}})
	if got, want := brief(&last.Decision), "graded good=4097 bad=4096 ungraded=0 tests=8192"; got != want || calls < n/1000 {
		t.Fatalf("got %q in %d calls, want %q", got, calls, want)
	}
	if _, calls := d.bounded(event.Event{Type: event.LotArchived}); calls < n/1000 || len(d.table.Rows)+len(d.table.Chips) > 0 {
		t.Fatalf("archiving took %d calls, and left %d rows and %d chips", calls, len(d.table.Rows), len(d.table.Chips))
	}
}

func TestABusyLotTakesNoEventButCanBeInterrupted(t *testing.T) {
	const n = 3000
	d := newDriver(t)
	d.accept(opened(event.Settings{Size: event.Some(n), EarlyStop: event.Some(false)}))
	for x := 3; x <= n; x++ {
		d.accept(agreed(1, x))
	}
	d.accept(arrivals(1, n)...)
	if _, _, err := d.Apply(new(agreed(1, 2)), d.origin(), nil); err != nil || !d.Busy() {
		t.Fatalf("the lot is not busy: %v", err)
	}
	if _, _, err := d.Apply(new(removed(1)), d.origin(), nil); err == nil {
		t.Fatal("a busy lot took an event")
	}
	out := d.settle(must(d.Interrupt(lot.Published{Seq: 9}, d.origin(), nil)))
	if len(out) != 1 || out[0].Seq != 10 || out[0].Reason != event.HistoryLost || len(d.table.Rows)+len(d.table.Chips) > 0 {
		t.Fatalf("got %+v, and %d rows are left", out, len(d.table.Rows))
	}
}

func TestHeldResultsHaveALimitButARequestedOneFits(t *testing.T) {
	d := newDriver(t)
	d.accept(opened(event.Settings{Size: event.Some(3)}), arrived(1), arrived(2))
	for x := range event.MaxHeldResults {
		d.accept(agreed(3, 4+x))
	}
	before := d.snapshot()
	if _, rejection := d.apply(agreed(1, 3)); rejection == nil || rejection.Reason != event.OverLimit || rejection.Lot != "L1" {
		t.Fatalf("got %+v", rejection)
	}
	d.accept(agreed(3, 4)) // a repeat
	d.requireUnchanged(before, "a result over the limit")
	if out := d.accept(agreed(1, 2)); len(out) != 1 || out[0].Type != event.ChipCertified {
		t.Fatalf("got %q", briefs(out))
	}
	if held := must(d.Held(event.MaxHeldResults-1500, 1<<30)); len(held) != lot.MaxPage {
		t.Fatalf("a page has %d results", len(held))
	}
}

func TestAnEventCostsTheSameAtAnyDepth(t *testing.T) {
	d := newDriver(t)
	d.restarts = true
	d.accept(arrived(1))
	for x := 2; x <= 3000; x++ {
		for _, step := range []struct {
			event         event.Event
			reads, writes int
		}{{arrived(x), 3, 3}, {agreed(1, x), 4, 5}} {
			d.table.Reads, d.table.Writes = 0, 0
			d.accept(step.event)
			if d.table.Reads > step.reads || d.table.Writes > step.writes {
				t.Fatalf("%+v made %d reads and %d writes", step.event, d.table.Reads, d.table.Writes)
			}
		}
	}
}

func TestWhyNamesTheCaseAndTheTest(t *testing.T) {
	d := newDriver(t)
	d.accept(opened(event.Settings{Size: event.Some(9), MaxBad: event.Some(1), Confirm: event.Some(false)}), arrived(1), arrived(2))
	asked := d.origin().Seen
	d.accept(arrived(3))
	out := d.accept(completed("x2", "x1", event.Bad, event.Good))
	want := lot.Why{Case: 3, Test: 1, A: "x1", B: "x2", ASays: event.Good, BSays: event.Bad, Requested: asked, DiscardedPairs: 1, Bound: 1, Rules: event.NewestRules}
	if out[0].Why != want {
		t.Errorf("the discard has %+v, want %+v", out[0].Why, want)
	}
	want.Case, want.Retained, want.Saved = 1, 1, 6
	if out[1].Why != want {
		t.Errorf("the certificate has %+v, want %+v", out[1].Why, want)
	}
}

// BenchmarkScan measures one arrival and one result on a stack that only grows.
func BenchmarkScan(b *testing.B) {
	d := newDriver(b)
	d.accept(arrived(1))
	var out []lot.Decision
	b.ReportAllocs()
	for x := 2; b.Loop(); x++ {
		arrival := arrived(x)
		result := completed("x1", arrival.Chip, event.Good, event.Good)
		out, _, _ = d.Apply(&arrival, lot.Origin{}, out[:0])
		out, _, _ = d.Apply(&result, lot.Origin{}, out)
	}
	b.ReportMetric(float64(d.table.Reads)/float64(b.N), "reads/op")
	b.ReportMetric(float64(d.table.Writes)/float64(b.N), "writes/op")
}
