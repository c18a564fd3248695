package lot

import (
	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// Published is what the output holds of a lot beyond what the stored lot has decided,
// as after a restore. The zero value says that there is nothing.
type Published struct {
	// Seq is the highest that the lot has used, or may have used in decisions that are lost.
	Seq uint64
	// State is the ending that the decisions show, or Testing if they show the lot going on.
	// It is zero if they show neither.
	State State

	reason event.Reason
	// certificate is unset unless one was issued or revoked. A revoked one has no chip.
	certificate event.Optional[certificate]
}

type certificate struct {
	chip      string
	support   int
	confirmed bool
}

// Add takes the lot's next decision in the output, and ignores a repeat. A corrected lot
// may end more than once, so only the last decision that shows a state counts.
func (p *Published) Add(d *event.Decision) {
	if d.Seq <= p.Seq {
		return
	}
	p.Seq = d.Seq
	switch d.Type {
	case event.ResultDisputed, event.ResultContradicted, event.CertificateTransferred:
		return
	case event.ChipCertified:
		p.State, p.certificate = Certified, event.Some(certificate{d.Chip, d.Support, d.Confirmed.Value})
	case event.LotGraded:
		p.State = Graded
	case event.CertificateRevoked:
		if p.State, p.certificate = Revoked, event.Some(certificate{}); d.Reason == event.Corrected {
			p.State = Testing
		}
	case event.LotFailed:
		if p.State = Failed; d.Reason == event.Cancelled {
			p.State = Cancelled
		}
	default:
		p.State = Testing
	}
	p.reason = d.Reason
}

// Unfinished reports whether the lot has yet to end, by its own state and by the output.
func (l *Lot) Unfinished(p Published) bool {
	ahead := p.Seq > l.seq
	switch {
	case p.State == 0 || !ahead && l.outcome != 0:
		return l.outcome == 0 || l.silent() || ahead && l.task == announcing
	case p.State == Certified:
		return l.settings.Grade.Value
	}
	return !p.State.Ended()
}

// Interrupt ends a lot after the input log has lost events, one of which may have been
// the lot's. An Unfinished lot fails with HistoryLost. If the output is ahead, or a
// replay is cut short, the lot's details do not fit its outcome, and it is archived.
func (l *Lot) Interrupt(p Published, at Origin, out []Decision) ([]Decision, error) {
	l.begin(at, out)
	fails := l.Unfinished(p)
	outdated := p.Seq > l.seq || !fails && l.outcome == 0 || l.replaying
	if !fails && !outdated {
		return l.finish(out)
	}
	l.touch()
	l.seq = max(l.seq, p.Seq)
	standing := l.standing
	l.standing = "" // so that abandonReplay revokes nothing: the output may know better
	l.abandonReplay()
	if l.standing = standing; outdated && p.certificate.Set && l.takesRecall() {
		l.adoptCertificate(p.certificate.Value)
	}

	const lost = "the input log lost events that may belong to this lot; test its chips again under a new lot id"
	switch {
	case fails:
		if l.standing != "" && l.follows(ruleset.Corrections) { // A lot that has failed holds no certificate.
			l.publishRevocation(event.Corrected, lost)
			l.certified = ""
		}
		l.fail(Failed, event.HistoryLost, lost)
	case p.State.Ended():
		if p.State != l.outcome || p.reason != l.reason {
			l.reason, l.detail = p.reason, ""
		}
		if l.standing != "" && (p.State == Certified || p.State == Graded) {
			l.certified = l.standing
		}
		l.end(p.State)
	}
	if outdated {
		l.archive()
		l.search = bce.New(records{l})
		l.disputes, l.contradicted, l.journal = 0, 0, journal{}
	}
	l.spent = 0 // it may have been busy
	l.run()
	return l.finish(out)
}

// adoptCertificate takes the output's word on which certificate stands, so that a recall names the right chip.
func (l *Lot) adoptCertificate(c certificate) {
	l.published, l.certified = published{standing: c.chip, issue: l.issue}, c.chip
	l.proof, l.certifiedInLog, l.chipRemoved = proof{support: c.support, confirmed: c.confirmed}, 0, false
	if c.chip != "" {
		l.issue++
	}
}

// SkipSeqs makes a lot that has ended, and may still be corrected or recalled, go on
// above a seq that it may have used in decisions that are lost.
// It follows Interrupt at once.
func (l *Lot) SkipSeqs(upTo uint64) {
	if l.takesRecall() {
		l.seq = max(l.seq, upTo)
	}
}

// Salvage follows Interrupt, with an event that the input still holds and that will not be
// read. No certificate may outlive a correction that was skipped. So the lot takes the event as a
// cancelled one would: it may lose its certificate, but never goes on. A repeat changes
// nothing, and nothing is rejected.
//
// unweighed says that Interrupt has archived the lot, and that the event may be later than its last
// decision in the output. Nothing can then show that a correction leaves the certificate sound.
func (l *Lot) Salvage(e *event.Event, unweighed bool, at Origin, out []Decision) ([]Decision, error) {
	if !l.follows(ruleset.Corrections) && e.Type != event.LotRecalled || l.beyondCorrection() != nil || e.Type == event.LotArchived {
		return out, nil
	}
	l.begin(at, out)
	corrects := e.Type == event.ResultWithdrawn || e.Type == event.ChipWithdrawn || e.Type == event.LotAmended ||
		e.Type == event.TestFailed || e.ASays == event.Bad || e.BSays == event.Bad // These may dispute a result.
	if unweighed && corrects && l.hasCertificate() {
		l.touch()
		l.revoke(event.Corrected, "the input log lost events, so the certificate cannot be checked against a later "+string(e.Type))
		return l.finish(out)
	}
	wasCancelled := l.cancelled
	l.cancelled = true
	changed, _ := l.take(e)
	if l.cancelled = wasCancelled || changed; changed {
		l.touch()
		l.run()
	}
	return l.finish(out)
}
