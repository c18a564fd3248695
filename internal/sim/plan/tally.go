package plan

import (
	"context"
	"math"

	"example.com/bcestream/event"
)

const (
	// A mean has settled once it rests on minLots, and its standard error is
	// this share of it. That is well inside the 1% that changes a recommendation.
	precision = 0.0025
	minLots   = 40
	// A mean that does not settle takes so many lots, or so much work if that comes first.
	maxLots  = 2000
	meanWork = 100_000
	// Wrong certificates are rare, so more lots are played to count them.
	maxRareLots = 20_000
	rareWork    = 150_000
	// Work is counted in tests. Drawing this many chips costs about as much as one.
	chipsPerTest = 32
)

// mean gathers one figure over many lots.
type mean struct{ n, sum, squares float64 }

func (m *mean) add(figure int) {
	x := float64(figure)
	m.n, m.sum, m.squares = m.n+1, m.sum+x, m.squares+x*x
}

func (m *mean) value() float64 { return m.sum / m.n }

func (m *mean) settled() bool {
	variance := max(m.squares/m.n-m.value()*m.value(), 0)
	return m.n >= minLots && math.Sqrt(variance/m.n) <= precision*m.value()
}

// tally is what the random lots of one method have shown.
type tally struct {
	lots, work int
	// These are up to the goal of the request: the certificate, or all grades.
	tests, rounds           mean
	worstRounds, insertions int

	wrongCertificates, uncertified, wrongGrades int
}

func (t *tally) meansSettled() bool {
	return t.lots >= maxLots || t.work >= meanWork || t.tests.settled() && t.rounds.settled()
}

// playRandom adds new lots to a tally until it has enough. Bad chips are placed at random,
// so all sampled lots can share one order of drawing.
func (l *line) playRandom(ctx context.Context, t *tally, enough func() bool) error {
	for !enough() {
		for i := range l.chips.Good {
			l.chips.Good[i] = l.draws.Float64() < l.Yield
		}
		if err := l.play(ctx); err != nil {
			return err
		}
		t.lots++
		t.work += l.tests + l.Size/chipsPerTest
		t.wrongCertificates += one(l.wrongCertificate)
		t.uncertified += one(!l.certified)
		t.wrongGrades += one(l.wrongGrade)

		goal := l.toCertify
		if l.Grade && !l.config.Grade {
			continue
		} else if l.Grade {
			goal = l.effort
		}
		t.tests.add(goal.tests)
		t.rounds.add(goal.rounds)
		t.worstRounds, t.insertions = max(t.worstRounds, goal.rounds), max(t.insertions, goal.insertions)
	}
	return nil
}

func one(counts bool) int {
	if counts {
		return 1
	}
	return 0
}

// cost is a method's, as far as a tally shows it.
func (r Request) cost(m method, t *tally) Cost {
	c := Cost{
		Strategy: m.strategy, MeanTests: t.tests.value(), WorstTests: r.worstTests(m),
		MeanRounds: t.rounds.value(), WorstRounds: t.worstRounds, MostInsertions: t.insertions, lots: int(t.tests.n),
	}
	if m.risk > 0 {
		c.Lead = r.lead(r.MaxBad)
	}
	return r.timed(c)
}

// assess returns a method's cost and, with withMistakes, how often it goes wrong.
func (r Request) assess(ctx context.Context, m method, withMistakes bool) (Cost, error) {
	var t tally
	var mistakes *Mistakes
	var err error
	l := newLine(r, m)
	if withMistakes {
		mistakes, err = l.mistakes(ctx, m, &t)
	} else {
		err = l.playRandom(ctx, &t, t.meansSettled)
	}
	if err != nil {
		return Cost{}, err
	}
	c := r.cost(m, &t)
	switch c.Mistakes = mistakes; {
	case r.votes(m): // a vote can go on for any time
		c.WorstRounds = 0
	case r.Jigs == 1 || m.strategy == event.Spider && !r.Grade:
		c.WorstRounds = c.WorstTests
	default:
		l.config.Grade = r.Grade
		for _, isBad := range slowLots(r.MaxBad) {
			left := r.MaxBad
			for i := range r.Size {
				if l.chips.Good[i] = left == 0 || !isBad(i); !l.chips.Good[i] {
					left--
				}
			}
			if err := l.play(ctx); err != nil {
				return Cost{}, err
			}
			c.WorstRounds = max(c.WorstRounds, l.rounds)
		}
	}
	return r.timed(c), nil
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
