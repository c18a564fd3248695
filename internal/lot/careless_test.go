package lot_test

import (
	"flag"
	"io"
	"math/rand/v2"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
)

var carelessLots = flag.Int("careless-lots", 2000, "lots that get events of any type, with any settings, in any order")

func oneOf[T any](random *rand.Rand, values ...T) T { return values[random.IntN(len(values))] }

// sometimes states one of the values, with a chance of one in n.
func sometimes[T comparable](random *rand.Rand, n int, values ...T) event.Optional[T] {
	if random.IntN(n) > 0 {
		return event.Optional[T]{}
	}
	return event.Some(oneOf(random, values...))
}

func carelessSettings(random *rand.Rand, n, size int) event.Settings {
	return event.Settings{
		Size: sometimes(random, n, size, size, size+2), MaxBad: sometimes(random, 2*n, 0, 1, 1, 2, 3),
		Jigs: sometimes(random, 3*n, 1, 2, 3), Grade: sometimes(random, 2*n, true, true, false),
		OneWay: sometimes(random, 4*n, true, false), EarlyStop: sometimes(random, 4*n, true, false),
		Strategy: sometimes(random, n, event.Spider, event.Spider, event.Spider, event.BCE, event.Halving, event.Binomial),
		Risk:     sometimes(random, 2*n, 0.1, 0.01), JigError: sometimes(random, 4*n, 0.001, 0.02),
	}
}

// carelessEvent returns any event that the decoder lets through.
func carelessEvent(random *rand.Rand, size, removals int, open []lot.OpenTest) event.Event {
	x := func() int { return 1 + random.IntN(size+1) }
	verdict := func() event.Verdict { return oneOf(random, event.Good, event.Good, event.Good, event.Bad) }
	e := completed(chip(x()), chip(x()), verdict(), verdict())
	if len(open) > 0 && random.IntN(4) > 0 {
		test := oneOf(random, open...)
		e.A, e.B, e.Test = test.A, test.B, test.Test
	}
	switch choice := random.IntN(100); {
	case choice < removals:
		return removed(x())
	case choice < 55:
		return event.Event{Type: event.ChipArrived, Chip: chip(x()), Settings: carelessSettings(random, 12, size)}
	case choice < 58:
		return opened(carelessSettings(random, 3, size))
	case choice < 62:
		e = event.Event{Type: event.LotAmended, Revision: random.Uint64N(6)}
		for !e.Size.Set && !e.MaxBad.Set {
			e.Size, e.MaxBad = sometimes(random, 2, size, size+1, size+2), sometimes(random, 2, 0, 1, 2, 4)
		}
	case choice < 64:
		e = event.Event{Type: event.LotClosed}
		e.Size = sometimes(random, 2, size, size+1)
	case choice < 66:
		e.Type = oneOf(random, event.TestFailed, event.TestWaited)
	case choice < 67:
		e = event.Event{Type: oneOf(random, event.LotCancelled, event.LotArchived)}
	}
	return e
}

func carelessCorrection(random *rand.Rand, size, tests int) event.Event {
	x := func() string { return chip(1 + random.IntN(size+1)) }
	switch choice := random.IntN(40); {
	case choice < 14:
		return event.Event{Type: event.ResultWithdrawn, Test: 1 + random.IntN(tests+1)}
	case choice < 18:
		return event.Event{Type: event.ResultWithdrawn, A: x(), B: x()}
	case choice < 23:
		return event.Event{Type: event.ChipWithdrawn, Chip: x()}
	case choice < 24:
		return event.Event{Type: event.LotRecalled}
	}
	e := event.Event{Type: event.LotAmended, Revision: random.Uint64N(9), Settings: carelessSettings(random, 2, size)}
	e.MaxInsertions = sometimes(random, 4, 1, 2, 3, 5)
	e.Confirm = sometimes(random, 6, true, false)
	return e
}

// requireVerifiedIfStanding holds the lot against what a consumer of its decisions believes.
func (d *driver) requireVerifiedIfStanding(decisions []lot.Decision) {
	standing := ""
	for i := range decisions {
		switch decision := &decisions[i]; {
		case decision.Type == event.ChipCertified && standing == "":
			standing = decision.Chip
		case decision.Type == event.CertificateRevoked && standing == decision.Chip:
			standing = ""
		case decision.Type == event.ChipCertified, decision.Type == event.CertificateRevoked, decision.Type == event.LotFailed && standing != "":
			d.t.Fatalf("%s comes while the certificate is %q", brief(&decision.Decision), standing)
		}
	}
	if s := d.Summary(); s.State != lot.Revoked && s.Chip != standing {
		d.t.Fatalf("the decisions certify %q, but the lot is %+v", standing, s)
	} else if standing != "" && !s.Archived {
		e := must(d.Evidence())
		if report, err := evidence.Check(e); err != nil || !report.Stands {
			d.t.Fatalf("verify gives %+v, %v for %+v", report, err, e)
		}
	}
}

// An error of the lot would stop its shard, and again at every restart, since the event stays in the log.
func TestNoOrderOfEventsBreaksALot(t *testing.T) {
	playCarelessly(t, 0, *carelessLots)
}

// It changes variables of the package, and so must not run in parallel.
func TestNoOrderOfEventsBreaksALargeLot(t *testing.T) {
	defer lot.CheckInRows()()
	defer lot.GatherCorrections()()
	playCarelessly(t, *carelessLots, *carelessLots/4)
}

func playCarelessly(t *testing.T, first, lots int) {
	for seed := uint64(first); seed < uint64(first+lots); seed++ {
		random := rand.New(rand.NewPCG(seed, 0))
		d := newDriverFor(seeded{t, seed}, chip(int(seed)), oneOf(random, event.Rules3, event.Rules3, event.Rules3, event.Rules2, event.Rules2, event.Rules1))
		var story []string
		d.t = storyteller{d.t, &story}
		size, removals := 1+random.IntN(9), oneOf(random, 0, 5, 45)
		var log []event.Event
		var decisions []lot.Decision
		disputed := map[[2]string]bool{}
		for e := opened(carelessSettings(random, 1, size)); len(log) < 70; e = carelessEvent(random, size, removals, must(d.OpenTests())) {
			if d.rules < event.Rules2 && (e.Type == event.LotAmended || e.Strategy.Value == event.Spider) {
				continue
			}
			if d.rules >= event.Rules3 && random.IntN(8) == 0 {
				e = carelessCorrection(random, size, d.Summary().Tests)
			}
			story = append(story, string(event.AppendEvent(nil, &e)))
			before := d.snapshot()
			out, rejection := d.apply(e)
			if log, decisions = append(log, e), append(decisions, out...); rejection != nil && (d.rules < event.Rules3 || !e.MaxBad.Set) {
				d.requireUnchanged(before, "a rejected event")
			}
			story = append(story, briefs(out)...)
			if d.rules >= event.Rules3 {
				d.requireVerifiedIfStanding(decisions)
			}
		}
		s := d.Summary()
		for _, decision := range decisions {
			if pair := [2]string{min(decision.A, decision.B), max(decision.A, decision.B)}; decision.Type == event.ResultDisputed {
				if disputed[pair] && !s.OneWay && s.JigError == 0 && d.rules < event.Rules3 {
					d.t.Fatalf("%v is disputed twice: %q", pair, briefs(decisions))
				}
				disputed[pair] = true
			}
		}
		d.requireSameWithRestarts(log, decisions)
		d.readAll()
		if s.Chip != "" && !s.Archived {
			must(d.WriteEvidence(io.Discard, nil))
		}
	}
}
