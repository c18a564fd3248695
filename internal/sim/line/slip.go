package line

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// slipKind is a mistake that a person makes, and later corrects.
type slipKind uint8

const (
	noSlip      slipKind = iota
	wrongResult          // a pass is keyed as a failure, or the other way round
	wrongSerial          // a chip is scanned in under an id that does not exist
	wrongSize            // the lot is said to have two chips fewer than it has
)

// slip is the one mistake that is made in a lot.
type slip struct {
	kind slipKind
	// at is the number of the result, or of the chip, that is wrong.
	at int
	// noticed is the number of results after which the slip is corrected. The
	// lot's end brings it to light at the latest.
	noticed int
}

// drawSlip chooses a slip that a lot with these settings leaves room for.
func drawSlip(rng *rand.Rand, s event.Settings) slip {
	size, bound := s.Size.Value, Bound(s)
	kinds := []slipKind{wrongResult, wrongSerial}
	if size >= 3 && !s.Risk.Set { // Fewer chips might not reach the risk.
		kinds = append(kinds, wrongSize)
	}
	results := bound + 1 // about as many as the lot will have
	if s.Grade.Value {
		results = size
	}
	// A wrong result must not cross its test's cancellation, or the line could not tell which
	// test it has answered. On several jigs it therefore comes before any certificate can.
	kind, latest := kinds[rng.IntN(len(kinds))], results
	switch several := s.Jigs.Value > 1; {
	case kind == wrongSerial:
		latest = size
	case several && s.Risk.Set:
		latest = 1
	case several:
		latest = max(bound, 1)
	}
	return slip{kind: kind, at: 1 + rng.IntN(latest), noticed: rng.IntN(2 * results)}
}

// mistyped returns the id that does not exist, or "".
func (l *Lot) mistyped() string {
	if l.slip.kind != wrongSerial {
		return ""
	}
	return l.Chip(l.slip.at-1) + "x"
}

// announced returns the settings that the lot's first arrivals state.
func (l *Lot) announced() event.Settings {
	s := l.Settings
	if l.slip.kind == wrongSize {
		s.Size.Value -= 2
		s.MaxBad.Value = min(s.MaxBad.Value, (s.Size.Value-1)/2)
	}
	return s
}

// probe is an event that changes nothing, and that the service must reject. A correction need
// not cause a decision, so the probe follows it: whatever the correction does cause comes
// before that rejection.
func (l *Lot) probe() event.Event {
	return event.Event{Type: event.ResultWithdrawn, Lot: l.ID, Test: math.MaxInt32, Reason: "the simulated line's probe"}
}

func (l *Lot) answersProbe(d event.Decision) bool {
	return l.slip.kind != noSlip && d.Type == event.EventRejected && bytes.Equal(d.Rejection.Payload, encode(l.probe()).Body)
}

// key returns a jig's event as it is keyed in.
func (p *play) key(e event.Event) event.Event {
	if e.Type != event.TestCompleted {
		return e
	}
	if p.results++; p.lot.slip.kind == wrongResult && p.results == p.lot.slip.at {
		if e.ASays = sim.Verdict(!passes(e)); e.BSays != 0 {
			e.BSays = e.ASays
		}
		p.countOutcome(e)
		p.miskeyed, p.slipping = e, true
	}
	return e
}

// correctIfNoticed queues the slip's correction, once.
func (p *play) correctIfNoticed() {
	l := p.lot
	if !p.slipping || p.correcting || p.announced < l.announcements() || p.results < l.slip.noticed && !p.ended() {
		return
	}
	correction, arrivals := event.Event{Lot: l.ID, By: "simulate"}, []int{}
	switch l.slip.kind {
	case wrongResult:
		correction.Type, correction.Test, correction.Reason = event.ResultWithdrawn, p.miskeyed.Test, "wrong key"
		delete(p.met, p.pair(p.miskeyed.A, p.miskeyed.B))
	case wrongSerial:
		correction.Type, correction.Chip, correction.Reason = event.ChipWithdrawn, l.mistyped(), "mistyped serial"
		arrivals = []int{l.slip.at - 1}
	default:
		correction.Type, correction.Revision, correction.Reason = event.LotAmended, 1, "wrong size"
		correction.Size, correction.MaxBad = l.Settings.Size, l.Settings.MaxBad
		arrivals = []int{len(l.Good) - 2, len(l.Good) - 1}
	}
	p.unsent = append(p.unsent, encode(correction))
	for _, i := range arrivals {
		p.unsent = append(p.unsent, encode(event.Event{Type: event.ChipArrived, Lot: l.ID, Chip: l.Chip(i), Settings: l.Settings}))
	}
	p.unsent = append(p.unsent, encode(l.probe()))
	p.correcting = true
}

// corrected takes the probe's rejection. The slip now excuses nothing, so whatever
// still stands is judged as in a lot that never had one.
func (a *audit) corrected() error {
	if !a.correcting {
		return nil // The probe was sent twice.
	}
	a.slipping, a.correcting, a.Slips = false, false, 1
	switch {
	case a.namesMistyped:
		return fmt.Errorf("%s was withdrawn, and still has its certificate or grade", a.lot.mistyped())
	case a.WrongCertificate && a.mustCertifyRightly() && a.End.Type != event.CertificateRevoked:
		return fmt.Errorf("after the correction, the certificate of the bad chip %s still stands", a.Certified)
	case a.WrongGrades > 0 && a.certain():
		return fmt.Errorf("after the correction, %d wrong grades still stand", a.WrongGrades)
	case a.End.Type == event.LotGraded:
		return a.lotGraded(a.End)
	case a.End.Type == event.LotFailed || a.End.Type == event.CertificateRevoked:
		return a.failed(a.End)
	}
	return nil
}

// void forgets the certificate and all grades, for a lot that goes on.
func (a *audit) void() {
	a.Certified, a.Graded, a.WrongCertificate, a.WrongGrades, a.namesMistyped = "", 0, false, 0, false
	a.End = event.Decision{}
	clear(a.graded)
}
