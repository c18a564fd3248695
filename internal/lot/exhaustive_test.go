package lot_test

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/testkit/lottest"
)

var exhaustive = flag.Bool("exhaustive", false, "explore lots of up to 9 chips rather than 7")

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

// explore plays every order and outcome of the open tests, and every removal, on
// a lot that is restarted before each event. It returns the certificates seen.
func explore(d *driver, out []lot.Decision, worlds lottest.Worlds, removals int, path []string) (certificates int) {
	path = append(path, briefs(out)...)
	for i := range out {
		decision, right := &out[i].Decision, true
		switch decision.Type {
		case event.ChipCertified:
			right = worlds.Always(numberOf(decision.Chip), true)
			if len(worlds) > 0 { // otherwise the results refute the bound
				d.requireProofIn(outcomesOnly(must(d.Evidence())), decision)
			}
			certificates++
		case event.ChipGraded:
			right = worlds.Always(numberOf(decision.Chip), decision.Grade == event.Good)
		case event.CertificateRevoked:
			right = len(worlds) == 0
		case event.LotFailed:
			right = decision.Reason == event.ShortLot && d.Summary().Removed > 0 || len(worlds) == 0
		}
		if !right {
			d.t.Fatalf("%q is wrong in %q", brief(decision), path)
		}
	}
	s, open := d.Summary(), must(d.OpenTests())
	if s.State.Ended() != (len(open) == 0) {
		d.t.Fatalf("the lot is %s with %d open tests after %q", s.State, len(open), path)
	}
	failures := [][2]event.Verdict{{event.Bad, event.Good}, {event.Bad, event.Bad}, {event.Good, event.Bad}}
	if s.OneWay {
		failures = failures[:2]
	}
	for _, test := range open {
		for i, says := range [][2]event.Verdict{{event.Good, event.Good}, failures[len(path)%len(failures)]} {
			next := d.fork()
			after := worlds.After(numberOf(test.A), numberOf(test.B), s.OneWay, i == 0)
			certificates += explore(next, next.accept(completed(test.A, test.B, says[0], says[1])), after, removals, append(slices.Clip(path), fmt.Sprint(test.Test, says)))
		}
	}
	for x := 1; x <= s.Arrived && removals > 0 && len(open) > 0; x++ {
		next := d.fork()
		certificates += explore(next, next.accept(removed(x)), worlds, removals-1, append(slices.Clip(path), "remove "+chip(x)))
	}
	return certificates
}

// Package bce explores more, because it can tell when two paths meet. This test
// adds the stored rows, the decisions and the evidence.
func TestEveryCertificateIsRightAndHasEvidence(t *testing.T) {
	largest := 7
	if *exhaustive {
		largest = 9
	}
	run := func(s event.Settings, n, removals int) int {
		s.Size = event.Some(n)
		d := newDriver(t)
		out := d.accept(append([]event.Event{opened(s)}, arrivals(1, n)...)...)
		return explore(d, out, lottest.NewWorlds(n, (n-1)/2), removals, []string{fmt.Sprintf("%+v", s)})
	}
	certificates := 0
	for jigs := 1; jigs <= 3; jigs++ {
		for _, s := range variants(jigs) {
			for n := 1; n <= largest; n++ {
				certificates += run(s, n, 1)
			}
			for n := largest + 1; n <= 11 && jigs == 1; n++ {
				certificates += run(s, n, 0)
			}
			s.Grade = event.Some(true)
			certificates += run(s, largest-2, 1)
		}
	}
	if t.Logf("%d certificates", certificates); certificates == 0 {
		t.Fatal("no lot was certified")
	}
}
