package demo

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/sim/line"
)

// paper plays the paper's Table 2 and then its confirmation, telling each decision as it comes.
func (d *demo) paper(ctx context.Context) error {
	d.say("\n1. The paper's example: seven chips, at most three of them bad\n")
	d.say("   The hidden truth:  x1    x2    x3    x4    x5    x6    x7")
	d.say("                      good  good  bad   bad   bad   good  good")
	d.pause(ctx, 2)

	var retained []string // the candidate, then the stack
	discarded, proven := 0, false
	candidate := func(chip string) {
		if len(retained) == 0 {
			retained = []string{chip}
			d.say("\n   Nothing is retained, so %s becomes the candidate without a test.", chip)
		}
	}
	lot := line.Lot{
		ID: "paper", Stem: "x", Chips: sim.Chips{Good: []bool{true, true, false, false, false, true, true}, Liar: sim.Colluding},
		Settings: event.Settings{Size: event.Some(7)}, TestTime: d.Beat,
	}
	lot.Mishap = func(request event.Decision, reply *line.Reply) {
		r := reply.Events[0]
		candidate(r.A)
		d.pause(ctx, 1)
		if request.CrossCheck && !proven {
			proven = true
			d.say("   Each of the %d discarded pairs holds a bad chip, and at most %d are bad.", discarded, line.Bound(lot.Settings))
			d.say("   So %s must be good: the paper ends here, after %d tests.", r.A, request.Test-1)
			d.pause(ctx, 2)
			d.say("\n   But %s has never been in a jig, and a dead lot or a stuck jig would end the", r.A)
			d.say("   same way. So the streamer confirms it against the discarded chips.\n")
		}
		d.say("   Test %d: %s calls %s %s, and %[3]s calls %[2]s %[5]s.", request.Test, r.A, r.B, r.ASays, r.BSays)
		if r.ASays == event.Good && r.BSays == event.Good && !proven {
			retained = append(retained, r.B)
			d.say("           Both are good, or both are bad. Retain %s.", r.B)
		}
	}
	lot.Watch = func(decision event.Decision) {
		if decision.Type == event.PairDiscarded {
			discarded++
			retained = slices.DeleteFunc(retained, func(chip string) bool { return chip == decision.Chips[0] })
			backtrack := ""
			if len(retained) > 0 {
				backtrack = ", and backtrack to " + retained[len(retained)-1]
			}
			d.say("           At least one is bad. Discard both%s.", backtrack)
		}
	}
	result, err := d.certify(ctx, lot)
	if err != nil {
		return err
	}
	c := result.End
	d.pause(ctx, 1)
	d.say("   %d chips agree with %s: certified after %d more tests. The truth agrees.", c.Support-1, c.Chip, result.CrossChecks)
	d.say("   An ordinary lot finds that support during the search, and pays nothing for it.")
	return nil
}

// larger shows what the settings of a lot do to the number of tests.
func (d *demo) larger(ctx context.Context) error {
	const row = "   %-34s %5s %4s %6s  %s"
	d.say("\n2. Larger lots: testing stops as soon as one chip is proven good\n")
	d.say(row, "", "chips", "bad", "tests", "certified")
	for i, example := range []struct {
		about    string
		size     int
		yield    float64
		liar     sim.Liar
		settings event.Settings
	}{
		{"an ordinary lot", 101, 0.95, sim.Random, event.Settings{}},
		{"nearly half are colluding liars", 101, 0.4, sim.Colluding, event.Settings{}},
		{"every chip graded, good or bad", 101, 0.9, sim.Flattering, event.Settings{Grade: event.Some(true)}},
		{"eight jigs at once", 1001, 0.95, sim.Random, event.Settings{Jigs: event.Some(8)}},
		{"the same, promising at most 100", 1001, 0.95, sim.Random, event.Settings{Jigs: event.Some(8), MaxBad: event.Some(100)}},
		{"or sampled, at a risk of 1e-6", 1001, 0.95, sim.Random, event.Settings{
			MaxBad: event.Some(100), Strategy: event.Some(event.Spider), Risk: event.Some(1e-6),
		}},
	} {
		example.settings.Size = event.Some(example.size)
		lot := draw(rand.New(rand.NewPCG(1, uint64(example.size))), i+1, example.settings, example.yield, example.liar)
		result, err := d.certify(ctx, lot)
		if err != nil {
			return err
		}
		if result.WrongCertificate { // the line's audit lets a sample be unlucky
			return fmt.Errorf("%w: lot %s: %s is bad", line.ErrWrong, lot.ID, result.Certified)
		}
		d.pause(ctx, 1)
		d.say(row, example.about, line.Number(example.size), line.Number(lot.Bad()), line.Number(result.Tests), result.Certified+", truly good")
	}
	return nil
}

// crash kills the service while a test is in the jig.
func (d *demo) crash(ctx context.Context) error {
	const number, size, killAt = 7, 201, 50
	d.say("\n3. A crash in the middle of a lot of %d chips\n", size)
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)

	lot := draw(rand.New(rand.NewPCG(1, size)), number, event.Settings{Size: event.Some(size)}, 0.9, sim.Colluding)
	var restarted time.Time
	lot.Watch = func(decision event.Decision) {
		if !restarted.IsZero() {
			d.say("   Within %.1f s it has the jig's result, and carries on with decision %d.",
				math.Ceil(10*time.Since(restarted).Seconds())/10, decision.Seq)
			restarted = time.Time{}
		}
		if decision.Type != event.TestRequested || decision.Test != killAt {
			return
		}
		d.say("   Decision %d puts %s and %s in the jig for test %d.", decision.Seq, decision.A, decision.B, decision.Test)
		d.pause(ctx, 1)
		d.service.kill()
		release := d.service.holdPorts()
		d.say("   Process %d is killed without warning, and its broker with it.", d.service.pid())
		d.pause(ctx, 3)
		release()
		restarted = time.Now()
		if err := d.service.start(ctx); err != nil {
			fail(err)
			return
		}
		d.say("   The service starts again on the same folder, as process %d.", d.service.pid())
	}
	result, err := d.certify(ctx, lot)
	if err != nil {
		return err
	}
	if d.line.Traffic().Repeats > 0 {
		return errors.New("the service repeated a decision")
	}
	d.pause(ctx, 1)
	d.say("   It certifies %s after %d tests. The truth agrees.", result.Certified, result.Tests)
	d.say("   All %d decisions came once and in order, and no test was run twice.", result.End.Seq)
	return nil
}

// draw makes the demo's lot of this number, which keeps its promise.
func draw(rng *rand.Rand, number int, settings event.Settings, yield float64, liar sim.Liar) line.Lot {
	good, _ := sim.Draw(rng, settings.Size.Value, yield, line.Bound(settings))
	return line.Lot{
		ID: fmt.Sprintf("L%d", number), Stem: fmt.Sprintf("L%d-c", number),
		Chips: sim.Chips{Good: good, Liar: liar, Seed: rng.Uint64()}, Settings: settings,
	}
}
