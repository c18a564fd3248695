package bce

import "errors"

// ErrNoChips is what Find and FindOneWay return for an empty slice.
var ErrNoChips = errors.New("bce: there are no chips")

// Find returns a good chip, provided that more than half of the chips are good.
// test puts two chips in a jig and returns whether each calls the other good; its
// error ends the search. Find stops as soon as it has a proof: after about n/2
// tests if all n chips are good, and always after fewer than n. If the good chips
// are no majority it still returns a chip, which may be bad.
func Find[T any](chips []T, test func(a, b T) (aSaysGood, bSaysGood bool, err error)) (T, error) {
	return find(chips, false, func(a, b T) (bool, error) {
		aSaysGood, bSaysGood, err := test(a, b)
		return aSaysGood && bSaysGood, err
	})
}

// FindOneWay is Find for tests that only ask a about b.
func FindOneWay[T any](chips []T, ask func(a, b T) (aSaysGood bool, err error)) (T, error) {
	return find(chips, true, ask)
}

func find[T any](chips []T, oneWay bool, passes func(a, b T) (bool, error)) (none T, err error) {
	s := New(nil)
	if err := errors.Join(s.Configure(Config{OneWay: oneWay}), s.SetBound(max(len(chips)-1, 0)/2)); err != nil {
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
		case Certify:
			return chips[step.A-1], nil
		case ShortLot:
			return none, ErrNoChips
		}
	}
}
