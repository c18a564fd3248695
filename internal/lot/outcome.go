package lot

import (
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// proof is what the search had when it certified, beside header.proofTests.
type proof struct {
	retained, discarded, used, support int
	confirmed                          bool
	turn                               uint32
	explainedBy                        int // so many bad chips can explain its results
}

// published is what the line has been told, and has not been revoked. Outside a replay, and
// unless the lot is stale, that is just what the search has found.
type published struct {
	standing string // the certified chip
	// issue numbers the certificates, and gradesPublished counts the grades that go with this one.
	issue, gradesPublished uint32
	// holder is the chip that the certificate has been transferred to, or else the certified one.
	// passedOver counts the chips, from the first, that can never take its place.
	holder     bce.Chip
	passedOver uint32
	heir       string // the holder's id, after a transfer
	announced  uint32 // see announce
}

// silent reports whether what the search finds is not to be published.
func (l *Lot) silent() bool { return l.stale || l.replaying }

// certificate returns the certified chip, as the line knows it. It stays after a final revocation.
func (l *Lot) certificate() string {
	if l.silent() {
		return l.standing
	}
	return l.certified
}

func (l *Lot) certify(x bce.Chip) {
	counts := l.search.Counts()
	l.certified, l.proofTests = l.rows.id(x), counts.Tests
	l.proofLead, l.proofStep = l.lead(), l.steps
	l.proof.retained, l.proof.discarded, l.proof.used = counts.Retained, counts.DiscardedPairs, counts.Used
	if l.follows(ruleset.Confirmation) {
		l.proof.support, l.proof.confirmed, l.proof.turn = l.search.Support(), l.passedControls(), l.turn
		if !l.cleared {
			l.unsettled = l.against
		}
	}
	if !l.silent() {
		l.publishCertificate()
	}
	if !l.settings.Grade.Value {
		l.end(Certified)
	}
}

func (l *Lot) publishCertificate() {
	l.certifiedInLog = l.logTime()
	if l.follows(ruleset.Corrections) {
		l.published = published{standing: l.certified, issue: l.issue + 1, holder: l.rows.number(l.certified)}
	}
	l.why.Saved = max(0, max(l.expected(), l.arrived())-l.proof.used-l.removed())
	d := event.Decision{
		Type: event.ChipCertified, Chip: l.certified, MaxBad: l.bound(),
		Retained: l.proof.retained, DiscardedPairs: l.proof.discarded, Tests: l.tests(),
		ChipsUsed: l.proof.used, Disputed: int(l.disputes), Size: l.settings.Size.Value, Contradicted: int(l.against),
		Risk: l.settings.Risk.Value, JigError: l.settings.JigError.Value, Lead: l.proofLead, Support: l.proof.support,
	}
	if l.follows(ruleset.Confirmation) {
		d.Confirmed = event.Some(l.proof.confirmed)
	}
	l.decide(d)
	l.why = Why{}
}

func (l *Lot) grade(row stepRow, grade event.Verdict) {
	row.grade = grade
	l.record(row.as(StepGrade))
	if !l.silent() {
		l.publishGrade(row.a, grade)
	} else if l.publishedGrade(row.a) == grade {
		l.sameGrades++
	}
}

func (l *Lot) publishGrade(x bce.Chip, grade event.Verdict) {
	if l.follows(ruleset.Corrections) {
		chip := l.rows.chip(x)
		chip.grade, chip.issue, chip.dirty = grade, l.issue, true
		l.gradesPublished++
	}
	l.decide(event.Decision{Type: event.ChipGraded, Chip: l.rows.id(x), Grade: grade})
}

func (l *Lot) publishedGrade(x bce.Chip) event.Verdict {
	if chip := l.rows.chip(x); l.standing != "" && chip.issue == l.issue {
		return chip.grade
	}
	return 0
}

func (l *Lot) startAudit() {
	if l.task, l.left = auditing, l.held; l.rows.generation > 0 {
		l.left += l.accusations
	}
	l.uncounted = l.unasked > 0 // The grades bear on the count.
}

// audit checks one result that the search did not use against the final grades or,
// after the last, announces them.
func (l *Lot) audit() {
	if l.left > 0 {
		i := l.left
		if l.left--; l.rows.generation == 0 {
			i += l.accusations
		}
		if s, used := l.listed(i); !used && l.inForce(&s.heldRow) {
			l.weighAgainstGrades(&s.heldRow)
		}
		return
	}
	if l.revokeIfStillAccused() || l.revokeIfUnsettled() {
		return
	}
	if l.mayExceedBound() {
		l.startCount(true)
		return
	}
	l.record(stepRow{kind: StepGraded})
	l.publishGraded()
	l.end(Graded)
}

func (l *Lot) publishGraded() {
	counts := l.search.Counts()
	l.decide(event.Decision{
		Type: event.LotGraded, Good: counts.Good, Bad: counts.Bad,
		Ungraded: l.arrived() - counts.Good - counts.Bad, Tests: l.tests(),
	})
}

// revoke ends a lot that has a certificate.
func (l *Lot) revoke(reason event.Reason, detail string) {
	if l.stale { // Its search may rest on a void result, so let the next one judge.
		l.outcome = Revoked
		return
	}
	if !l.follows(ruleset.Corrections) && reason != event.Recalled {
		reason = ""
	}
	l.cancelAll()
	l.reason, l.detail = reason, detail
	if !l.archived {
		l.record(stepRow{kind: StepRevoke, a: l.rows.number(l.certified)})
	}
	if !l.replaying {
		l.standing = l.certified
		l.publishRevocation(reason, detail)
	}
	l.end(Revoked)
}

func (l *Lot) publishRevocation(reason event.Reason, detail string) {
	if l.heir != "" {
		detail = fmt.Sprintf("this also voids its transfer to %q; %s", l.heir, detail)
	}
	l.decide(event.Decision{Type: event.CertificateRevoked, Chip: l.standing, Reason: reason, Detail: detail})
	l.published = published{issue: l.issue}
}

func (l *Lot) fail(outcome State, reason event.Reason, detail string) {
	l.cancelAll()
	l.reason, l.detail = reason, detail
	if !l.archived {
		l.record(stepRow{kind: StepFail})
	}
	l.decide(event.Decision{Type: event.LotFailed, Reason: reason, Detail: detail})
	l.end(outcome)
}

// end stops the search.
func (l *Lot) end(outcome State) {
	l.search.Stop()
	l.outcome, l.endedAt, l.open = outcome, stampOf(l.at.Seen), nil
	if l.task != sweeping {
		l.task = noTask
	}
}

// holderIsGone reports whether the chip that holds the certificate has been removed.
func (l *Lot) holderIsGone() bool {
	return l.holder != bce.None && l.search.Counts().Removed > 0 && !l.archived && l.hasCertificate() && l.isRemoved(l.holder)
}

// transfer passes over one chip, or hands the certificate to a present one that is proven good, or to none.
// Spider's promise, and a sample's, cover the candidate alone.
func (l *Lot) transfer() {
	heir := bce.None
	if !l.isSpider() {
		if proven := first(l.search.Proven(), 1); len(proven) > 0 {
			heir = proven[0]
		} else if !l.oneWay() && l.passedOver < l.chips {
			l.passedOver++
			heir = bce.Chip(l.passedOver)
			if l.isRemoved(heir) || l.search.Fate(heir).Bad || !l.search.Agrees(heir) {
				return
			}
		}
	}
	step := stepRow{kind: StepTransfer, a: l.holder, b: heir}
	l.enterStep(step)
	l.record(step)
	l.decide(event.Decision{Type: event.CertificateTransferred, From: l.rows.id(l.holder), Chip: l.name(heir)})
	l.holder, l.heir = heir, l.name(heir)
}

func (l *Lot) whyRevoked(step bce.Step) string {
	if step.B != bce.None {
		return fmt.Sprintf("the chip %q was graded good, but good chips then failed it: it has worn out, the jig is stuck, or more than %d chips are bad",
			l.rows.id(step.B), l.bound())
	}
	return fmt.Sprintf("grading found %d bad chips, but max_bad is %d", l.search.Counts().Bad, l.bound())
}
