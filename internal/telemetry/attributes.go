package telemetry

import (
	"cmp"
	"strconv"

	"go.opentelemetry.io/otel/attribute"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// The attributes beside the messaging conventions. docs/observability.md lists them,
// with those that are spelt out below because only one line sets them.
const (
	keyLot      attribute.Key = "streamer.lot"
	keyPosition attribute.Key = "streamer.position"
	keyChip     attribute.Key = "streamer.chip"
	keyBound    attribute.Key = "streamer.max_bad"
	keyReason   attribute.Key = "streamer.reason"
	keyJig      attribute.Key = "streamer.jig"
	keyRules    attribute.Key = "streamer.rules"
	keyBridge   attribute.Key = "streamer.bridge"
	keyOutput   attribute.Key = "streamer.output"
	keyWorn     attribute.Key = "streamer.worn"

	// What a certificate or a grade rests on.
	keyRisk     attribute.Key = "streamer.risk"
	keyJigError attribute.Key = "streamer.jig_error"

	// The chips and test that an event or a decision names.
	keyA       attribute.Key = "streamer.a"
	keyB       attribute.Key = "streamer.b"
	keyTest    attribute.Key = "streamer.test"
	keyAttempt attribute.Key = "streamer.attempt"

	// The result that led to the span.
	keyASays attribute.Key = "streamer.result.a_says"
	keyBSays attribute.Key = "streamer.result.b_says"
)

func (s *span) describeEvent(e *event.Event) {
	s.text(keyLot, e.Lot)
	s.text("streamer.event.type", string(e.Type))
	s.text(keyChip, e.Chip)
	s.text(keyA, e.A)
	s.text(keyB, e.B)
	s.text(keyASays, e.ASays.String())
	s.text(keyBSays, e.BSays.String())
	s.text(keyJig, e.Jig)
	s.text(keyReason, e.Reason)
	s.text("streamer.by", e.By)
	s.count(keyTest, e.Test)
	s.count(keyAttempt, e.Attempt)
	if e.Type != event.LotAmended {
		return
	}
	s.number("streamer.revision", int(e.Revision))
	if e.Size.Set {
		s.number("streamer.size", e.Size.Value)
	}
	if e.MaxBad.Set {
		s.number(keyBound, e.MaxBad.Value)
	}
}

func (s *span) describeWhy(why *lot.Why) {
	s.text(keyWorn, why.Worn)
	s.count("streamer.case", why.Case)
	if why.Test != 0 {
		s.number("streamer.result.test", why.Test)
		s.text("streamer.result.a", why.A)
		s.text("streamer.result.b", why.B)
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
	s.number("streamer.retained", d.Why.Retained)
	s.number("streamer.discarded_pairs", d.Why.DiscardedPairs)
	if d.Why.Bound >= 0 {
		s.number(keyBound, d.Why.Bound)
	}
	s.text(keyChip, d.Chip)
	s.text("streamer.from", d.From)
	s.text(keyJig, d.Jig)
	s.text(keyA, d.A+d.Chips[0]) // A decision sets one or the other.
	s.text(keyB, d.B+d.Chips[1])
	s.text("streamer.grade", d.Grade.String())
	s.text(keyReason, cmp.Or(string(d.Reason), d.Why.Failure))
	s.count("streamer.seq", int(d.Seq))
	s.count(keyTest, d.Test)
	s.count(keyAttempt, d.Attempt)
	s.count("streamer.slot", d.Slot)
	s.count("streamer.lead", d.Lead)
	s.count("streamer.contradicted", d.Contradicted)
	s.count("streamer.support", d.Support)
	if d.CrossCheck {
		s.number("streamer.cross_check", 1)
		s.text("streamer.purpose", purpose)
	}
	if d.Confirmed.Set {
		s.text("streamer.confirmed", strconv.FormatBool(d.Confirmed.Value))
	}
	switch d.Type {
	case event.LotFailed, event.CertificateRevoked:
		s.Error = d.Detail
	case event.ResultContradicted:
		s.Error = "the result contradicts a certificate or a grade"
	case event.ChipCertified, event.ChipGraded, event.LotGraded:
		s.text("streamer.basis", basis(d.Why.Risk))
		if d.Why.Risk > 0 {
			s.set(keyRisk.Float64(d.Why.Risk))
		}
		if d.Risk > 0 {
			s.set(keyJigError.Float64(d.JigError))
		}
	}
}
