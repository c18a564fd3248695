package bce

import "errors"

// ErrNoMajority says that there were no chips, or that the tests proved half of
// them bad. Its absence proves nothing: bad chips can imitate good ones.
var ErrNoMajority = errors.New("bce: the good chips are not a majority")

// Find returns a good chip, provided that more than half of the chips are good.
// test puts two chips in a jig and returns whether each calls the other good; its
// error ends the search. Find stops as soon as it has a proof: after about n/2
// tests if all n chips are good, and always after fewer than n.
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
		case PromiseBroken, ShortLot:
			return none, ErrNoMajority
		}
	}
}
