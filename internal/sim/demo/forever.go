package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/sim/line"
)

const (
	stations = 5 // lots on the line at once
	// firstNumber is past the lots of the tour.
	firstNumber = 101
)

// A scene turns an ordinary lot into one worth watching.
type scene func(lot *line.Lot)

// scenes come round in this order, so that each shows within the first minute.
var scenes = []scene{
	func(*line.Lot) {},
	mishap(2, func(r *line.Reply) { r.After = 2 * overdueAfter }),
	func(lot *line.Lot) { lot.Settings.Jigs, lot.Settings.Grade = event.Some(4), event.Some(true) },
	mishap(3, retestDiffers),
	brokenPromise,
	mishap(2, garbleFirst),
	func(lot *line.Lot) {
		lot.Settings.Strategy, lot.Settings.Jigs = event.Some(event.Halving), event.Some(4)
	},
	func(lot *line.Lot) { lot.Good = lot.Good[:len(lot.Good)/3] },
	func(lot *line.Lot) { lot.Settings.OneWay = event.Some(true) },
	mishap(2, emptySocket),
	func(lot *line.Lot) { lot.Settings.Strategy = event.Some(event.Binomial) },
	mishap(3, dropChip),
	falseCertificate,
	func(lot *line.Lot) { lot.Settings.Jigs = event.Some(3) },
	func(*line.Lot) {},
}

// mishap changes the reply to the first attempt at one test.
func mishap(test int, change func(*line.Reply)) scene {
	return func(lot *line.Lot) {
		lot.Mishap = func(request event.Decision, reply *line.Reply) {
			if request.Test == test && request.Attempt == 1 {
				change(reply)
			}
		}
	}
}

func retestDiffers(r *line.Reply) {
	again := r.Events[0]
	again.ASays = sim.Opposite(again.ASays)
	r.Events = append(r.Events, again)
}

func garbleFirst(r *line.Reply) {
	r.Events = append(r.Events, r.Events[0])
	r.Events[0].ASays = 0
}

func emptySocket(r *line.Reply) {
	e := r.Events[0]
	r.Events[0] = event.Event{Type: event.TestFailed, Lot: e.Lot, Test: e.Test, A: e.A, B: e.B, Attempt: 1, Reason: "socket empty"}
}

func dropChip(r *line.Reply) {
	r.Events[0] = event.Event{Type: event.ChipRemoved, Lot: r.Events[0].Lot, Chip: r.Events[0].B}
}

// brokenPromise has every second chip bad, which a full scan finds out.
func brokenPromise(lot *line.Lot) {
	lot.Settings.MaxBad, lot.Settings.EarlyStop = event.Some(4), event.Some(false)
	for i := range lot.Good {
		lot.Good[i] = i%2 == 0
	}
}

// falseCertificate hides too many bad chips behind a good start, for grading to find.
func falseCertificate(lot *line.Lot) {
	lot.Settings.MaxBad, lot.Settings.Grade = event.Some(2), event.Some(true)
	for i := range lot.Good {
		lot.Good[i] = i < 4 || i%2 == 0
	}
}

// forever keeps several lots on the line at a human pace until ctx ends.
func (d *demo) forever(ctx context.Context) error {
	d.say("\nThe line keeps running, with the mishaps of a real one. Ctrl-C stops it.\n")
	d.say("   Line view: http://%s/\n", d.service.http)

	var saying sync.Mutex
	tell := func(decision event.Decision) {
		if text := news(decision); text != "" {
			saying.Lock()
			defer saying.Unlock()
			d.say("   %s  %s  %s", time.Now().Format(time.TimeOnly), decision.Lot, text)
		}
	}
	liars := []sim.Liar{sim.Colluding, sim.Flattering, sim.Accusing, sim.Random}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(stations)
	for n := 0; ctx.Err() == nil; n++ {
		rng := rand.New(rand.NewPCG(2, uint64(n)))
		size := event.Some(15 + 2*rng.IntN(14))
		lot := draw(rng, firstNumber+n, event.Settings{Size: size}, 0.75+rng.Float64()/5, liars[n%len(liars)])
		lot.Gap, lot.TestTime = 250*time.Millisecond, time.Duration(600+rng.IntN(600))*time.Millisecond
		lot.Watch = tell
		scenes[n%len(scenes)](&lot)
		group.Go(func() error {
			_, err := d.line.Play(ctx, lot)
			return err
		})
	}
	return group.Wait()
}

// news puts a decision into words, unless it is routine.
func news(d event.Decision) string {
	switch d.Type {
	case event.ChipCertified:
		return fmt.Sprintf("certified %s after %d tests", d.Chip, d.Tests)
	case event.LotGraded:
		return fmt.Sprintf("graded: %d good, %d bad", d.Good, d.Bad)
	case event.LotFailed:
		return "failed: " + d.Detail
	case event.CertificateRevoked:
		return "certificate revoked: " + d.Detail
	case event.ResultDisputed:
		return fmt.Sprintf("disputed: a retest of %s and %s gave another result", d.A, d.B)
	case event.EventRejected:
		return "event rejected: " + d.Rejection.Detail
	case event.TestOverdue:
		return fmt.Sprintf("overdue: jig %d has not answered test %d", d.Slot, d.Test)
	case event.TestCancelled:
		return fmt.Sprintf("test %d of %s and %s is cancelled", d.Test, d.A, d.B)
	case event.TestRequested:
		if d.Attempt > 1 {
			return fmt.Sprintf("jig %d got no verdict, so test %d is asked for again", d.Slot, d.Test)
		}
	}
	return ""
}
