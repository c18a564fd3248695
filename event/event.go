// Package event is the streamer's contract: the events that a line sends, the
// decisions that it gets back, and how both are written as JSON.
package event

// Limits are fixed, so that no site's settings can change a decision.
const (
	MaxMessageBytes = 1 << 20
	MaxDepth        = 64
	MaxIDBytes      = 256
	MaxChips        = 10_000_000
	MaxJigs         = 1024
	MaxHeldResults  = 100_000
	// MaxPayloadBytes is how much of a rejected event its notice quotes.
	MaxPayloadBytes = 1024
)

// Type names a kind of event or decision.
type Type string

// Events that a line and its jigs send.
const (
	LotOpened     Type = "lot.opened"
	ChipArrived   Type = "chip.arrived"
	TestCompleted Type = "test.completed"
	TestFailed    Type = "test.failed"
	ChipRemoved   Type = "chip.removed"
	LotAmended    Type = "lot.amended"
	LotClosed     Type = "lot.closed"
	LotCancelled  Type = "lot.cancelled"
	LotArchived   Type = "lot.archived"
)

// Events that the service appends to its own input, so that the notices they
// cause follow from the log like every decision.
const (
	// TestWaited says that a test has been open too long. It causes TestOverdue
	// once, if the test is still open, and in the same attempt if one is named.
	TestWaited Type = "test.waited"
	// MessageRefused carries a rejection made outside a home shard, such as in
	// a bridge. It causes EventRejected.
	MessageRefused Type = "message.refused"
)

// Verdict is what one chip says of another. The zero value is no verdict.
type Verdict uint8

// The two verdicts.
const (
	Good Verdict = iota + 1
	Bad
)

// String returns "good", "bad", or "" for no verdict.
func (v Verdict) String() string {
	switch v {
	case Good:
		return "good"
	case Bad:
		return "bad"
	}
	return ""
}

// Strategy names a way to search a lot.
type Strategy string

// The strategies.
const (
	BCE      Strategy = "bce"
	Halving  Strategy = "halving"
	Binomial Strategy = "binomial"
	Spider   Strategy = "spider"
)

// Optional is a setting that an event may leave out.
type Optional[T comparable] struct {
	Value T
	Set   bool
}

// Some returns a setting that is present.
func Some[T comparable](value T) Optional[T] { return Optional[T]{Value: value, Set: true} }

// Settings are the settings of a lot that one event states.
type Settings struct {
	Size      Optional[int]
	MaxBad    Optional[int]
	Jigs      Optional[int]
	EarlyStop Optional[bool]
	OneWay    Optional[bool]
	Grade     Optional[bool]
	Strategy  Optional[Strategy]
	// Only a Spider lot reads these two, so decoding never rejects them: a value
	// that is not one number of 0 or more is given as -1, for the lot to reject.
	Risk, JigError Optional[float64]
}

// Event is one well-formed input event. Type says which fields matter.
type Event struct {
	Type Type
	Lot  string // empty only in a MessageRefused that knows no lot
	Settings

	Revision uint64 // LotAmended

	Chip string

	A, B  string
	ASays Verdict // A's verdict on B
	BSays Verdict // zero when absent, which only a one-way lot accepts
	Jig   string

	Test    int // zero when absent
	Attempt int // zero when absent
	Reason  string

	Refusal *Rejection // MessageRefused

	// Trace comes from a structured CloudEvent's attributes.
	Trace Trace
}

// Trace is W3C trace context, as text.
type Trace struct {
	Parent, State string
}

// Header is one header of a message on a bus.
type Header struct {
	Key, Value string
}
