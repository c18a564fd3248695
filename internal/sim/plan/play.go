package plan

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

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

// line plays lots whose bad chips collude, with all jigs finishing together.
//
// A wrong result here turns both verdicts of a test. That is the worst kind: no chip
// accuses another. So the only test that a lot adds to those of its search is the control.
type line struct {
	Request
	config bce.Config
	draws  *rand.Rand // of the lots, apart from the dice so that every method meets the same lots
	dice   *rand.Rand // of the jig's errors

	// The present lot, in memory that the next one uses again.
	chips              sim.Chips
	inserted           []int32 // by chip
	search             *bce.Search
	requested, running []bce.Test
	failures           []bce.Test // before the certificate
	outcome
}

// effort is the work of a lot so far. insertions are those of the chip that has had most.
type effort struct{ tests, rounds, insertions int }

// outcome is how one lot went.
type outcome struct {
	effort
	toCertify                   effort // up to the certificate, or else the end
	certified, wrongCertificate bool   // whether or not grading revoked it
	wrongGrade                  bool   // in force at the end
}

func newLine(r Request, m method) *line {
	config := bce.Config{Strategy: strategies[m.strategy], Jigs: r.Jigs, Grade: r.Grade, Confirm: true, Review: true}
	if m.risk > 0 {
		config.Risk, config.JigError = m.risk, r.JigError
	}
	chips := sim.Chips{Good: make([]bool, r.Size), Liar: sim.Colluding, Faults: sim.Faults{JigError: r.JigError, FlipBoth: true}}
	return &line{
		Request: r, config: config, chips: chips, inserted: make([]int32, r.Size),
		draws: rand.New(rand.NewPCG(1, 1)), dice: rand.New(rand.NewPCG(1, 2)),
	}
}

// play takes the present chips to their lot's end, and leaves the outcome.
func (l *line) play(ctx context.Context) error {
	clear(l.inserted)
	l.search, l.outcome, l.failures = bce.New(nil), outcome{}, l.failures[:0]
	if err := errors.Join(l.search.Configure(l.config), l.search.SetBound(l.MaxBad)); err != nil {
		return err
	}
	for range l.Size {
		l.search.Add()
	}
	l.search.Close()

	for l.settle(); len(l.requested) > 0; {
		if l.rounds%1024 == 0 && ctx.Err() != nil {
			break
		}
		l.rounds++
		l.running, l.requested = l.requested, l.running[:0]
		for _, test := range l.running {
			aSays, bSays := l.chips.Test(int(test.A)-1, int(test.B)-1, false, l.dice)
			pass := aSays == event.Good && bSays == event.Good
			if !pass && !l.certified {
				l.failures = append(l.failures, test)
			}
			l.follow(l.search.Resolve(test, pass))
			l.settle()
		}
	}
	if l.tests = l.search.Counts().Tests; !l.certified {
		l.toCertify = l.effort
	}
	return ctx.Err()
}

func (l *line) settle() {
	for step := l.search.Next(); step.Kind != bce.Wait; step = l.search.Next() {
		l.follow(step)
	}
}

func (l *line) follow(step bce.Step) {
	switch step.Kind {
	case bce.Ask:
		l.requested = append(l.requested, step.Test)
		for _, x := range [...]bce.Chip{step.Test.A, step.Test.B} {
			l.inserted[x-1]++
			l.insertions = max(l.insertions, int(l.inserted[x-1]))
		}
	case bce.Cancel:
		l.requested = slices.DeleteFunc(l.requested, func(test bce.Test) bool { return test == step.Test })
	case bce.Propose:
		l.follow(l.review())
	case bce.Certify:
		l.certified, l.wrongCertificate = true, !l.chips.Good[step.A-1]
		l.toCertify = effort{l.search.Counts().Tests, l.rounds, l.insertions}
	case bce.GradeGood, bce.GradeBad:
		l.wrongGrade = l.wrongGrade || l.chips.Good[step.A-1] != (step.Kind == bce.GradeGood)
	case bce.Revoke:
		l.wrongGrade = false
	}
}

// review answers the search's proposal as a lot does. If some chip has called another bad, and
// no chip of the candidate's side has, the candidate first meets such a chip: the control.
func (l *line) review() bce.Step {
	s := l.search
	switch onSide := func(test bce.Test) bool { return s.Agrees(test.A) || s.Agrees(test.B) }; {
	case s.Support() < 2 && l.Size > 1:
		s.Stop()
		return bce.Step{Kind: bce.Work}
	case len(l.failures) > 0 && !slices.ContainsFunc(l.failures, onSide):
		return s.CrossCheck(s.Candidate(), l.failures[len(l.failures)-1].A)
	}
	return s.Certify()
}
