package telemetry

import (
	"cmp"
	"strconv"

	"go.opentelemetry.io/otel/attribute"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// The attributes beside the messaging conventions. docs/observability.md lists them.
const (
	keyLot       attribute.Key = "streamer.lot"
	keyEvent     attribute.Key = "streamer.event.type"
	keyPosition  attribute.Key = "streamer.position"
	keyChip      attribute.Key = "streamer.chip"
	keySeq       attribute.Key = "streamer.seq"
	keyCase      attribute.Key = "streamer.case"
	keyRetained  attribute.Key = "streamer.retained"
	keyDiscarded attribute.Key = "streamer.discarded_pairs"
	keyBound     attribute.Key = "streamer.max_bad"
	keySize      attribute.Key = "streamer.size"
	keyReason    attribute.Key = "streamer.reason"
	keyGrade     attribute.Key = "streamer.grade"
	keyJig       attribute.Key = "streamer.jig"
	keyBy        attribute.Key = "streamer.by"
	keyFrom      attribute.Key = "streamer.from"
	keyRules     attribute.Key = "streamer.rules"
	keyBridge    attribute.Key = "streamer.bridge"
	keyOutput    attribute.Key = "streamer.output"
	keyWorn      attribute.Key = "streamer.worn"
	keyRevision  attribute.Key = "streamer.revision"

	// What a certificate or a grade rests on.
	keyBasis        attribute.Key = "streamer.basis"
	keyRisk         attribute.Key = "streamer.risk"
	keyJigError     attribute.Key = "streamer.jig_error"
	keyLead         attribute.Key = "streamer.lead"
	keyContradicted attribute.Key = "streamer.contradicted"
	keyCrossCheck   attribute.Key = "streamer.cross_check"
	keyPurpose      attribute.Key = "streamer.purpose"
	keySupport      attribute.Key = "streamer.support"
	keyConfirmed    attribute.Key = "streamer.confirmed"

	// The chips and test that an event or a decision names.
	keyA       attribute.Key = "streamer.a"
	keyB       attribute.Key = "streamer.b"
	keyTest    attribute.Key = "streamer.test"
	keyAttempt attribute.Key = "streamer.attempt"
	keySlot    attribute.Key = "streamer.slot"

	// The result that led to the span.
	keyResultTest attribute.Key = "streamer.result.test"
	keyResultA    attribute.Key = "streamer.result.a"
	keyResultB    attribute.Key = "streamer.result.b"
	keyASays      attribute.Key = "streamer.result.a_says"
	keyBSays      attribute.Key = "streamer.result.b_says"
)

func (s *span) describeEvent(e *event.Event) {
	s.text(keyLot, e.Lot)
	s.text(keyEvent, string(e.Type))
	s.text(keyChip, e.Chip)
	s.text(keyA, e.A)
	s.text(keyB, e.B)
	s.text(keyASays, e.ASays.String())
	s.text(keyBSays, e.BSays.String())
	s.text(keyJig, e.Jig)
	s.text(keyReason, e.Reason)
	s.text(keyBy, e.By)
	if e.Test != 0 {
		s.number(keyTest, e.Test)
	}
	if e.Attempt != 0 {
		s.number(keyAttempt, e.Attempt)
	}
	if e.Type != event.LotAmended {
		return
	}
	s.number(keyRevision, int(e.Revision))
	if e.Size.Set {
		s.number(keySize, e.Size.Value)
	}
	if e.MaxBad.Set {
		s.number(keyBound, e.MaxBad.Value)
	}
}

func (s *span) describeWhy(why *lot.Why) {
	s.text(keyWorn, why.Worn)
	if why.Case != 0 {
		s.number(keyCase, why.Case)
	}
	if why.Test != 0 {
		s.number(keyResultTest, why.Test)
		s.text(keyResultA, why.A)
		s.text(keyResultB, why.B)
		s.text(keyASays, why.ASays.String())
		s.text(keyBSays, why.BSays.String())
	}
}

func (s *span) describeDecision(d *lot.Decision, purpose string) {
	s.Name = string(d.Type)
	s.text(keyLot, d.Lot)
	if r := d.Rejection; r != nil {
		s.text(keyReason, string(r.Reason))
		s.text(semconv.ErrorTypeKey, string(r.Reason))
		s.Error = r.Detail
		return
	}
	s.describeWhy(&d.Why)
	s.number(keyRetained, d.Why.Retained)
	s.number(keyDiscarded, d.Why.DiscardedPairs)
	if d.Why.Bound >= 0 {
		s.number(keyBound, d.Why.Bound)
	}
	s.text(keyChip, d.Chip)
	s.text(keyFrom, d.From)
	s.text(keyJig, d.Jig)
	s.text(keyA, d.A+d.Chips[0]) // A decision sets one or the other.
	s.text(keyB, d.B+d.Chips[1])
	s.text(keyGrade, d.Grade.String())
	s.text(keyReason, cmp.Or(string(d.Reason), d.Why.Failure))
	for _, a := range [...]attribute.KeyValue{
		keySeq.Int(int(d.Seq)), keyTest.Int(d.Test), keyAttempt.Int(d.Attempt), keySlot.Int(d.Slot), keyLead.Int(d.Lead), keyContradicted.Int(d.Contradicted),
		keySupport.Int(d.Support),
	} {
		if a.Value.AsInt64() != 0 {
			s.set(a)
		}
	}
	if d.CrossCheck {
		s.number(keyCrossCheck, 1)
		s.text(keyPurpose, purpose)
	}
	if d.Confirmed.Set {
		s.text(keyConfirmed, strconv.FormatBool(d.Confirmed.Value))
	}
	switch d.Type {
	case event.LotFailed, event.CertificateRevoked:
		s.Error = d.Detail
	case event.ResultContradicted:
		s.Error = "the result contradicts a certificate or a grade"
	case event.ChipCertified, event.ChipGraded, event.LotGraded:
		s.text(keyBasis, basis(d.Why.Risk))
		if d.Why.Risk > 0 {
			s.set(keyRisk.Float64(d.Why.Risk))
		}
		if d.Risk > 0 {
			s.set(keyJigError.Float64(d.JigError))
		}
	}
}
