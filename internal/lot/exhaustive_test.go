package lot_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/testkit/lottest"
)

var exhaustive = flag.Bool("exhaustive", false, "explore lots of up to 9 chips rather than 7")

// The explorers copy a small state at every step. With so little live memory, the
// collector's default pace would take a third of their time.
// The runs of -exhaustive keep too much memory for a slower pace.
func TestMain(m *testing.M) {
	if flag.Parse(); !*exhaustive {
		debug.SetGCPercent(1000)
	}
	m.Run()
}

// variants returns each strategy, and one-way BCE, on a number of jigs.
func variants(jigs int) map[string]event.Settings {
	with := func(strategy event.Strategy, oneWay bool) event.Settings {
		return event.Settings{Strategy: event.Some(strategy), OneWay: event.Some(oneWay), Jigs: event.Some(jigs)}
	}
	return map[string]event.Settings{
		"bce": with(event.BCE, false), "one-way": with(event.BCE, true),
		"halving": with(event.Halving, false), "binomial": with(event.Binomial, false),
	}
}

// spiders is variants for the strategy that rules 2 add.
func spiders(jigs int) map[string]event.Settings {
	twoWay := event.Settings{Strategy: event.Some(event.Spider), OneWay: event.Some(false), Jigs: event.Some(jigs)}
	oneWay := twoWay
	oneWay.OneWay.Value = true
	return map[string]event.Settings{"spider": twoWay, "one-way spider": oneWay}
}

func numberOf(id string) int { return must(strconv.Atoi(id[1:])) }

// requireProof checks a certificate's evidence, with and without its pairs.
func (d *driver) requireProof(certificate *event.Decision) {
	d.requireProofIn(must(d.Evidence()), certificate)
}

// outcomesOnly makes each failed two-way test fail in both directions. Worlds knows
// only whether a test passed, and a lone "bad" could refute all the worlds left.
func outcomesOnly(e *evidence.Evidence) *evidence.Evidence {
	for i := range e.Tests {
		if test := &e.Tests[i]; !e.OneWay && test.ASays != test.BSays {
			test.ASays, test.BSays = "bad", "bad"
		}
	}
	return e
}

func (d *driver) requireProofIn(e *evidence.Evidence, certificate *event.Decision) {
	for _, e.Pairs = range [][][]string{e.Pairs, nil} {
		report, err := evidence.Check(e)
		if err != nil || e.Chip != certificate.Chip || report.Bad() < certificate.Retained+certificate.DiscardedPairs {
			d.t.Fatalf("the evidence %+v gives %+v, %v for %s", e, report, err, brief(certificate))
		}
	}
}

// exploration is a lot, with what the explorer knows of it from outside.
type exploration struct {
	*driver
	// worlds fit which tests passed, and exact fit every verdict too.
	worlds, exact lottest.Worlds
	removals      int
	path          []string
	// twin is the same lot under rules 1, as long as it is sound and keeps its chips.
	twin *driver
}

// tally counts what an exploration has seen.
type tally struct{ certificates, crossChecks, contradictions, sameBytes int }

func encoded(decisions []lot.Decision) (all []byte) {
	for i := range decisions {
		all = event.AppendDecision(all, &decisions[i].Decision, event.Envelope{})
	}
	return all
}

// explore applies events to a restarted copy of the lot, and then plays every
// order and outcome of the open tests, and every removal.
func (x exploration) explore(seen *tally, events ...event.Event) {
	x.driver = x.fork()
	out := x.accept(events...)
	x.path = append(slices.Clip(x.path), briefs(out)...)
	if x.twin != nil && len(x.exact) > 0 {
		x.twin = x.twin.fork()
		if old := x.twin.accept(events...); !bytes.Equal(encoded(old), encoded(out)) {
			x.t.Fatalf("rules 1 give %q at the end of %q", briefs(old), x.path)
		}
		seen.sameBytes += len(out)
	}
	for i := range out {
		x.judge(&out[i].Decision, seen)
	}
	s, open := x.Summary(), must(x.OpenTests())
	if s.State.Ended() != (len(open) == 0) {
		x.t.Fatalf("the lot is %s with %d open tests after %q", s.State, len(open), x.path)
	}
	failures := [][2]event.Verdict{{event.Bad, event.Good}, {event.Bad, event.Bad}, {event.Good, event.Bad}}
	if s.OneWay {
		failures = failures[:2]
	}
	if s.Arrived > 5 || s.Grade { // the failures take turns
		failures = failures[len(x.path)%len(failures):][:1]
	}
	for _, test := range open {
		a, b := numberOf(test.A), numberOf(test.B)
		for i, says := range append([][2]event.Verdict{{event.Good, event.Good}}, failures...) {
			next := x
			next.path = append(slices.Clip(x.path), fmt.Sprint(test.Test, says))
			next.worlds, next.exact = x.worlds.After(a, b, s.OneWay, i == 0), x.exact.Hearing(a, b, says[0] == event.Good)
			if !s.OneWay {
				next.exact = next.exact.Hearing(b, a, says[1] == event.Good)
			}
			next.explore(seen, completed(test.A, test.B, says[0], says[1]))
		}
	}
	for n := 1; n <= s.Arrived && x.removals > 0 && len(open) > 0; n++ {
		next := x
		next.path, next.removals, next.twin = append(slices.Clip(x.path), "remove "+chip(n)), x.removals-1, nil
		next.explore(seen, removed(n))
	}
}

func (x *exploration) judge(decision *event.Decision, seen *tally) {
	right, refuted := true, len(x.worlds) == 0 || x.rules >= event.Rules2 && len(x.exact) == 0
	switch decision.Type {
	case event.ChipCertified:
		right = x.worlds.Always(numberOf(decision.Chip), true) && (decision.Contradicted == 0 || refuted)
		if !refuted {
			x.requireProofIn(outcomesOnly(must(x.Evidence())), decision)
		}
		if x.rules >= event.Rules2 && decision.Contradicted == 0 {
			if _, err := evidence.Check(must(x.Evidence())); errors.Is(err, evidence.ErrChipBad) && !x.Summary().OneWay {
				x.t.Fatalf("%v, and the lot did not see it in %q", err, x.path)
			}
		}
		seen.certificates++
	case event.ChipGraded:
		right = x.worlds.Always(numberOf(decision.Chip), decision.Grade == event.Good)
	case event.TestRequested:
		if decision.CrossCheck {
			right = refuted
			seen.crossChecks++
		}
	case event.ResultContradicted:
		right = refuted
		seen.contradictions++
	case event.CertificateRevoked:
		right = refuted
	case event.LotFailed:
		right = decision.Reason == event.ShortLot && x.Summary().Removed > 0 || refuted
	}
	if !right {
		x.t.Fatalf("%q is wrong in %q", brief(decision), x.path)
	}
}

// Package bce explores more, because it can tell when two paths meet. This test
// adds the stored rows, the decisions, the evidence and the rules.
func TestEveryCertificateIsRightAndHasEvidence(t *testing.T) {
	largest := 7
	if *exhaustive {
		largest = 9
	}
	for _, rules := range allRules[:2] { // TestEverySoundLotIsConfirmedAndGraded has rules 3.
		t.Run(fmt.Sprint("rules ", rules), func(t *testing.T) {
			t.Parallel()
			var seen tally
			run := func(s event.Settings, n, removals int) {
				s.Size = event.Some(n)
				worlds := lottest.NewWorlds(n, (n-1)/2)
				x := exploration{driver: newDriverFor(t, "L1", rules), worlds: worlds, exact: worlds, removals: removals, path: []string{fmt.Sprintf("%+v", s)}}
				if rules > event.Rules1 && s.Strategy.Value != event.Spider {
					x.twin = newDriverFor(t, "L1", event.Rules1)
				}
				x.explore(&seen, append([]event.Event{opened(s)}, arrivals(1, n)...)...)
			}
			for jigs := 1; jigs <= 3; jigs++ {
				all := variants(jigs)
				if rules > event.Rules1 && jigs < 3 {
					maps.Copy(all, spiders(jigs))
				}
				for _, s := range all {
					for n := 1; n < largest || n == largest && (jigs == 1 || *exhaustive); n++ {
						run(s, n, 1)
					}
					for n := largest + 1; n <= 11 && jigs == 1; n++ {
						run(s, n, 0)
					}
					s.Grade = event.Some(true)
					if rules > event.Rules1 { // Second opinions multiply the orders in which several jigs can answer.
						run(s, max(5, largest-1-jigs), 1)
					} else {
						run(s, largest-2, 1)
					}
				}
			}
			t.Logf("%+v", seen)
			if seen.certificates == 0 || (min(seen.crossChecks, seen.contradictions, seen.sameBytes) > 0) != (rules > event.Rules1) {
				t.Fatal("the exploration missed something, or rules 1 have changed")
			}
		})
	}
}
