package bce

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Search is the search of one lot, as a state machine. Add, Remove, SetBound,
// Close and Resolve are its inputs; after any of them, call Next until it says
// Wait. The same calls always give the same steps.
//
// A call touches a number of records that depends on the jigs but not on the
// lot, and the steps of a whole search are linear in its chips.
type Search struct {
	store  Store
	config Config
	phase  phase

	arrived, removed uint32
	closed           bool
	bounded          bool
	t                uint32 // at most this many chips are bad
	d                uint32 // discarded pairs
	certified        Chip

	// The queue is the returned chips, last first, and then all after cursor.
	returned []Chip
	cursor   Chip
	used     uint32

	tests uint32
	open  []Test // oldest first
	idle  []int  // jigs that were used before and are idle, highest first

	p Chip // BCE's candidate
	r list // BCE's stack R

	groups
	grades
}

type phase uint8

const (
	searching phase = iota
	grading
	ended
	revoked
)

// New returns a search with the zero Config that has no chips and no bound yet.
// The store must be empty. If it is nil, the search keeps its records in memory.
func New(store Store) *Search {
	if store == nil {
		store = new(memory)
	}
	return &Search{store: store, config: Config{Jigs: 1}}
}

// Configure says how to search. It is an error once a step has used a chip.
func (s *Search) Configure(c Config) error {
	switch {
	case s.used > 0:
		return errors.New("bce: the search has begun, so its Config is fixed")
	case c.Strategy > Binomial:
		return fmt.Errorf("bce: there is no strategy %d", c.Strategy)
	case c.Jigs < 0 || c.Jigs > math.MaxInt32:
		return fmt.Errorf("bce: cannot use %d jigs", c.Jigs)
	case c.OneWay && c.Strategy != BCE:
		return errors.New("bce: one-way tests need the strategy BCE")
	}
	c.Jigs = max(c.Jigs, 1)
	s.config = c
	return nil
}

// SetBound promises that at most maxBad chips are bad, removed ones included.
// Until then the search tests but certifies nothing. For the paper's promise
// about n chips, maxBad is (n-1)/2. Changing a bound is an error.
func (s *Search) SetBound(maxBad int) error {
	switch {
	case maxBad < 0 || maxBad > math.MaxInt32:
		return fmt.Errorf("bce: %d is no bound on the bad chips", maxBad)
	case s.bounded && s.t != uint32(maxBad):
		return fmt.Errorf("bce: the bound is %d and cannot change to %d", s.t, maxBad)
	}
	s.t, s.bounded = uint32(maxBad), true
	return nil
}

// Add puts the next chip in the queue and returns its number, or None after Close.
func (s *Search) Add() Chip {
	if s.closed {
		return None
	}
	s.arrived++
	return Chip(s.arrived)
}

// Close says that no more chips will be added.
func (s *Search) Close() { s.closed = true }

// Remove takes a chip away for good, and returns its open test, now cancelled,
// if it has one. Removing an unknown or removed chip does nothing.
func (s *Search) Remove(x Chip) (cancelled Test, ok bool) {
	if !s.known(x) || s.isRemoved(x) {
		return Test{}, false
	}
	if i := s.testOf(x); i >= 0 {
		cancelled, ok = s.withdraw(i), true
	}
	s.removed++
	s.set(chipLinks, x, removedWord, 1)
	if s.placeOf(x) == retained {
		if s.config.Strategy == BCE {
			s.backtrack(x)
		} else {
			s.leaveGroup(x)
		}
		s.place(x, outside)
	}
	if s.gradeOf(x) == good {
		s.unlink(testerLinks, &s.testers, x)
	}
	return cancelled, ok
}

// Stop abandons the search and forgets its open tests.
func (s *Search) Stop() {
	for len(s.open) > 0 {
		s.withdraw(0)
	}
	s.end(max(s.phase, ended))
}

// Next makes the next move.
func (s *Search) Next() Step {
	switch {
	case s.phase >= ended:
		return Step{Kind: Wait}
	case s.phase == grading:
		return s.grade()
	case len(s.clashes) > 0:
		return s.pairOff()
	case s.bounded && s.d > s.t:
		return s.conclude(PromiseBroken)
	case !s.config.FullScan && s.proven():
		return s.conclude(Certify)
	}
	var step Step
	switch s.config.Strategy {
	case BCE:
		step = s.scan()
	case Halving:
		step = s.halve()
	case Binomial:
		step = s.carry()
	}
	switch {
	case step.Kind != Wait || len(s.open) > 0 || !s.closed || !s.bounded:
		return step
	case s.proven():
		return s.conclude(Certify)
	}
	// Even a sole survivor may be bad: only the stop rule certifies.
	return s.conclude(ShortLot)
}

// Resolve gives the result of an open test, and returns what follows from it at
// once. A two-way test passes if each chip calls the other good, and a one-way
// test if A calls B good. For a test that is not open it returns Work.
func (s *Search) Resolve(test Test, pass bool) Step {
	i := slices.Index(s.open, test)
	if i < 0 {
		return Step{Kind: Work}
	}
	s.release(i)
	if s.phase == grading {
		return s.judged(test, pass)
	}
	if s.config.Grade {
		s.remember(test, pass)
	}
	switch {
	case s.config.Strategy != BCE:
		return s.compared(test, pass)
	case s.config.OneWay:
		return s.scanned(test.B, test.A, pass)
	}
	return s.scanned(test.A, test.B, pass)
}

// conclude cancels one open test or, when none is left, gives the outcome.
func (s *Search) conclude(kind Kind) Step {
	if len(s.open) > 0 {
		return Step{Kind: Cancel, Test: s.withdraw(0)}
	}
	next := ended
	switch kind {
	case Certify:
		s.certified = s.Candidate()
		if s.config.Grade {
			next = grading
		}
	case Revoke:
		next = revoked
	}
	s.end(next)
	return Step{Kind: kind, A: s.certified}
}

// end leaves the present phase.
func (s *Search) end(next phase) {
	s.phase = next
	s.returned, s.cursor, s.idle = nil, None, nil
	s.loose, s.waiting, s.clashes = nil, nil, nil
}

// incoming takes the chip at the front of the queue. If it has none to give, it
// returns the step to report instead.
func (s *Search) incoming() (Chip, Step) {
	var x Chip
	fresh := len(s.returned) == 0
	switch {
	case !fresh:
		x = popLast(&s.returned)
	case uint32(s.cursor) < s.arrived:
		s.cursor++
		x = s.cursor
	default:
		return None, Step{Kind: Wait}
	}
	if s.isRemoved(x) {
		return None, Step{Kind: Work}
	}
	if fresh {
		s.used++
	}
	return x, Step{}
}

func (s *Search) discard(a, b Chip) {
	s.place(a, discarded)
	s.place(b, discarded)
	s.d++
}

func (s *Search) known(x Chip) bool { return x != None && uint32(x) <= s.arrived }

func popLast[T any](stack *[]T) T {
	last := (*stack)[len(*stack)-1]
	*stack = (*stack)[:len(*stack)-1]
	return last
}
