package event

import (
	"math"

	"example.com/bcestream/internal/decode/spelling"
)

// Decisions, numbered 1, 2, 3, ... within their lot.
const (
	TestRequested      Type = "test.requested"
	TestCancelled      Type = "test.cancelled"
	TestAssigned       Type = "test.assigned"
	PairDiscarded      Type = "pair.discarded"
	GroupsDiscarded    Type = "groups.discarded"
	ResultDisputed     Type = "result.disputed"
	ResultContradicted Type = "result.contradicted"
	ChipCertified      Type = "chip.certified"
	LotFailed          Type = "lot.failed"
	ChipGraded         Type = "chip.graded"
	LotGraded          Type = "lot.graded"
	CertificateRevoked Type = "certificate.revoked"
	// CertificateTransferred says that the certified chip was removed, and which one takes its place.
	CertificateTransferred Type = "certificate.transferred"
)

// Notices, which carry no seq.
const (
	EventRejected Type = "event.rejected"
	TestOverdue   Type = "test.overdue"
)

var decisionTypes = []Type{
	TestRequested, PairDiscarded, ChipCertified, TestCancelled, GroupsDiscarded, ResultDisputed,
	LotFailed, ChipGraded, LotGraded, CertificateRevoked, EventRejected, TestOverdue, ResultContradicted,
	CertificateTransferred, TestAssigned,
}

// Reason says why an event was rejected or a lot failed.
type Reason string

// Reasons for a rejection.
const (
	Malformed        Reason = "malformed"
	UnknownType      Reason = "unknown_type"
	InvalidField     Reason = "invalid_field"
	SettingsConflict Reason = "settings_conflict"
	Full             Reason = "lot_full"
	Closed           Reason = "lot_closed"
	OverLimit        Reason = "over_limit"
	// Undeliverable concerns no event, but a decision that an output gave up on.
	Undeliverable Reason = "undeliverable"
)

var rejectionReasons = []Reason{Malformed, UnknownType, InvalidField, SettingsConflict, Full, Closed, OverLimit, Undeliverable}

// Reasons for a failed lot.
const (
	PromiseBroken Reason = "promise_broken"
	ShortLot      Reason = "short_lot"
	Cancelled     Reason = "cancelled"
	// HistoryLost ends a lot whose events may be missing from the input log.
	HistoryLost Reason = "history_lost"
	// Unconfirmed ends a lot that has a proof, but no chips left to try it on.
	Unconfirmed Reason = "unconfirmed"
	// WornOut ends a lot that cannot go on within its max_insertions.
	WornOut Reason = "worn_out"
)

// Reasons for a revocation.
const (
	// Corrected is the one after which the lot goes on, unless it was cancelled.
	Corrected Reason = "corrected"
	Refuted   Reason = "refuted"
	// Recalled also fails a lot that has no certificate.
	Recalled Reason = "recalled"
)

// Rejection says why one event was refused.
type Rejection struct {
	Reason Reason
	Detail string // names the field and what would be right
	Lot    string // empty if not known

	// Where the event was read. Position is a stream sequence, a Kafka offset
	// or a line number. Bridge is empty for the service's own input.
	Bridge    string
	Partition int
	Position  uint64

	Payload []byte // at most MaxPayloadBytes are published
}

// rejection is the table of the fields that message.refused and event.rejected share.
func (c *codec) rejection(p **Rejection, lot string) {
	if c.pass != writing {
		*p = &Rejection{Lot: lot}
	}
	j := *p
	if j == nil {
		return
	}
	choice(c, "reason", &j.Reason, rejectionReasons, always)
	c.remark("detail", &j.Detail, maxDetailBytes, always)
	c.remark("bridge", &j.Bridge, MaxIDBytes, optional)
	number(c, "partition", &j.Partition, 0, maxOrdinal, always)
	if j.Reason == "" {
		c.invalid("reason", "one of the reasons of event.rejected")
	}
	number(c, "position", &j.Position, 0, math.MaxUint64, always)
	c.payload("payload", &j.Payload)
}

// Decision is one decision or notice. Type says which fields matter.
type Decision struct {
	Type Type
	Lot  string
	Seq  uint64 // zero in a notice

	// Tests. GroupsDiscarded, ResultDisputed and ResultContradicted use A and B too.
	Test    int
	A, B    string
	OneWay  bool
	Attempt int
	Slot    int
	Jig     string // TestAssigned
	// CrossCheck marks a request that confirms a certificate, or checks an accusation.
	CrossCheck bool

	// PairDiscarded: the retained chip, then the incoming one.
	Chips [2]string
	// GroupsDiscarded: how many pairs the groups of A and B gave up.
	Pairs int

	// ChipCertified. ChipGraded and CertificateRevoked use Chip too.
	Chip           string
	MaxBad         int
	Retained       int
	DiscardedPairs int
	Tests          int
	ChipsUsed      int
	Disputed       int
	Size           int // zero if not declared
	// Contradicted counts the results that accuse the chip, or one that agrees
	// with it, and that no cross-check confirmed.
	Contradicted int
	// Risk is above zero if the certificate rests on a random sample. It is then
	// wrong with at most this chance, on a jig that errs with at most the chance
	// JigError. Lead is the number of retained chips that this took.
	Risk, JigError float64
	Lead           int

	// Support counts the chip and those that have agreed with it. Confirmed says that the
	// certificate was tried on the jig in full. Neither is set before rules 3.
	Support   int
	Confirmed Optional[bool]

	// CertificateTransferred, whose Chip is empty if no other is proven good.
	From string

	// LotFailed and CertificateRevoked, which has no Reason before rules 3.
	Reason Reason
	Detail string

	// ChipGraded, and LotGraded with Tests.
	Grade               Verdict
	Good, Bad, Ungraded int

	Rejection *Rejection // EventRejected
}

// code is the one table of a decision's fields: see codec. The lot is given apart,
// since a notice that is written may name it only in its Rejection.
func (d *Decision) code(c *codec, lot *string) {
	if d.Type == EventRejected {
		c.optionalID("lot", lot)
		c.rejection(&d.Rejection, *lot)
		return
	}
	chip := func(name string, id *string) { c.id(name, spelling.ID, id, requiredAlways) }
	pair := func() { chip("a", &d.A); chip("b", &d.B) }
	count := func(name string, n *int, when presence) { number(c, name, n, 0, math.MaxInt, when) }

	c.id("lot", spelling.Name, lot, required)
	if d.Type != TestOverdue {
		number(c, "seq", &d.Seq, 1, math.MaxUint64, optional)
	}
	switch d.Type {
	case TestRequested:
		count("test", &d.Test, always)
		pair()
		c.flag("one_way", &d.OneWay, always)
		count("attempt", &d.Attempt, always)
		count("slot", &d.Slot, always)
		c.flag("cross_check", &d.CrossCheck, optional)
	case TestAssigned:
		count("test", &d.Test, always)
		count("attempt", &d.Attempt, always)
		pair()
		c.id("jig", spelling.Text, &d.Jig, requiredAlways)
	case TestCancelled, TestOverdue:
		count("test", &d.Test, always)
		pair()
		if d.Type == TestOverdue {
			count("attempt", &d.Attempt, always)
		}
		count("slot", &d.Slot, always)
	case PairDiscarded:
		c.twoIDs("chips", &d.Chips)
	case GroupsDiscarded:
		pair()
		count("pairs", &d.Pairs, always)
	case ResultDisputed, ResultContradicted:
		pair()
	case ChipCertified:
		chip("chip", &d.Chip)
		count("max_bad", &d.MaxBad, always)
		count("retained", &d.Retained, always)
		count("discarded_pairs", &d.DiscardedPairs, always)
		count("tests", &d.Tests, always)
		count("chips_used", &d.ChipsUsed, always)
		count("disputed", &d.Disputed, always)
		count("size", &d.Size, optional)
		count("contradicted", &d.Contradicted, optional)
		if c.pass != writing || d.Risk > 0 {
			c.chance("risk", &d.Risk, always)
			c.chance("jig_error", &d.JigError, always)
			count("lead", &d.Lead, always)
		}
		if d.Risk < 0 { // An unreadable risk must not pass for a certain certificate.
			c.invalid("risk", "a number")
		}
		count("support", &d.Support, optional)
		c.flag("confirmed", &d.Confirmed.Value, stated(&d.Confirmed))
	case LotFailed:
		c.id("reason", spelling.Text, (*string)(&d.Reason), requiredAlways)
		c.remark("detail", &d.Detail, maxDetailBytes, always)
	case ChipGraded:
		chip("chip", &d.Chip)
		c.verdict("grade", &d.Grade, requiredAlways)
	case LotGraded:
		count("good", &d.Good, always)
		count("bad", &d.Bad, always)
		count("ungraded", &d.Ungraded, always)
		count("tests", &d.Tests, always)
	case CertificateRevoked:
		chip("chip", &d.Chip)
		c.id("reason", spelling.Text, (*string)(&d.Reason), optional)
		c.remark("detail", &d.Detail, maxDetailBytes, always)
	case CertificateTransferred:
		chip("from", &d.From)
		c.id("chip", spelling.ID, &d.Chip, optional)
	}
}
