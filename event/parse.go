package event

import (
	"errors"
	"math"

	"example.com/bcestream/internal/decode/jsonscan"
)

var decisionTypes = []Type{
	TestRequested, PairDiscarded, ChipCertified, TestCancelled, GroupsDiscarded, ResultDisputed,
	LotFailed, ChipGraded, LotGraded, CertificateRevoked, EventRejected, TestOverdue, ResultContradicted,
}

// ParseDecision reads a decision or notice as AppendDecision wrote it. Types
// and fields from a later release are no error: a consumer skips what it does
// not know, and still sees every seq.
func ParseDecision(body []byte) (Decision, error) {
	var r fields
	if len(body) > MaxMessageBytes || !r.scan(body) || !r.has(fSpecVersion) {
		return Decision{}, errors.New("not a decision: expected a CloudEvent in structured JSON, found: " + jsonscan.Excerpt(body))
	}
	var d Decision
	if d.Type = oneOf(r.word(fType), decisionTypes); d.Type == "" {
		d.Type = Type(r.id(fType))
	}
	r.enterData()
	r.decision(&d)
	if r.fault != nil {
		return Decision{}, errors.New("not a decision: " + r.fault.Detail)
	}
	return d, nil
}

func (r *fields) decision(d *Decision) {
	if d.Type == EventRejected {
		d.Lot = r.optionalID(fLot)
		d.Rejection = r.rejection(d.Lot)
		return
	}
	d.Lot = r.id(fLot)
	if r.has(fSeq) {
		d.Seq = r.number(fSeq, 1, math.MaxUint64)
	}
	count := func(f field) int { return r.count(f, 0, math.MaxInt).Value }
	switch d.Type {
	case TestRequested, TestCancelled, TestOverdue:
		d.A, d.B, d.OneWay = r.id(fA), r.id(fB), r.flag(fOneWay).Value
		d.Test, d.Attempt, d.Slot = count(fTest), count(fAttempt), count(fSlot)
		d.CrossCheck = r.flag(fCrossCheck).Value
	case PairDiscarded:
		d.Chips = r.chips()
	case GroupsDiscarded, ResultDisputed, ResultContradicted:
		d.A, d.B, d.Pairs = r.id(fA), r.id(fB), count(fPairs)
	case ChipCertified:
		d.Chip, d.MaxBad, d.Size = r.id(fChip), count(fMaxBad), count(fSize)
		d.Retained, d.DiscardedPairs, d.Disputed = count(fRetained), count(fDiscardedPairs), count(fDisputed)
		d.Tests, d.ChipsUsed, d.Contradicted = count(fTests), count(fChipsUsed), count(fContradicted)
		d.Risk, d.JigError, d.Lead = r.chance(fRisk).Value, r.chance(fJigError).Value, count(fLead)
		if d.Risk < 0 { // it must not pass for a certain certificate
			r.invalid(fRisk, "a number")
		}
	case LotFailed:
		d.Reason, d.Detail = Reason(r.id(fReason)), r.remark(fDetail, maxDetailBytes)
	case ChipGraded:
		d.Chip, d.Grade = r.id(fChip), r.verdict(fGrade)
	case LotGraded:
		d.Good, d.Bad, d.Ungraded, d.Tests = count(fGood), count(fBad), count(fUngraded), count(fTests)
	case CertificateRevoked:
		d.Chip, d.Detail = r.id(fChip), r.remark(fDetail, maxDetailBytes)
	}
}

func (r *fields) chips() (chips [2]string) {
	list, n := r.value(fChips), 0
	jsonscan.Elements(list, func(_ []byte, start, end int) {
		if n < len(chips) && list[start] == '"' {
			chips[n] = string(jsonscan.Unescape(list[start+1 : end-1]))
		}
		n++
	})
	if n != len(chips) || chips[0] == "" || chips[1] == "" {
		r.invalid(fChips, "a list of two ids")
	}
	return chips
}
