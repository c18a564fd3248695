package evidence

import (
	"errors"
	"fmt"
	"strings"
)

// Explain tells in plain words what Check found in e.
func (r Report) Explain(e *Evidence) string {
	var b strings.Builder
	r.explainClaim(&b, e)
	switch {
	case r.Disputed == 0:
		b.WriteString("No result in the proof is disputed.\n")
	case r.Stands:
		fmt.Fprintf(&b, "Disputed results: %d. The proof stands without them.\n", r.Disputed)
	case r.Sampled != nil:
		fmt.Fprintf(&b, "Disputed results: %d. The sample does NOT stand without them.\n", r.Disputed)
	case r.Undisputed.Bad() <= *e.MaxBad:
		fmt.Fprintf(&b, "Disputed results: %d. The proof does NOT stand without them: the count falls to %d.\n", r.Disputed, r.Undisputed.Bad())
	default:
		fmt.Fprintf(&b, "Disputed results: %d. The proof does NOT stand without them: no cross-check is left to clear the chip.\n", r.Disputed)
	}
	switch {
	case e.Confirmed == nil:
	case *e.Confirmed:
		fmt.Fprintf(&b, "Confirmed on the jig, with a support of %d chips.\n", e.Support)
	default:
		fmt.Fprintf(&b, "NOT confirmed on the jig: the support is %d, so a dead lot or a stuck jig may have gone unnoticed.\n", e.Support)
	}
	if r.Cleared > 0 && e.confirms() {
		fmt.Fprintf(&b, "Results that accuse the chip: %d. Other tests outweigh them, so the proof takes them for errors of the jig.\n", r.Cleared)
	} else if r.Cleared > 0 {
		fmt.Fprintf(&b, "Results that accuse the chip: %d. A cross-check did not bear them out, so the proof takes them for errors of the jig.\n", r.Cleared)
	}
	if r.Unlisted > 0 {
		fmt.Fprintf(&b, "Results outside the proof that the certificate counts against the chip: %d.\n", r.Unlisted)
	}
	if r.Contradictions > 0 {
		fmt.Fprintf(&b, "Results that contradicted the certificate or a grade afterwards: %d.\n", r.Contradictions)
	}
	if len(e.Corrections) > 0 {
		fmt.Fprintf(&b, "Corrections on record: %d. The proof uses no result that they took back.\n", len(e.Corrections))
	}
	if r.Partial {
		b.WriteString("The tests form too many cycles to search them all, so they may refute the bound unnoticed.\n")
	}
	return b.String()
}

func (r Report) explainClaim(b *strings.Builder, e *Evidence) {
	if s := r.Sampled; s != nil {
		jig := "every result is right"
		if s.JigError > 0 {
			jig = fmt.Sprintf("each result is wrong independently, with a chance of at most %g", s.JigError)
		}
		fmt.Fprintf(b, "Sampled: chip %q of lot %q is good, with a risk of at most %g, provided that at most %d of the lot's chips are bad and %s.\n",
			e.Chip, e.Lot, s.Risk, *e.MaxBad, jig)
		fmt.Fprintf(b, "The chips came in the order of the lot's draw. That risk takes a lead of %d, and the chip has %d.\n", s.Lead, s.Retained)
		if s.PassedOver > 0 {
			fmt.Fprintf(b, "Chips that the draw passed over, as removed or discarded: %d.\n", s.PassedOver)
		}
		return
	}
	if r.Faults != nil {
		fmt.Fprintf(b, "Proven: chip %q of lot %q is good, provided that bad chips and wrong results together number at most %d.\n", e.Chip, e.Lot, *e.MaxBad)
		fmt.Fprintf(b, "The proof survives %d such faults. A bad chip would take %d: itself, %d for the chips that met it and agreed, and %d in further disjoint pairs.\n",
			*r.Faults, r.Bad(), r.Joined-1, r.Pairs)
		return
	}
	joined := "joined to it by agreements"
	if e.OneWay {
		joined = "that vouch for it, directly or along a chain"
	}
	fmt.Fprintf(b, "Proven: chip %q of lot %q is good, provided that at most %d of the lot's chips are bad.\n", e.Chip, e.Lot, *e.MaxBad)
	fmt.Fprintf(b, "If it were bad, at least %d would be: itself, %d %s, and %d in further disjoint pairs.\n", r.Bad(), r.Joined-1, joined, r.Pairs)
}

// Strictly says why the proof is not one that needs no disputed or contradicted result.
func (r Report) Strictly() error {
	switch {
	case r.Strict:
		return nil
	case !r.Stands:
		return errors.New("the proof needs a disputed result")
	case r.Cleared+r.Unlisted > 0:
		return errors.New("the proof needs a contradicted result to be an error of the jig")
	}
	return errors.New("the proof needs a result that was contradicted afterwards")
}
