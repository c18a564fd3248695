package lot_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
)

var roughLots = flag.Int("rough-lots", 2500, "lots whose evidence is checked on a rough line")

// roughLine plays a lot that keeps its bound, on a jig that may flip verdicts,
// while chips are removed, results come unasked and the lot is amended.
type roughLine struct {
	*driver
	random   *rand.Rand
	settings event.Settings
	bad      []bool // by chip number
	flips    float64
	upsets   float64 // the chance of a removal, an amendment or a result unasked

	sent, wrong int
	revision    uint64
	certificate event.Decision
}

func newRoughLine(t *testing.T, seed uint64, rules event.Rules) *roughLine {
	random := rand.New(rand.NewPCG(seed, 1))
	r := &roughLine{
		driver: newDriverFor(t, fmt.Sprint("seed ", seed), rules), random: random,
		flips: []float64{0, 0.02, 0.1}[random.IntN(3)], upsets: []float64{0, 0.05, 0.3}[random.IntN(3)],
	}
	size, s := 5+random.IntN(56), &r.settings
	s.Size, s.MaxBad = event.Some(size), event.Some(random.IntN((size+1)/2))
	s.Jigs, s.Grade, s.EarlyStop = event.Some(1+random.IntN(3)), event.Some(random.IntN(2) == 0), event.Some(random.IntN(6) > 0)
	s.Strategy = event.Some([]event.Strategy{event.BCE, event.Halving, event.Binomial, event.Spider, event.Spider, event.Spider}[random.IntN(6)])
	if s.Strategy.Value == event.BCE || s.Strategy.Value == event.Spider {
		s.OneWay = event.Some(random.IntN(3) == 0)
	}
	if s.Strategy.Value == event.Spider && random.IntN(3) > 0 {
		s.MaxBad.Value /= 2
		s.Risk, s.JigError = event.Some([]float64{0.1, 0.01, 3e-4}[random.IntN(3)]), event.Some([]float64{0, 0.02}[random.IntN(2)])
	}
	r.bad = make([]bool, 2*size+1)
	for range s.MaxBad.Value {
		r.bad[1+random.IntN(size)] = true
	}
	return r
}

func (r *roughLine) result(test int, a, b string) event.Event {
	says := func(a, b string) event.Verdict {
		good := !r.bad[numberOf(b)]
		if r.bad[numberOf(a)] {
			good = r.random.IntN(3) > 0
		} else if r.random.Float64() < r.flips {
			good = !good
			r.wrong++
		}
		return map[bool]event.Verdict{true: event.Good, false: event.Bad}[good]
	}
	e := completed(a, b, says(a, b), says(b, a))
	e.Test = test
	return e
}

func (r *roughLine) send(e event.Event) (accepted bool) {
	out, rejection := r.apply(e)
	for _, d := range out {
		if d.Type == event.ChipCertified {
			r.certificate = d.Decision
		}
		if !r.allows(&d.Decision) {
			r.t.Fatalf("%s: %s is wrong after %d wrong verdicts in %+v", r.id, brief(&d.Decision), r.wrong, r.Summary())
		}
	}
	return rejection == nil
}

// allows reports whether a decision is right, or is one that the lot's promise
// does not cover.
func (r *roughLine) allows(d *event.Decision) bool {
	certain := r.wrong == 0 && !r.settings.Risk.Set
	switch d.Type {
	case event.ChipCertified:
		faults := r.wrong + len(slices.DeleteFunc(slices.Clone(r.bad), func(bad bool) bool { return !bad }))
		survives := r.settings.Strategy.Value == event.Spider && !r.settings.Risk.Set && faults <= d.MaxBad
		return !r.bad[numberOf(d.Chip)] || !certain && !survives
	case event.ChipGraded:
		return !certain || r.bad[numberOf(d.Chip)] == (d.Grade == event.Bad)
	case event.ResultContradicted:
		return !certain
	case event.LotFailed:
		return !certain || (d.Reason == event.ShortLot || d.Reason == event.Unconfirmed) && r.Summary().Removed > 0
	}
	return true
}

func (r *roughLine) upset(open []lot.OpenTest) {
	s := &r.settings
	a, b := 1+r.random.IntN(r.sent), 1+r.random.IntN(r.sent)
	switch choice := r.random.IntN(8); {
	case choice < 2 && len(open) > 0:
		r.send(removed(numberOf([]string{open[0].A, open[0].B}[choice])))
	case choice < 5:
		r.send(removed(a))
	case choice < 7 && a != b:
		r.send(r.result(0, chip(a), chip(b)))
	case choice == 7:
		r.revision++
		size, bound := min(s.Size.Value+r.random.IntN(3), len(r.bad)-1), s.MaxBad.Value+r.random.IntN(2)
		if r.send(event.Event{Type: event.LotAmended, Revision: r.revision, Settings: event.Settings{Size: event.Some(size), MaxBad: event.Some(bound)}}) {
			s.Size.Value, s.MaxBad.Value = size, bound
		} else if r.rules >= event.Rules3 { // whose lots wait for a bound that they can meet
			r.revision++
			r.send(event.Event{Type: event.LotAmended, Revision: r.revision, Settings: event.Settings{MaxBad: s.MaxBad}})
		}
	}
}

// run plays the lot to its end, and reports whether its settings were accepted.
func (r *roughLine) run() bool {
	if !r.send(opened(r.settings)) {
		return false
	}
	for !r.Summary().State.Ended() {
		switch open := must(r.OpenTests()); {
		case r.sent > 0 && r.random.Float64() < r.upsets:
			r.upset(open)
		case r.sent < r.settings.Size.Value && (len(open) == 0 || r.random.IntN(2) == 0):
			r.sent++
			r.send(arrived(r.sent))
		case len(open) > 0:
			test := open[r.random.IntN(len(open))]
			r.send(r.result(test.Test, test.A, test.B))
		default:
			r.t.Fatalf("%s is stuck: %+v", r.id, r.Summary())
		}
	}
	if r.upsets > 0 {
		r.upset(nil)
	}
	return true
}

// verdict checks the lot's evidence, and names what kind of proof it was.
func (r *roughLine) verdict() string {
	var text bytes.Buffer
	must(r.WriteEvidence(&text, nil))
	e := must(evidence.Read(bytes.NewReader(text.Bytes())))
	if want := must(r.Evidence()); !reflect.DeepEqual(e, want) {
		r.t.Fatalf("wrote %+v, want %+v", e, want)
	}
	report, err := evidence.Check(e)
	kind, right := "", false
	switch c := r.certificate; {
	case r.rules >= event.Rules3 && (err != nil || !report.Stands): // The lot has checked.
	case errors.Is(err, evidence.ErrChipBad):
		// A one-way lot has no cross-check, but a new draw can ask a pair both ways.
		kind, right = "accused, with no pair left", c.Contradicted > 0 || e.OneWay && r.wrong > 0
	case errors.Is(err, evidence.ErrBoundFalse):
		kind, right = "bound refuted", r.wrong > 0
	case err != nil:
	case report.Sampled != nil:
		kind, right = "sampled", report.Sampled.Risk == c.Risk && report.Sampled.Retained == c.Retained
		if e.Sample.Draw > 1 && e.Sample.Lost > 0 {
			kind = "sampled again, with a loss"
		}
	default:
		kind, right = "proven", c.JigError == 0 && report.Bad() >= c.Retained+c.DiscardedPairs && (report.Faults != nil) == (e.Strategy == "spider")
		if report.Cleared > 0 {
			kind = "cleared"
		}
	}
	if !right || report.Strict && r.certificate.Contradicted > 0 {
		r.t.Fatalf("%s gives %+v, %v for %+v after %d wrong verdicts", &text, report, err, r.certificate, r.wrong)
	}
	return kind
}

// The checker shares no code with the lot, so this holds each against the other:
// the counts, the cross-checks, and for a sample the draw and the lead.
func TestEveryCertificateOfARoughLineVerifies(t *testing.T) {
	for _, rules := range allRules[1:] {
		t.Run(fmt.Sprint("rules ", rules), func(t *testing.T) { verifyRoughLots(t, rules) })
	}
}

func verifyRoughLots(t *testing.T, rules event.Rules) {
	t.Parallel()
	kinds := map[string]int{}
	for seed := range uint64(*roughLots) {
		if r := newRoughLine(t, seed, rules); r.run() && (r.Summary().State == lot.Certified || r.Summary().State == lot.Graded) {
			kinds[r.verdict()]++
		}
	}
	t.Log(kinds)
	for _, kind := range []string{"proven", "cleared", "sampled", "sampled again, with a loss"} {
		if kinds[kind] < 5 {
			t.Errorf("only %d lots were %s", kinds[kind], kind)
		}
	}
}

func TestADisputedVoteIsNoDisputeOfTheProof(t *testing.T) {
	d := newDriverFor(t, "L1", event.Rules2)
	d.accept(opened(event.Settings{
		Size: event.Some(9), MaxBad: event.Some(1), Strategy: event.Some(event.Spider), Grade: event.Some(true),
		Risk: event.Some(0.01), JigError: event.Some(0.02),
	}))
	d.accept(arrivals(1, 9)...)
	var results []event.Event
	for open := must(d.OpenTests()); len(open) > 0; open = must(d.OpenTests()) {
		e := completed(open[0].A, open[0].B, event.Good, event.Good)
		e.Test = open[0].Test
		results = append(results, e)
		d.accept(e)
	}
	strictAfterDisputing := func(e event.Event) bool {
		e.ASays = event.Bad
		if out := d.accept(e); len(out) != 1 || out[0].Type != event.ResultDisputed {
			t.Fatalf("got %q", briefs(out))
		}
		return must(evidence.Check(must(d.Evidence()))).Strict
	}
	proof := results[:len(must(d.Evidence()).Tests)]
	votes := results[len(proof):]
	again := slices.IndexFunc(votes, func(vote event.Event) bool {
		return slices.ContainsFunc(proof, func(e event.Event) bool { return e.A == vote.A && e.B == vote.B })
	})
	if again < 0 {
		t.Fatal("no vote has a pair of the proof")
	}
	if !strictAfterDisputing(votes[again]) || strictAfterDisputing(proof[0]) {
		t.Error("only the dispute of the proof's own test should count against it")
	}
}

func TestEvidenceHasTheLogsTimes(t *testing.T) {
	d := newDriver(t)
	d.accept(opened(event.Settings{Size: event.Some(3)}), arrived(1), arrived(2))
	logged, result := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC), agreed(1, 2)
	at := d.origin()
	at.Time = logged
	_, _, err := d.Apply(&result, at, nil)
	d.check(err)
	e := must(d.Evidence())
	if !e.OpenedAt.Equal(d.Summary().OpenedAt) || e.OpenedAt.IsZero() || !e.CertifiedAt.Equal(logged) || !e.Tests[0].Time.Equal(logged) {
		t.Errorf("got %+v", e)
	}
}
