package line

import (
	"errors"
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

func confirms(s event.Settings) bool { return s.Confirm != event.Some(false) }

// mostCrossChecks is what confirmation may cost a lot that keeps its bound, on a sound jig.
func mostCrossChecks(s event.Settings) int {
	switch {
	case !confirms(s):
		return 0
	case s.OneWay.Value:
		return sim.MostSupportTests(Bound(s)) + 2
	}
	return sim.MostSupportTests(Bound(s)) + 1
}

// supported holds a certificate's confirmation against the results that the jigs have sent.
// A certificate under the rules of an older release claims none.
func (a *audit) supported(d event.Decision) error {
	stated := a.lot.Settings
	a.confirming = d.Confirmed.Set && confirms(stated)
	needed := min(max(d.MaxBad+1, 2), 6)
	if a.sampled || len(a.lot.Good) < stated.Size.Value { // A close may leave nobody to meet.
		needed = 2
	}
	switch {
	case d.Support > a.passes+1:
		return fmt.Errorf("it states a support of %d, but only %d tests have passed", d.Support, a.passes)
	case d.Confirmed.Value && !a.confirming:
		return errors.New("it is called confirmed, but the lot asked for no confirmation")
	case !a.confirming || a.lot.announcements() == 1 && d.Size <= 1:
	case d.Support < 2 || d.Support < needed && a.flawless():
		return fmt.Errorf("it has a support of %d, and needs %d", d.Support, needed)
	case !d.Confirmed.Value && a.flawless():
		return errors.New("it is not confirmed, although the lot keeps its promise and every chip is at hand")
	}
	return nil
}
