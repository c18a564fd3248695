package event

import (
	"bytes"
	"math"
	"unicode/utf8"

	"example.com/bcestream/internal/decode/jsonscan"
)

// Bounds on text that is only shown to people. What is longer is cut.
const (
	maxReasonBytes = 256
	maxDetailBytes = 1024
)

// maxOrdinal bounds the numbers of tests and attempts.
const maxOrdinal = math.MaxInt32

var rejectionReasons = []Reason{Malformed, UnknownType, InvalidField, SettingsConflict, Full, Closed, OverLimit, Undeliverable}

// event reads the object as an event. Even after a fault, e.Lot is set if the
// object names a lot clearly.
func (r *fields) event(e *Event, binary *attributes) {
	if r.seen&(1<<fTraceParent) != 0 && r.twice&(1<<fTraceParent|1<<fTraceState) == 0 {
		e.Trace = newTrace(string(r.word(fTraceParent)), string(r.word(fTraceState)))
	}
	name := r.typeName(binary)
	r.once(lineFields)

	known := r.rules.vocabulary()
	e.Type = oneOf(name, known.types)
	switch {
	case len(name) == 0:
		r.reject(InvalidField, "type is missing; it must be %s", known.typeChoices)
	case e.Type == "":
		r.reject(UnknownType, "type is %s; it must be %s", jsonscan.Excerpt(name), known.typeChoices)
	}
	if e.Type != MessageRefused || r.has(fLot) {
		e.Lot = r.id(fLot)
	}

	switch e.Type {
	case LotOpened:
		r.settings(&e.Settings)
	case ChipArrived:
		e.Chip = r.id(fChip)
		r.settings(&e.Settings)
	case TestCompleted:
		e.A, e.B = r.pair()
		e.ASays = r.verdict(fASays)
		if r.has(fBSays) {
			e.BSays = r.verdict(fBSays)
		}
		e.Jig, e.Test = r.optionalID(fJig), r.testNumber()
	case TestFailed:
		e.A, e.B = r.pair()
		e.Attempt = r.count(fAttempt, 1, maxOrdinal).Value
		e.Reason, e.Test = r.remark(fReason, maxReasonBytes), r.testNumber()
		// Rules 1 accept a failure whatever its jig holds, so an unusable name is dropped.
		if jig := r.word(fJig); len(jig) <= MaxIDBytes && utf8.Valid(jig) {
			e.Jig = string(jig)
		}
	case ChipRemoved:
		e.Chip = r.id(fChip)
	case LotAmended:
		e.Revision = r.number(fRevision, 0, math.MaxInt64)
		e.Size, e.MaxBad = r.count(fSize, 1, MaxChips), r.count(fMaxBad, 0, MaxChips)
		if !e.Size.Set && !e.MaxBad.Set {
			r.reject(InvalidField, "size and max_bad are missing; lot.amended needs one of them, or both")
		}
	case LotClosed:
		e.Size = r.count(fSize, 0, MaxChips)
	case TestWaited:
		e.Test = int(r.number(fTest, 1, maxOrdinal))
		if r.rules < Rules2 || r.has(fAttempt) {
			e.Attempt = int(r.number(fAttempt, 1, maxOrdinal))
		}
		e.A, e.B = r.optionalID(fA), r.optionalID(fB)
	case MessageRefused:
		e.Refusal = r.rejection(e.Lot)
	}
}

func (r *fields) pair() (a, b string) {
	a, b = r.id(fA), r.id(fB)
	if a == b {
		r.invalid(fB, "another chip than a: a chip cannot test itself")
	}
	return a, b
}

func (r *fields) settings(s *Settings) {
	s.Size = r.count(fSize, 1, MaxChips)
	s.MaxBad = r.count(fMaxBad, 0, MaxChips)
	s.Jigs = r.count(fJigs, 1, MaxJigs)
	s.EarlyStop = r.flag(fEarlyStop)
	s.OneWay = r.flag(fOneWay)
	s.Grade = r.flag(fGrade)
	if r.has(fStrategy) {
		known := r.rules.vocabulary()
		if s.Strategy = Some(oneOf(r.word(fStrategy), known.strategies)); s.Strategy.Value == "" {
			r.invalid(fStrategy, known.strategyChoices)
		}
	}
	if r.rules >= Rules2 {
		s.Risk, s.JigError = r.chance(fRisk), r.chance(fJigError)
	}
}

// rejection reads the fields that message.refused and event.rejected share.
func (r *fields) rejection(lot string) *Rejection {
	j := &Rejection{
		Reason:    oneOf(r.word(fReason), rejectionReasons),
		Detail:    r.remark(fDetail, maxDetailBytes),
		Lot:       lot,
		Bridge:    r.remark(fBridge, MaxIDBytes),
		Partition: r.count(fPartition, 0, maxOrdinal).Value,
	}
	if j.Reason == "" {
		r.invalid(fReason, "one of the reasons of event.rejected")
	}
	if r.has(fPosition) {
		j.Position = r.number(fPosition, 0, math.MaxUint64)
	}
	if j.Payload = r.base64(fPayload); len(j.Payload) > MaxPayloadBytes {
		j.Payload = bytes.Clone(j.Payload[:MaxPayloadBytes])
	}
	return j
}
