package bce

import (
	"errors"
	"fmt"
	"math"
)

// Search is the search of one lot, as a state machine. Add, Remove, SetBound,
// Close and Resolve (or Report, which takes both verdicts) are its inputs; after any
// of them, call Next until it says Wait. The same calls always give the same steps.
//
// A call touches a number of records that depends on the jigs but not on the
// lot, and the steps of a whole search are linear in its chips.
type Search struct {
	store    Store
	memory   *memory // in place of a nil store
	history  History // or nil
	withheld bool    // not stored
	config   Config
	phase    phase

	arrived, removed uint32
	closed           bool
	bounded          bool
	t                uint32 // at most this many chips are bad
	d                uint32 // discarded pairs
	certified        Chip
	proof            uint32 // h at the certificate
	absent           uint32 // removed chips that still count

	// The queue is the returned chips, last first, and then all after cursor.
	returned []Chip
	cursor   Chip
	used     uint32
	adopted  bool // Adopt has taken some chip out of its turn

	tests uint32
	open  []Test // oldest first
	idle  []int  // jigs that were used before and are idle, highest first

	// Of BCE and Spider.
	p Chip // the candidate
	r list // the stack R
	// side names the chips that agreements join to p, by the first of them. With
	// Config.Review, each has that name in its record.
	side      Chip
	sideSize  uint32
	requeued  list // Spider: chips that come before the rest of the queue, the next one first
	unwinding bool // Spider: the retained chips are going back to the queue

	check uint32 // the number of the open cross-check, or zero

	groups       // of Halving and Binomial
	sample       // of Config.Risk
	grades       // of Config.Grade
	confirmation // of Config.Confirm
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
	s := &Search{store: store, config: Config{Jigs: 1}}
	if s.history, _ = store.(History); store == nil {
		s.memory = new(memory)
	}
	return s
}

// Configure says how to search. It is an error once a step has used a chip.
func (s *Search) Configure(c Config) error {
	// A draw that found no chip has ended the search, and used none.
	if s.used > 0 || s.draws > 0 && s.phase == searching {
		return errors.New("bce: the search has begun, so its Config is fixed")
	}
	if err := c.check(); err != nil {
		return err
	}
	c.Jigs = max(c.Jigs, 1)
	s.config = c
	return nil
}

func (c *Config) check() error {
	switch {
	case int(c.Strategy) >= len(strategies):
		return fmt.Errorf("bce: there is no strategy %d", c.Strategy)
	case c.Jigs < 0 || c.Jigs > math.MaxInt32:
		return fmt.Errorf("bce: cannot use %d jigs", c.Jigs)
	case c.OneWay && c.Strategy != BCE && c.Strategy != Spider:
		return errors.New("bce: one-way tests need the strategy BCE or Spider")
	case (c.Risk != 0 || c.JigError != 0) && (c.Strategy != Spider || !validRisk(c.Risk, c.JigError)):
		return fmt.Errorf("bce: a risk of %g with a jig error of %g needs the strategy Spider, a risk from %g to %g, and an error from 0 to below 0.5",
			c.Risk, c.JigError, MinRisk, MaxRisk)
	}
	return nil
}

// SetBound promises that at most maxBad chips are bad, removed ones included.
// Until then the search tests but certifies nothing. For the paper's promise
// about n chips, maxBad is (n-1)/2. Changing a bound is an error here; see
// ChangeBound.
func (s *Search) SetBound(maxBad int) error {
	if s.bounded && int(s.t) != maxBad {
		return fmt.Errorf("bce: the bound is %d and cannot change to %d", s.t, maxBad)
	}
	return s.ChangeBound(maxBad)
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
	if s.canTest(x) {
		s.unlink(testerLinks, &s.testers, x)
	}
	s.removed++
	s.set(chipLinks, x, removedWord, 1)
	if s.sampled() {
		s.leaveSample(x)
	}
	if s.placeOf(x) == retained {
		s.strategy().leave(s, x)
		s.place(x, outside)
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
