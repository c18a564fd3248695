package line

import (
	"errors"
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// ErrWrong marks a decision that the hidden truth or the contract refutes.
var ErrWrong = errors.New("wrong decision")

var errEnded = errors.New("the lot has already ended")

// Result is how a lot ended.
type Result struct {
	Certified string         // the chip, if any
	End       event.Decision // the decision that ended the lot
	Tests     int
	Graded    int
	// CrossChecks are those of the Tests that confirm a certificate, or check an accusation.
	CrossChecks int
	// Slips were made and corrected. Reissued counts the certificates that a correction voided.
	Slips, Reissued int
	// Abandoned counts the attempts whose jig left the pool.
	Abandoned int

	// The rest is zero unless the lot broke its bound, a result was wrong, or the
	// certificate rests on a sample.
	WrongCertificate bool
	WrongGrades      int
	WrongResults     int
	Contradictions   int
}

// audit holds one lot's decisions against the truth. It shares no code with
// the service's own lot logic.
//
// A decision that the truth refutes is an error only where the service has
// promised that it cannot happen. Elsewhere it is counted in the Result.
type audit struct {
	Result
	jigs
	bad     int
	sampled bool // the certificate states a risk
	graded  []bool
	// confirming says that the lot asks for confirmation, and that its rules know it.
	confirming bool

	open map[int]event.Decision // by slot: requests that the jigs have not answered
	// answered holds each slot's latest test with a result. The clock may ask for that test again while the result is on its way.
	answered map[int]int
	// crossed holds the pairs whose result was already on its way when their
	// test was cancelled. That result answers a later request for the pair.
	crossed map[[2]string]bool
	// met holds the test of each pair that was requested and not cancelled.
	met map[[2]string]int

	// slipping lasts from a slip until the service has taken its correction. correcting is
	// the last part of that time, from when the line sends the correction.
	slipping, correcting bool
	namesMistyped        bool // the certificate or a grade does
}

func newAudit(lot *Lot) *audit {
	return &audit{
		jigs: jigs{lot: lot, failures: make([]int, len(lot.Good))}, bad: lot.Bad(), graded: make([]bool, len(lot.Good)),
		open: map[int]event.Decision{}, answered: map[int]int{}, crossed: map[[2]string]bool{}, met: map[[2]string]int{},
		slipping: lot.slip.kind == wrongSerial || lot.slip.kind == wrongSize,
	}
}

// truthful reports whether all that the service has been told, and still holds in force, is right.
func (a *audit) truthful() bool { return a.wrong == 0 && !a.slipping }

// flawless reports whether the lot also keeps its bound.
func (a *audit) flawless() bool { return a.bad <= Bound(a.lot.Settings) && a.truthful() }

// certain reports whether every conclusion so far must be right. A sample can
// mislead even a flawless lot, up to the certificate and all that rests on a wrong one.
func (a *audit) certain() bool {
	misled := a.lot.Settings.Risk.Set && (a.Certified == "" || a.WrongCertificate)
	return a.flawless() && !misled
}

// mustCertifyRightly reports whether the service has promised a good chip.
func (a *audit) mustCertifyRightly() bool {
	if a.lot.Settings.Strategy.Value == event.Spider {
		return !a.sampled && !a.slipping && a.bad+a.wrong <= Bound(a.lot.Settings)
	}
	return a.flawless()
}

// votes reports whether the lot may test a pair again, and so tells results
// apart by their test.
func (a *audit) votes() bool { return a.lot.Settings.JigError.Value > 0 && a.lot.Settings.Grade.Value }

// mayComeLate reports whether a decision may follow the end of its lot.
// Results that were on their way can revoke the certificate of a lot that is not certain.
func mayComeLate(d event.Decision, certain bool) bool {
	return d.Type == event.ResultDisputed || d.Type == event.ResultContradicted || d.Type == event.CertificateRevoked && !certain
}

func (a *audit) ended() bool { return a.End.Type != "" }

// observe takes the lot's next decision.
func (a *audit) observe(d event.Decision) error {
	if err := a.check(d); err != nil {
		return fmt.Errorf("%w: lot %s, seq %d, %s: %w", ErrWrong, a.lot.ID, d.Seq, d.Type, err)
	}
	return nil
}

func (a *audit) check(d event.Decision) error {
	switch {
	case a.lot.answersProbe(d):
		return a.corrected()
	case d.Seq == 0:
		return nil
	case !a.ended() || mayComeLate(d, a.certain()):
	case !a.correcting:
		return errEnded
	case a.End.Type == event.CertificateRevoked:
		a.void()
	default:
		a.End = event.Decision{}
	}
	for _, chip := range chipsOf(d) {
		if a.lot.Index(chip) < 0 || chip == a.lot.mistyped() && !a.slipping {
			return fmt.Errorf("the lot has no chip %q", chip)
		}
	}
	switch d.Type {
	case event.TestRequested:
		return a.requested(d)
	case event.ResultDisputed:
		delete(a.met, a.pair(d.A, d.B))
	case event.TestCancelled:
		delete(a.met, a.pair(d.A, d.B))
		if !a.release(d) && !a.votes() {
			a.crossed[a.pair(d.A, d.B)] = true
		}
	case event.PairDiscarded, event.GroupsDiscarded:
		if chips := chipsOf(d); a.truthful() && a.good(chips[0]) && a.good(chips[1]) {
			return fmt.Errorf("%s and %s are both good", chips[0], chips[1])
		}
	case event.ResultContradicted:
		if a.Contradictions++; a.certain() {
			return fmt.Errorf("the result of %s and %s is right, and the lot keeps its promise", d.A, d.B)
		}
	case event.ChipCertified:
		return a.certified(d)
	case event.ChipGraded:
		return a.chipGraded(d)
	case event.LotGraded:
		return a.lotGraded(d)
	case event.LotFailed, event.CertificateRevoked:
		return a.failed(d)
	}
	return nil
}

// failed takes a failure or a revocation.
func (a *audit) failed(d event.Decision) error {
	refutes := d.Reason == event.PromiseBroken || d.Reason == event.Unconfirmed || d.Type == event.CertificateRevoked
	switch {
	case d.Reason == event.Corrected && !a.correcting && a.wrong == 0: // A wrong result may be disputed.
		return errors.New("nothing has been corrected")
	case d.Reason == event.Corrected:
		a.void()
		a.Reissued++
	case refutes && a.certain():
		return fmt.Errorf("the lot keeps its promise: %d bad chips, at most %d allowed", a.bad, Bound(a.lot.Settings))
	default:
		a.End = d
	}
	return nil
}

func (a *audit) requested(d event.Decision) error {
	if d.A == d.B {
		return fmt.Errorf("%s is to test itself", d.A)
	}
	if jigs := max(a.lot.Settings.Jigs.Value, 1); d.Slot < 1 || d.Slot > jigs {
		return fmt.Errorf("there is no jig %d among %d", d.Slot, jigs)
	}
	if d.Attempt > 1 && a.answered[d.Slot] == d.Test {
		return nil
	} else if a.awaits(d) && d.Attempt > a.open[d.Slot].Attempt {
		a.release(d) // A lease has run out, or the service reissues.
	}
	for slot, other := range a.open {
		if slot == d.Slot {
			return fmt.Errorf("jig %d is busy with test %d", slot, other.Test)
		}
		for _, chip := range [...]string{d.A, d.B} {
			if chip == other.A || chip == other.B {
				return fmt.Errorf("%s is wanted in jig %d while it is in jig %d", chip, d.Slot, slot)
			}
		}
	}
	switch earlier, met := a.met[a.pair(d.A, d.B)]; {
	case earlier == d.Test: // a further attempt
	case met && (d.CrossCheck || !a.votes()):
		return fmt.Errorf("it repeats test %d, whose result is in force", earlier)
	case d.CrossCheck:
		if err := a.crossChecked(d); err != nil {
			return err
		}
	}
	a.met[a.pair(d.A, d.B)] = d.Test
	a.Tests = max(a.Tests, d.Test)
	if !a.crossed[a.pair(d.A, d.B)] {
		a.open[d.Slot] = d
	}
	return nil
}

func (a *audit) crossChecked(d event.Decision) error {
	switch {
	case a.Certified != "" && d.B != a.Certified:
		return errors.New("a cross-check after the certificate must test the certified chip")
	case a.certain() && a.Slips == 0 && a.CrossChecks >= mostCrossChecks(a.lot.Settings):
		return fmt.Errorf("a lot that keeps its promise has no accuser of a good chip, and needs at most %d cross-checks", a.CrossChecks)
	}
	a.CrossChecks++
	return nil
}

// awaits reports whether a jig still has to answer the request.
func (a *audit) awaits(request event.Decision) bool {
	open, ok := a.open[request.Slot]
	return ok && open.Test == request.Test
}

// release empties the jig of a test, and reports whether the test was in it.
func (a *audit) release(test event.Decision) bool {
	if !a.awaits(test) {
		return false
	}
	delete(a.open, test.Slot)
	return true
}

func (a *audit) certified(d event.Decision) error {
	stated := a.lot.Settings
	a.sampled, a.WrongCertificate = d.Risk > 0, !a.good(d.Chip)
	switch bound := Bound(stated); {
	case a.Certified != "":
		return fmt.Errorf("%s was certified before", a.Certified)
	case len(a.open) > 0:
		return errors.New("a test is still open, and was not cancelled")
	case d.MaxBad != bound && (!a.slipping || d.MaxBad != Bound(a.lot.announced())):
		return fmt.Errorf("it states max_bad %d, but the lot promised %d", d.MaxBad, bound)
	case a.sampled && (d.Risk != stated.Risk.Value || d.JigError != stated.JigError.Value):
		return fmt.Errorf("it states risk %g and jig_error %g, but the lot has %g and %g", d.Risk, d.JigError, stated.Risk.Value, stated.JigError.Value)
	case !a.sampled && stated.JigError.Value > 0:
		return errors.New("it states no risk, but no certificate is certain on a jig that errs")
	case a.WrongCertificate && a.mustCertifyRightly():
		return fmt.Errorf("%s is bad", d.Chip)
	case d.Contradicted > 0 && a.truthful() && !a.WrongCertificate:
		return fmt.Errorf("it counts %d contradicted results, but all were right and %s is good", d.Contradicted, d.Chip)
	}
	if err := a.supported(d); err != nil {
		return err
	}
	a.Certified, a.namesMistyped = d.Chip, d.Chip == a.lot.mistyped()
	if !a.lot.Settings.Grade.Value {
		a.End = d
	}
	return nil
}

func (a *audit) chipGraded(d event.Decision) error {
	i := a.lot.Index(d.Chip)
	switch truth := sim.Verdict(a.lot.Good[i]); {
	case a.Certified == "":
		return errors.New("the lot has no certificate yet")
	case a.graded[i]:
		return fmt.Errorf("%s was graded before", d.Chip)
	case d.Grade == event.Bad && a.confirming && !a.votes() && a.failures[i] < 2:
		return fmt.Errorf("%s is graded bad after %d failures, without a second opinion", d.Chip, a.failures[i])
	case d.Grade == truth || d.Grade == event.Bad && a.lot.Worn(i):
	case a.certain():
		return fmt.Errorf("%s is %s, not %s", d.Chip, truth, d.Grade)
	default:
		a.WrongGrades++
	}
	a.graded[i], a.namesMistyped = true, a.namesMistyped || d.Chip == a.lot.mistyped()
	a.Graded++
	return nil
}

func (a *audit) lotGraded(d event.Decision) error {
	a.End = d
	size := len(a.lot.Good)
	if a.certain() && a.Graded != size {
		return fmt.Errorf("only %d of %d chips have a grade", a.Graded, size)
	}
	if d.Good+d.Bad != a.Graded || d.Ungraded != size-a.Graded && !a.slipping {
		return fmt.Errorf("it counts %d good, %d bad and %d ungraded, but %d of %d chips have a grade", d.Good, d.Bad, d.Ungraded, a.Graded, size)
	}
	if a.certain() && (d.Good != size-a.bad || d.Bad != a.bad || d.Ungraded != 0) {
		return fmt.Errorf("it counts %d good, %d bad and %d ungraded, but %d are good and %d bad",
			d.Good, d.Bad, d.Ungraded, size-a.bad, a.bad)
	}
	return nil
}

func (a *audit) good(chip string) bool { return a.lot.Good[a.lot.Index(chip)] }

func chipsOf(d event.Decision) []string {
	switch d.Type {
	case event.TestRequested, event.TestCancelled, event.GroupsDiscarded, event.ResultContradicted:
		return []string{d.A, d.B}
	case event.PairDiscarded:
		return d.Chips[:]
	case event.ChipCertified, event.ChipGraded, event.CertificateRevoked:
		return []string{d.Chip}
	}
	return nil
}

func (a *audit) pair(x, y string) [2]string {
	if !a.lot.Settings.OneWay.Value && y < x {
		return [2]string{y, x}
	}
	return [2]string{x, y}
}
