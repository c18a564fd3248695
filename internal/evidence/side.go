package evidence

import (
	"errors"
	"fmt"
	"slices"
)

// From rules 3 on, a certificate is weighed by its side: the chip, and all that agreements
// join to it, those of cross-checks too. One-way, they are the chips that vouch for it.

func side(e *Evidence, tests []Test) map[string]bool {
	_, all := reach(dependantsIn(tests, e.OneWay), e.Chip)
	return all
}

// discerns reports whether a chip of the side has called some chip bad. One that does
// is not among the chips that pass everything, which are what accusations are there to catch.
func discerns(e *Evidence, side map[string]bool, tests []Test) bool {
	callsBad := func(t Test) bool { return side[t.A] && t.ASays == "bad" || !e.OneWay && side[t.B] && t.BSays == "bad" }
	return slices.ContainsFunc(tests, callsBad) || slices.ContainsFunc(e.Held, callsBad)
}

// weighAccusations is crossExamine from rules 3 on. If the side discerns, the results that
// cannot be right beside a good chip are put down to the jig. A cross-check that clears
// an accusation always shows that: the side calls the accuser bad, or takes it in.
func weighAccusations(e *Evidence, tests []Test) (believed []Test, setAside int) {
	own := side(e, tests)
	if !discerns(e, own, tests) {
		return tests, 0
	}
	good := own
	if e.OneWay {
		good = vouchedFor(e, tests)
	}
	believed = except(tests, func(t Test) bool {
		_, accused, ok := t.accusation()
		return !t.passes(e.OneWay) && good[t.A] && good[t.B] || ok && good[accused]
	})
	return believed, len(tests) - len(believed)
}

// checkSide holds the certificate's own statements against the tests.
func checkSide(e *Evidence) error {
	own := side(e, e.Tests)
	switch {
	case e.Support > len(own):
		return fmt.Errorf("support is %d, but the tests join only %d chips to %q, itself included", e.Support, len(own), e.Chip)
	case e.Confirmed != nil && *e.Confirmed && len(own) < 2:
		return errors.New("confirmed is true, but no chip has agreed with the certified one")
	case len(e.Held) > 0 && !e.errs() && !discerns(e, own, e.Tests):
		return fmt.Errorf("%w: the held result of %q and %q speaks against it, and nothing outweighs that", ErrChipBad, e.Held[0].A, e.Held[0].B)
	}
	return nil
}
