package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"example.com/bcestream/event"
	logic "example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/testkit/lottest"
)

// feature is something that lots do. play records about n chips' worth of it.
type feature struct {
	name string
	play func(s *script, id string, n int)
}

var features = []feature{
	{"the paper's scan", oneLot(event.Settings{Confirm: event.Some(false)}, nil)},
	{"confirmation, with 49% bad", func(s *script, id string, n int) { newRecording(s, id, n, 0.51, event.Settings{}).run(nil) }},
	{"grading", oneLot(event.Settings{Grade: event.Some(true)}, nil)},
	{"one-way tests", oneLot(event.Settings{OneWay: event.Some(true)}, nil)},
	{"64 jigs", oneLot(event.Settings{Jigs: event.Some(64)}, nil)},
	{"halving", oneLot(event.Settings{Strategy: event.Some(event.Halving), Jigs: event.Some(8)}, nil)},
	{"binomial", oneLot(event.Settings{Strategy: event.Some(event.Binomial), Jigs: event.Some(8)}, nil)},
	{"spider", oneLot(event.Settings{Strategy: event.Some(event.Spider)}, nil)},
	{"max_insertions", oneLot(event.Settings{MaxInsertions: event.Some(10)}, nil)},
	{"sampling, and grading by votes", func(s *script, id string, n int) {
		newRecording(s, id, n/2+20, 0.95, event.Settings{
			MaxBad: event.Some(n/20 + 1), Risk: event.Some(1e-3), JigError: event.Some(0.01), Grade: event.Some(true),
		}).run(nil)
	}},
	{"claims", oneLot(event.Settings{}, func(r *recording, test *event.Decision) {
		r.apply(event.Event{Type: event.TestClaimed, Test: test.Test, Attempt: test.Attempt, Jig: fmt.Sprint("J", test.Test%8)})
	})},
	{"failed tests", oneLot(event.Settings{}, func(r *recording, test *event.Decision) {
		if test.Attempt == 1 && test.Test%5 == 0 {
			r.apply(event.Event{Type: event.TestFailed, Test: test.Test, Attempt: 1, A: test.A, B: test.B, Reason: "no contact"})
		}
	})},
	{"removed chips", oneLot(event.Settings{}, func(r *recording, test *event.Decision) {
		if test.Test%20 == 0 {
			r.apply(event.Event{Type: event.ChipRemoved, Chip: test.B})
		}
	})},
	{"one result in 20 withdrawn, in one lot", oneLot(event.Settings{}, func(r *recording, test *event.Decision) {
		if test.Test%20 == 0 {
			r.apply(event.Event{Type: event.ResultWithdrawn, Test: test.Test - 1})
		}
	})},
	{"one result in 20 disputed, in one lot", oneLot(event.Settings{}, func(r *recording, test *event.Decision) {
		if last := r.answered; test.Test%20 == 0 {
			last.ASays, last.BSays = sim.Opposite(last.ASays), sim.Opposite(last.BSays)
			r.apply(last)
		}
	})},
	{"results that nobody asked for", func(s *script, id string, n int) {
		r := newRecording(s, id, n, 1, event.Settings{})
		for chip := n - 1; chip > 1; chip-- {
			r.apply(event.Event{Type: event.TestCompleted, A: id + "x0", B: fmt.Sprint(id, "x", chip), ASays: event.Good, BSays: event.Good})
		}
		r.run(nil)
	}},
	{"a withdrawal and an amendment after the certificate", func(s *script, id string, n int) {
		r := newRecording(s, id, n, 0.95, event.Settings{MaxBad: event.Some(n / 4)})
		r.run(nil)
		r.apply(event.Event{Type: event.ResultWithdrawn, Test: 1})
		r.apply(event.Event{Type: event.LotAmended, Revision: 1, Settings: event.Settings{MaxBad: event.Some(n / 3)}})
		r.run(nil)
	}},
	{"labels, recall and archiving, in many lots", func(s *script, id string, n int) {
		for i := range n / 5 {
			r := newRecording(s, fmt.Sprint(id, "-", i), 5, 1, labelled(i))
			r.run(nil)
			r.apply(event.Event{Type: event.LotRecalled, Reason: "socket 2 was out of calibration"})
			r.apply(event.Event{Type: event.LotArchived})
		}
	}},
}

func labelled(lot int) event.Settings {
	return event.Settings{Labels: event.Some(event.LabelsOf(map[string]string{"part": fmt.Sprint("A-", lot, "-Z"), "customer": "North Works"}))}
}

func oneLot(settings event.Settings, meddle func(*recording, *event.Decision)) func(*script, string, int) {
	return func(s *script, id string, n int) { newRecording(s, id, n, 0.95, settings).run(meddle) }
}

// recording adds a lot to a script by playing it against the product's own logic. So the
// script shows that an interface has done the whole job, but not that the decisions are right.
type recording struct {
	*script
	id       string
	lot      *logic.Lot
	truth    sim.Chips
	open     []event.Decision // the requests that have no result yet
	answered event.Event      // the last result
}

// newRecording opens a lot, and lets all its chips arrive.
func newRecording(s *script, id string, size int, yield float64, settings event.Settings) *recording {
	r := &recording{script: s, id: id, lot: logic.New(id, lottest.NewTable()), truth: sim.Chips{Liar: sim.Colluding}}
	r.truth.Good, _ = sim.Draw(rand.New(rand.NewPCG(1, 1)), size, yield, cmp.Or(settings.MaxBad.Value, (size-1)/2))
	settings.Size = event.Some(size)
	r.apply(event.Event{Type: event.LotOpened, Settings: settings})
	for chip := range size {
		r.apply(event.Event{Type: event.ChipArrived, Chip: fmt.Sprint(id, "x", chip)})
	}
	return r
}

func (r *recording) apply(e event.Event) {
	e.Lot = r.id
	r.send(&e)
	at := logic.Origin{Rules: event.NewestRules}
	made, rejection, err := r.lot.Apply(&e, at, nil)
	for err == nil && r.lot.Busy() {
		made, err = r.lot.Continue(at, made)
	}
	if err != nil || rejection != nil {
		panic(fmt.Sprint("lot ", r.id, " does not take ", e.Type, ": ", err, rejection))
	}
	for _, d := range made {
		sum := fingerprint(event.AppendDecision(r.scratch[:0], &d.Decision, sampleEnvelope))
		r.want = append(r.want, decision{r.id, sum, sum})
		if d.Type == event.TestRequested || d.Type == event.TestCancelled {
			r.close(d.Test)
		}
		if d.Type == event.TestRequested {
			r.open = append(r.open, d.Decision)
		}
	}
}

// close reports whether the test was open.
func (r *recording) close(test int) bool {
	before := len(r.open)
	r.open = slices.DeleteFunc(r.open, func(d event.Decision) bool { return d.Test == test })
	return len(r.open) < before
}

// run answers requests until there are none. meddle, unless nil, may send events before each result.
func (r *recording) run(meddle func(*recording, *event.Decision)) {
	index := func(chip string) int {
		i, _ := strconv.Atoi(strings.TrimPrefix(chip, r.id+"x")) // The recording has named it.
		return i
	}
	for len(r.open) > 0 {
		test := r.open[0]
		if meddle != nil {
			meddle(r, &test)
		}
		if r.close(test.Test) {
			aSays, bSays := r.truth.Test(index(test.A), index(test.B), test.OneWay, nil)
			r.answered = event.Event{
				Type: event.TestCompleted, Test: test.Test, A: test.A, B: test.B, ASays: aSays, BSays: bSays, Jig: fmt.Sprint("J", test.Test%8),
			}
			r.apply(r.answered)
		}
	}
}
