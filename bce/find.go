package bce

import (
	"errors"
	"fmt"
)

// ErrNoChips is what the functions of this package return for an empty slice.
var ErrNoChips = errors.New("bce: there are no chips")

// ErrInconclusive is what FindAtRisk and GradeAtRisk return if the results allow
// no answer. Most likely more chips are bad, or the jig errs more, than stated.
var ErrInconclusive = errors.New("bce: the results allow no answer within the bound and the risk")

// Find returns a good chip, provided that more than half of the chips are good.
// test puts two chips in a jig and returns whether each calls the other good; its
// error ends the search. Find stops as soon as it has a proof: after about n/2
// tests if all n chips are good, and always after fewer than n. If the good chips
// are no majority it still returns a chip, which may be bad.
func Find[T any](chips []T, test func(a, b T) (aSaysGood, bSaysGood bool, err error)) (T, error) {
	return find(chips, Config{}, max(len(chips)-1, 0)/2, bothWays(test), nil)
}

// FindOneWay is Find for tests that only ask a about b.
func FindOneWay[T any](chips []T, ask func(a, b T) (aSaysGood bool, err error)) (T, error) {
	return find(chips, Config{OneWay: true}, max(len(chips)-1, 0)/2, ask, nil)
}

// Sampling states what FindAtRisk and GradeAtRisk may assume.
type Sampling struct {
	// MaxBad is the most chips that can be bad.
	MaxBad int
	// Risk, JigError and Seed are those of a Config. Risk is required.
	Risk, JigError float64
	Seed           string
}

// FindAtRisk is Find on a random sample: the chip that it returns is bad with a
// chance of at most s.Risk, wherever in the slice the bad chips lie. Among 1,001
// chips of which at most 100 are bad, a risk of one in a million takes about seven
// tests, even if one result in a hundred is wrong.
func FindAtRisk[T any](chips []T, s Sampling, test func(a, b T) (aSaysGood, bSaysGood bool, err error)) (none T, err error) {
	if err := s.check(len(chips)); err != nil {
		return none, err
	}
	return find(chips, s.config(false), s.MaxBad, bothWays(test), nil)
}

// GradeAtRisk is FindAtRisk that goes on to say of each chip whether it is good.
// The chance that any grade is wrong is at most s.Risk. With a JigError it tests
// each chip several times.
func GradeAtRisk[T any](chips []T, s Sampling, test func(a, b T) (aSaysGood, bSaysGood bool, err error)) (good []bool, err error) {
	if err := s.check(len(chips)); err != nil {
		return nil, err
	}
	good = make([]bool, len(chips))
	if _, err := find(chips, s.config(true), s.MaxBad, bothWays(test), good); err != nil {
		return nil, err
	}
	return good, nil
}

func (s Sampling) config(grade bool) Config {
	return Config{Strategy: Spider, Grade: grade, Risk: s.Risk, JigError: s.JigError, Seed: s.Seed}
}

func (s Sampling) check(size int) error {
	switch {
	case !validRisk(s.Risk, s.JigError):
		return fmt.Errorf("bce: Risk is %g and JigError %g; they must be from %g to %g, and from 0 to below 0.5", s.Risk, s.JigError, MinRisk, MaxRisk)
	case size == 0:
		return ErrNoChips
	case size <= 2*s.MaxBad || s.JigError > 0 && Lead(size, s.MaxBad, s.Risk, s.JigError) == 0:
		return fmt.Errorf("bce: %d chips of which %d may be bad cannot reach a risk of %g with a jig error of %g", size, s.MaxBad, s.Risk, s.JigError)
	}
	return nil
}

func bothWays[T any](test func(a, b T) (aSaysGood, bSaysGood bool, err error)) func(a, b T) (bool, error) {
	return func(a, b T) (bool, error) {
		aSaysGood, bSaysGood, err := test(a, b)
		return aSaysGood && bSaysGood, err
	}
}

// find runs a search to its end. If c asks for grades, it marks the good chips.
func find[T any](chips []T, c Config, maxBad int, passes func(a, b T) (bool, error), good []bool) (none T, err error) {
	if len(chips) == 0 {
		return none, ErrNoChips
	}
	s := New(nil)
	if err := errors.Join(s.Configure(c), s.SetBound(maxBad)); err != nil {
		return none, err
	}
	for range chips {
		s.Add()
	}
	s.Close()
	for {
		switch step := s.Next(); step.Kind {
		case Ask:
			pass, err := passes(chips[step.Test.A-1], chips[step.Test.B-1])
			if err != nil {
				return none, err
			}
			s.Resolve(step.Test, pass)
		case ShortLot, PromiseBroken, Revoke:
			return none, ErrInconclusive
		case Wait: // with every result given, that is the end
			for i := range good {
				good[i] = s.Fate(Chip(i + 1)).Good
			}
			return chips[s.certified-1], nil
		}
	}
}
