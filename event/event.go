// Package event is the streamer's contract: the events that a line sends, the
// decisions that it gets back, and how both are written as JSON.
package event

import (
	"math"
	"time"

	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/decode/spelling"
)

// Limits are fixed, so that no site's settings can change a decision.
const (
	MaxMessageBytes = 1 << 20
	MaxIDBytes      = 256
	MaxChips        = 10_000_000
	MaxJigs         = 1024
	MaxHeldResults  = 100_000
	// MaxPayloadBytes is how much of a rejected event its notice quotes.
	MaxPayloadBytes = 1024
	// A claim lasts DefaultLease, unless it states a lease of up to MaxLease.
	DefaultLease = 5 * time.Minute
	MaxLease     = 24 * time.Hour
)

const (
	// Bounds on text that is only shown to people. What is longer is cut.
	maxReasonBytes = 256
	maxDetailBytes = 1024
	// maxOrdinal bounds the numbers of tests and attempts.
	maxOrdinal = math.MaxInt32
)

// Type names a kind of event or decision.
type Type string

// Events that a line and its jigs send.
const (
	LotOpened     Type = "lot.opened"
	ChipArrived   Type = "chip.arrived"
	TestCompleted Type = "test.completed"
	TestFailed    Type = "test.failed"
	TestClaimed   Type = "test.claimed"
	ChipRemoved   Type = "chip.removed"
	LotAmended    Type = "lot.amended"
	LotClosed     Type = "lot.closed"
	LotCancelled  Type = "lot.cancelled"
	LotArchived   Type = "lot.archived"
)

// Events that put a mistake right.
const (
	ResultWithdrawn Type = "result.withdrawn"
	ChipWithdrawn   Type = "chip.withdrawn"
	LotRecalled     Type = "lot.recalled"
)

// Events that the service appends to its own input, so that the notices they
// cause follow from the log like every decision.
const (
	// TestWaited says that a test has been open too long. It causes TestOverdue
	// once, if the test is still open, and in the same attempt if one is named.
	TestWaited Type = "test.waited"
	// TestExpired says that the Jig's lease on an attempt has run out or, without a Jig, that
	// nobody has claimed the attempt in time. If that is still so, the test is requested again.
	TestExpired Type = "test.expired"
	// MessageRefused carries a rejection made outside a home shard, such as in
	// a bridge. It causes EventRejected.
	MessageRefused Type = "message.refused"
)

var (
	lineTypes = newVocabulary([]term[Type]{
		{word: LotOpened}, {word: ChipArrived}, {word: TestCompleted}, {word: TestFailed}, {word: ChipRemoved},
		{LotAmended, ruleset.Amendments}, {word: LotClosed}, {word: LotCancelled}, {word: LotArchived},
		{ResultWithdrawn, ruleset.Corrections}, {ChipWithdrawn, ruleset.Corrections}, {LotRecalled, ruleset.Corrections},
		{TestClaimed, ruleset.Claims},
	})
	serviceTypes = newVocabulary([]term[Type]{{word: TestWaited}, {word: MessageRefused}, {TestExpired, ruleset.Claims}})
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

	Test    int    // zero when absent
	Attempt int    // zero when absent
	Reason  string // of a failed test or a correction
	By      string // who made a correction

	Lease time.Duration // TestClaimed; zero when absent

	Refusal *Rejection // MessageRefused

	// Trace comes from a structured CloudEvent's attributes.
	Trace Trace
}

// code is the one table of an event's fields: see codec. A field that newer rules
// add stands under their flag, so that older rules ignore it as any unknown one.
func (e *Event) code(c *codec) {
	c.strictIDs = c.follows(ruleset.RefuseDamagedIDs) && e.Type != MessageRefused && e.Type != TestWaited
	c.id("lot", spelling.Name, &e.Lot, presence{required: e.Type != MessageRefused})
	switch e.Type {
	case LotOpened:
		e.Settings.code(c)
	case ChipArrived:
		c.id("chip", spelling.ID, &e.Chip, required)
		e.Settings.code(c)
	case TestCompleted:
		c.pair(&e.A, &e.B)
		c.verdict("a_says", &e.ASays, required)
		c.verdict("b_says", &e.BSays, optional)
		c.optionalID("jig", &e.Jig)
		c.testNumber("test", &e.Test)
	case TestFailed:
		c.pair(&e.A, &e.B)
		c.idIfUsable("jig", &e.Jig) // Rules 1 accept a failure whatever its jig holds.
		c.testNumber("test", &e.Test)
		number(c, "attempt", &e.Attempt, 1, maxOrdinal, optional)
		c.remark("reason", &e.Reason, maxReasonBytes, optional)
	case TestClaimed, TestExpired:
		number(c, "test", &e.Test, 1, maxOrdinal, required)
		number(c, "attempt", &e.Attempt, 1, maxOrdinal, required)
		if c.id("jig", spelling.Text, &e.Jig, presence{required: e.Type == TestClaimed}); e.Type == TestClaimed {
			c.duration("lease", &e.Lease, MaxLease)
		}
	case ChipRemoved, ChipWithdrawn:
		c.id("chip", spelling.ID, &e.Chip, required)
		e.codeWhyAndWho(c)
	case ResultWithdrawn:
		number(c, "test", &e.Test, 1, maxOrdinal, optional)
		c.id("a", spelling.ID, &e.A, optional)
		c.id("b", spelling.ID, &e.B, optional)
		if (e.A == "") != (e.B == "") || e.A == e.B && (e.A != "" || e.Test == 0) {
			c.reject(InvalidField, "result.withdrawn needs test, or two chips as a and b")
		}
		e.codeWhyAndWho(c)
	case LotCancelled, LotRecalled:
		e.codeWhyAndWho(c)
	case LotAmended:
		if c.follows(ruleset.RevisedSettings) {
			e.Settings.code(c)
			number(c, "revision", &e.Revision, 0, math.MaxInt64, requiredAlways)
			if e.codeWhyAndWho(c); e.Settings == (Settings{}) {
				c.reject(InvalidField, "lot.amended states no setting; give size, max_bad or any other")
			}
			break
		}
		c.readFirstWriteLast(
			func() { number(c, "revision", &e.Revision, 0, math.MaxInt64, requiredAlways) },
			func() { e.codeSizeAndBound(c) })
		if !e.Size.Set && !e.MaxBad.Set {
			c.reject(InvalidField, "size and max_bad are missing; lot.amended needs one of them, or both")
		}
	case LotClosed:
		number(c, "size", &e.Size.Value, 0, MaxChips, stated(&e.Size))
	case TestWaited:
		c.readFirstWriteLast(func() {
			number(c, "test", &e.Test, 1, maxOrdinal, required)
			number(c, "attempt", &e.Attempt, 1, maxOrdinal, presence{required: !c.follows(ruleset.WaitByTest)})
		}, func() {
			c.optionalID("a", &e.A)
			c.optionalID("b", &e.B)
		})
	case MessageRefused:
		c.rejection(&e.Refusal, e.Lot)
	}
}

func (e *Event) codeWhyAndWho(c *codec) {
	if c.follows(ruleset.Corrections) {
		c.remark("reason", &e.Reason, maxReasonBytes, optional)
		c.remark("by", &e.By, maxReasonBytes, optional)
	}
}

// Trace is W3C trace context, as text.
type Trace struct {
	Parent, State string
}

// Header is one header of a message on a bus.
type Header struct {
	Key, Value string
}
