package bce_test

import (
	"flag"
	"fmt"
	"hash/maphash"
	"math/bits"
	"runtime/debug"
	"slices"
	"testing"

	"example.com/bcestream/bce"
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

// explorer plays every order of results, every outcome of each, and every
// removal at every moment. It restarts the search before each of them.
type explorer struct {
	t      *testing.T
	config bce.Config
	n, bad int

	seed   maphash.Seed
	seen   map[uint64]struct{}
	states int
	// The most tests that a lot which keeps its promise and its chips needed.
	mostToCertify, mostToGrade int
}

// position is a search, with what the explorer knows of it from outside.
type position struct {
	*bce.Search
	worlds                  lottest.Worlds
	open                    []bce.Test
	removed, graded         uint16
	removals                int
	over, certified, wasted bool
	path                    *move
}

type move struct {
	before *move
	test   bce.Test
	pass   bool
	remove bce.Chip
}

func (m *move) String() string {
	switch {
	case m == nil:
		return "start"
	case m.remove != bce.None:
		return fmt.Sprintf("%v, remove %d", m.before, m.remove)
	}
	return fmt.Sprintf("%v, %d-%d %t", m.before, m.test.A, m.test.B, m.pass)
}

func bit(x bce.Chip) uint16 { return 1 << (x - 1) }

func explore(t *testing.T, config bce.Config, n, bad, removals int) *explorer {
	e := &explorer{t: t, config: config, n: n, bad: bad, seed: maphash.MakeSeed(), seen: map[uint64]struct{}{}}
	e.visit(position{Search: fullLot(t, config, n, bad), worlds: lottest.NewWorlds(n, bad), removals: removals})
	return e
}

func (e *explorer) require(p *position, ok bool, what string) {
	if !ok {
		e.t.Fatalf("%+v, %d chips, at most %d bad, after %v: %s", e.config, e.n, e.bad, p.path, what)
	}
}

func (e *explorer) visit(p position) {
	for step := p.Next(); step.Kind != bce.Wait; step = p.Next() {
		e.check(&p, step)
	}
	if p.over {
		return
	}
	e.require(&p, len(p.open) > 0, "a complete lot waits for nothing")
	shape := bce.AppendShape(make([]byte, 0, 1024), p.Search)
	for _, world := range p.worlds {
		shape = append(shape, byte(world), byte(world>>8))
	}
	key := maphash.Bytes(e.seed, shape)
	if _, ok := e.seen[key]; ok {
		return
	}
	e.seen[key] = struct{}{}
	e.states++

	branch := func(m move) position {
		next := p
		m.before = p.path
		next.Search, next.open, next.path = bce.Restart(p.Search), slices.Clone(p.open), &m
		return next
	}
	for _, test := range p.open {
		for _, pass := range []bool{true, false} {
			next := branch(move{test: test, pass: pass})
			next.worlds = p.worlds.After(int(test.A), int(test.B), e.config.OneWay, pass)
			e.close(&next, test)
			e.check(&next, next.Resolve(test, pass))
			e.visit(next)
		}
	}
	for x := bce.Chip(1); int(x) <= e.n && p.removals > 0; x++ {
		if p.removed&bit(x) == 0 {
			next := branch(move{remove: x})
			next.removed |= bit(x)
			next.removals--
			if test, ok := next.Remove(x); ok {
				e.close(&next, test)
			}
			e.require(&next, !next.inJig(x), "a removed chip is still in a jig")
			e.visit(next)
		}
	}
}

func (p *position) inJig(x bce.Chip) bool {
	return slices.ContainsFunc(p.open, func(t bce.Test) bool { return t.A == x || t.B == x })
}

func (e *explorer) close(p *position, test bce.Test) {
	i := slices.Index(p.open, test)
	e.require(p, i >= 0, "a test that is not open was cancelled")
	p.open = slices.Delete(p.open, i, i+1)
}

func (e *explorer) check(p *position, step bce.Step) {
	kept, counts := len(p.worlds) > 0, p.Counts()
	switch step.Kind {
	case bce.Ask:
		e.checkAsk(p, step.Test)
		return
	case bce.Cancel:
		e.close(p, step.Test)
		p.wasted = true
		return
	case bce.Discard:
		for _, world := range p.worlds {
			e.require(p, world&(bit(step.A)|bit(step.B)) != 0, "two good chips were discarded")
		}
		return
	case bce.GradeGood, bce.GradeBad:
		e.require(p, p.worlds.Always(int(step.A), step.Kind == bce.GradeGood), "a grade is wrong")
		e.require(p, p.graded&bit(step.A) == 0, "a chip was graded twice")
		e.require(p, !p.inJig(step.A), "a chip was graded while a jig was testing it")
		p.graded |= bit(step.A)
		return
	case bce.Certify:
		e.require(p, p.worlds.Always(int(step.A), true) && p.removed&bit(step.A) == 0, "the certificate is wrong")
		for x := range p.Proven() {
			e.require(p, p.worlds.Always(int(x), true) && p.removed&bit(x) == 0, "a chip is not proven good")
		}
		e.require(p, !p.wasted || e.config.Strategy != bce.BCE, "BCE wasted a test")
		if kept && p.removed == 0 {
			e.mostToCertify = max(e.mostToCertify, counts.Tests)
		}
		p.certified = true
	case bce.Graded:
		canTest := len(slices.Collect(p.Proven())) > 0
		e.require(p, !canTest || p.graded|p.removed == 1<<e.n-1, "a chip was left ungraded")
		e.require(p, counts.Bad <= e.bad, "grading passed over a broken promise")
		if kept && p.removed == 0 {
			e.mostToGrade = max(e.mostToGrade, counts.Tests)
		}
	case bce.PromiseBroken, bce.Revoke:
		e.require(p, !kept, "the promise was called false without proof")
	case bce.ShortLot:
		e.require(p, e.n-bits.OnesCount16(p.removed) <= 2*e.bad, "there were enough chips")
	default:
		return
	}
	e.require(p, len(p.open) == 0, "a test stayed open")
	p.over = step.Kind != bce.Certify || !e.config.Grade
}

func (e *explorer) checkAsk(p *position, test bce.Test) {
	e.require(p, test.A != test.B && !p.inJig(test.A) && !p.inJig(test.B), "a chip is in two sockets")
	e.require(p, p.removed&(bit(test.A)|bit(test.B)) == 0, "a removed chip is tested")
	lowest := 1
	for slices.ContainsFunc(p.open, func(t bce.Test) bool { return t.Slot == lowest }) {
		lowest++
	}
	e.require(p, test.Slot == lowest && lowest <= e.config.Jigs, "the slot is not the lowest idle jig")
	if p.certified {
		e.require(p, p.worlds.Always(int(test.A), true) && p.graded&bit(test.B) == 0, "grading asks the wrong chips")
	}
	p.open = append(p.open, test)
}

// worstCase is the most tests that a strategy may need to certify.
func worstCase(c bce.Config, n, t int) int {
	switch {
	case c.FullScan || c.Strategy == bce.Halving:
		return n - 1
	case c.Strategy == bce.Binomial:
		return 2*t - bits.OnesCount(uint(t))
	}
	return max(2*t-1, 0)
}

func configs() (all []bce.Config) {
	for _, c := range []bce.Config{{}, {OneWay: true}, {Strategy: bce.Halving}, {Strategy: bce.Binomial}} {
		for c.Jigs = 1; c.Jigs <= 3; c.Jigs++ {
			all = append(all, c)
		}
		c.CountRemoved = true
		for c.Jigs = 1; c.Jigs <= 2 || c.Jigs == 3 && *exhaustive; c.Jigs++ {
			all = append(all, c)
		}
	}
	for _, oneWay := range []bool{false, true} {
		for jigs := 1; jigs <= 2; jigs++ {
			all = append(all, bce.Config{Strategy: bce.Spider, OneWay: oneWay, Jigs: jigs, CountRemoved: true})
		}
	}
	return all
}

func name(c bce.Config) string {
	strategy := []string{"bce", "halving", "binomial", "spider"}[c.Strategy]
	if c.OneWay {
		strategy += "-one-way"
	}
	if c.CountRemoved {
		strategy += "-counting-removed"
	}
	return fmt.Sprintf("%s/%d-jigs", strategy, c.Jigs)
}

func TestEveryTypeAnswerOrderAndRemoval(t *testing.T) {
	largest := 7
	if *exhaustive {
		largest = 9
	}
	for _, c := range configs() {
		t.Run(name(c), func(t *testing.T) {
			t.Parallel()
			c.Grade = true
			states := 0
			for n := 1; n <= largest; n++ {
				for bad := range (n + 1) / 2 {
					e := explore(t, c, n, bad, 1)
					states += e.states
					if limit := worstCase(c, n, bad); e.mostToCertify > limit {
						t.Errorf("%d chips, %d bad: %d tests to certify, want at most %d", n, bad, e.mostToCertify, limit)
					}
					limit := n + max(bad-1, 0)
					if c.OneWay && c.Strategy == bce.BCE {
						limit += max(bad-1, 0)
					} else if c.Strategy == bce.Halving || c.Strategy == bce.Binomial {
						limit += c.Jigs - 1 // cancelled at the certificate
					}
					if e.mostToGrade > limit {
						t.Errorf("%d chips, %d bad: %d tests to grade, want at most %d", n, bad, e.mostToGrade, limit)
					}
				}
			}
			t.Logf("%d states", states)
		})
	}
}

func TestEveryFullScanAndSeveralRemovals(t *testing.T) {
	largest, removals := 5, 2
	if *exhaustive {
		largest, removals = 6, 3
	}
	for _, c := range configs() {
		c.Grade = true
		for _, c.FullScan = range []bool{false, true} {
			for bad := range (largest + 1) / 2 {
				if e := explore(t, c, largest, bad, removals); e.mostToCertify > worstCase(c, largest, bad) {
					t.Errorf("%+v: %d tests to certify", c, e.mostToCertify)
				}
			}
		}
	}
}

func TestWorstCasesAreExact(t *testing.T) {
	for _, c := range []bce.Config{{Jigs: 1}, {Jigs: 3}, {Jigs: 1, OneWay: true}, {Jigs: 1, Strategy: bce.Binomial},
		{Jigs: 1, Strategy: bce.Spider}, {Jigs: 1, Strategy: bce.Spider, OneWay: true}} {
		for n := 1; n <= 13; n++ {
			bad := (n - 1) / 2
			if got, want := explore(t, c, n, bad, 0).mostToCertify, worstCase(c, n, bad); got != want {
				t.Errorf("%s, %d chips: the worst case is %d tests, want %d", name(c), n, got, want)
			}
		}
	}
}
