package plan

import (
	"context"
	"errors"
	"math/rand/v2"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// method is a way to run a lot: a strategy and, if the lot is sampled, its risk.
type method struct {
	strategy event.Strategy
	risk     float64
}

var strategies = map[event.Strategy]bce.Strategy{
	event.BCE: bce.BCE, event.Halving: bce.Halving, event.Binomial: bce.Binomial, event.Spider: bce.Spider,
}

// lots keeps the work near a million chips for each strategy.
func (r Request) lots() int { return min(max(1_000_000/r.Size, 3), 2000) }

// cost plays one method. Every method meets the same lots.
func (r Request) cost(ctx context.Context, m method) (Cost, error) {
	c, err := r.mean(ctx, m, r.lots())
	switch {
	case err != nil:
		return c, err
	case r.votes(m): // a vote can go on for any time
		c.WorstRounds = 0
		return r.timed(c), nil
	case r.Jigs == 1 || m.strategy == event.Spider && !r.Grade:
		c.WorstRounds = c.WorstTests
		return r.timed(c), nil
	}
	line := newLine(r, m)
	for _, isBad := range slowLots(r.MaxBad) {
		left := r.MaxBad
		line.chips.Good = make([]bool, r.Size)
		for i := range r.Size {
			if line.chips.Good[i] = left == 0 || !isBad(i); !line.chips.Good[i] {
				left--
			}
		}
		o, err := line.play(ctx)
		if err != nil {
			return c, err
		}
		c.WorstRounds = max(c.WorstRounds, o.rounds)
	}
	return r.timed(c), nil
}

// mean plays a number of random lots.
func (r Request) mean(ctx context.Context, m method, lots int) (Cost, error) {
	c := Cost{Strategy: m.strategy, WorstTests: r.worstTests(m)}
	if m.risk > 0 {
		c.Lead = r.lead(r.MaxBad)
	}
	err := newLine(r, m).playRandom(ctx, lots, func(o outcome) {
		c.MeanTests += float64(o.tests)
		c.MeanRounds += float64(o.rounds)
		c.WorstRounds = max(c.WorstRounds, o.rounds)
	})
	c.MeanTests /= float64(lots)
	c.MeanRounds /= float64(lots)
	return c, err
}

// slowLots returns ways to place t bad chips that leave jigs idle or force late
// discards.
func slowLots(t int) []func(i int) bool {
	return []func(int) bool{
		func(int) bool { return true },                // all first
		func(i int) bool { return i >= t },            // just before the proof is complete
		func(i int) bool { return i%2 == 1 },          // the stack never grows
		func(i int) bool { return i > 0 && i%2 == 0 }, // it grows to two
		func(i int) bool { return i%4 >= 2 },          // pairs agree, and then clash
	}
}

// line plays lots whose bad chips collude, with all jigs finishing together.
//
// A wrong result here turns both verdicts of a test. That is the worst kind: no
// chip accuses another, so the service would ask for no cross-check and no second
// opinion, and the search alone decides as the service does.
type line struct {
	Request
	config bce.Config
	chips  sim.Chips  // the present lot
	dice   *rand.Rand // of the jig's errors
}

// outcome is how one lot went.
type outcome struct {
	tests, rounds                int
	certified                    bool // and not revoked
	wrongCertificate, wrongGrade bool
}

func newLine(r Request, m method) *line {
	config := bce.Config{Strategy: strategies[m.strategy], Jigs: r.Jigs, Grade: r.Grade}
	if m.risk > 0 {
		config.Risk, config.JigError = m.risk, r.JigError
	}
	chips := sim.Chips{Liar: sim.Colluding, Faults: sim.Faults{JigError: r.JigError, FlipBoth: true}}
	return &line{Request: r, config: config, chips: chips, dice: rand.New(rand.NewPCG(1, 2))}
}

// playRandom plays new lots. Bad chips are placed at random, so all sampled lots can share one
// order of drawing. The lots have a random stream of their own, so every method meets the same lots.
func (l *line) playRandom(ctx context.Context, lots int, count func(outcome)) error {
	rng := rand.New(rand.NewPCG(1, 1))
	for range lots {
		l.chips.Good, _ = sim.Draw(rng, l.Size, l.Yield, l.Size)
		o, err := l.play(ctx)
		if err != nil {
			return err
		}
		count(o)
	}
	return nil
}

func (l *line) play(ctx context.Context) (o outcome, _ error) {
	s := bce.New(nil)
	if err := errors.Join(s.Configure(l.config), s.SetBound(l.MaxBad)); err != nil {
		return o, err
	}
	for range l.Size {
		s.Add()
	}
	s.Close()

	var running, requested []bce.Test
	cancelled := map[int]bool{}
	follow := func(step bce.Step) {
		switch step.Kind {
		case bce.Ask:
			requested = append(requested, step.Test)
		case bce.Cancel:
			cancelled[step.Test.Number] = true
		case bce.Certify:
			o.certified, o.wrongCertificate = true, !l.chips.Good[step.A-1]
		case bce.GradeGood, bce.GradeBad:
			o.wrongGrade = o.wrongGrade || l.chips.Good[step.A-1] != (step.Kind == bce.GradeGood)
		case bce.Revoke:
			o.certified, o.wrongCertificate, o.wrongGrade = false, false, false
		}
	}
	settle := func() {
		for step := s.Next(); step.Kind != bce.Wait; step = s.Next() {
			follow(step)
		}
	}
	for settle(); ctx.Err() == nil; o.rounds++ {
		running = running[:0]
		for _, test := range requested {
			if !cancelled[test.Number] {
				running = append(running, test)
			}
		}
		if len(running) == 0 {
			break
		}
		requested = requested[:0]
		for _, test := range running {
			aSays, bSays := l.chips.Test(int(test.A)-1, int(test.B)-1, false, l.dice)
			follow(s.Resolve(test, aSays == event.Good && bSays == event.Good))
			settle()
		}
	}
	o.tests = s.Counts().Tests
	return o, ctx.Err()
}
