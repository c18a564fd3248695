package event

// Decisions, numbered 1, 2, 3, ... within their lot.
const (
	TestRequested      Type = "test.requested"
	TestCancelled      Type = "test.cancelled"
	PairDiscarded      Type = "pair.discarded"
	GroupsDiscarded    Type = "groups.discarded"
	ResultDisputed     Type = "result.disputed"
	ResultContradicted Type = "result.contradicted"
	ChipCertified      Type = "chip.certified"
	LotFailed          Type = "lot.failed"
	ChipGraded         Type = "chip.graded"
	LotGraded          Type = "lot.graded"
	CertificateRevoked Type = "certificate.revoked"
)

// Notices, which carry no seq.
const (
	EventRejected Type = "event.rejected"
	TestOverdue   Type = "test.overdue"
)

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

// Reasons for a failed lot.
const (
	PromiseBroken Reason = "promise_broken"
	ShortLot      Reason = "short_lot"
	Cancelled     Reason = "cancelled"
	// HistoryLost ends a lot whose events may be missing from the input log.
	HistoryLost Reason = "history_lost"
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
	// CrossCheck marks a request that checks an accusation before the certificate.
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

	// LotFailed. CertificateRevoked uses Detail too.
	Reason Reason
	Detail string

	// ChipGraded, and LotGraded with Tests.
	Grade               Verdict
	Good, Bad, Ungraded int

	Rejection *Rejection // EventRejected
}
