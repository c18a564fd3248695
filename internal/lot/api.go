package lot

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/bcestream/event"
)

// ErrCorrupt marks a header or row that this package cannot have written. It is
// checkpoint.ErrCorrupt, so that the remedy reaches the operator by whatever way.
var ErrCorrupt = errors.New("the checkpoint is corrupt (either run `streamer restore --force` with a backup, " +
	"or move the checkpoint folder aside and start again, which rebuilds it from the bus)")

// Origin says where and when an event was read.
type Origin struct {
	Offset uint64
	// Time is the record's timestamp, which may be zero.
	Time time.Time
	// Seen is the service's clock. It is stored to measure waits, and never
	// affects a decision.
	Seen  time.Time
	Trace event.Trace
	// Rules are those in force at this place in the log; zero stands for Rules1.
	// A lot keeps the rules under which it was opened.
	Rules event.Rules
}

// Decision is a decision with the reasons that a trace shows.
type Decision struct {
	event.Decision
	Why Why
}

// Why describes the lot at the moment of a decision.
type Why struct {
	// Case is the last of the paper's cases that applied in this call: 1 a new
	// candidate, 2 a consistent test, 3 an inconsistent one, or 0 for none.
	Case int

	// The test last resolved in this call. Test is zero if there was none.
	Test         int
	A, B         string
	ASays, BSays event.Verdict
	// Requested is the Origin.Seen of its last attempt, and zero for a held result.
	Requested time.Time

	// Failure is the jig's reason for the test's last failed attempt, on a further
	// request and on an overdue notice.
	Failure string

	// Worn is the last chip that this call took out of the search for max_insertions.
	Worn string

	Rules event.Rules
	// Risk is above zero in a lot whose certificate and grades rest on a sample.
	Risk float64

	Retained       int
	DiscardedPairs int
	Bound          int // -1 while unknown

	// Saved, on a certificate, is the number of the lot's chips that the scan
	// did not need, each of which a full scan would have tested at most once.
	Saved int
}

// JigReport is what one event said of a jig's work. It is zero for a repeat, and
// for an event that is none of the four below.
type JigReport struct {
	// A result, the failure of a test, a claim that won, or the end of a lease.
	Result, Failure, Claim, Expiry bool
	// Holder is the jig that had claimed the attempt, if any, at the time Claimed.
	Holder  string
	Claimed time.Time
	// Slot and Requested are those of the attempt, and zero if nobody asked.
	Slot      int
	Requested time.Time
	Passed    bool
	// Contradicts is true if the result contradicts the certificate or a grade, or
	// repeats an accusation in a cross-check. Disputes is true if it differs from
	// the pair's first result.
	Contradicts, Disputes bool
}

// State is where a lot stands.
type State uint8

// The states. The zero value is none of them.
const (
	Waiting State = iota + 1 // for chips or for the bound
	Testing
	Grading
	Certified
	Graded
	Failed
	Revoked
	Cancelled
)

var stateNames = [...]string{"", "waiting", "testing", "grading", "certified", "graded", "failed", "revoked", "cancelled"}

// String returns the state's name in lower case.
func (s State) String() string { return nameOf(stateNames[:], s) }

// Ended reports whether the lot asks for no further test, unless it is corrected.
func (s State) Ended() bool { return s >= Certified }

// MarshalText writes the state's name.
func (s State) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a state's name.
func (s *State) UnmarshalText(text []byte) error { return readName(stateNames[:], text, s, "state") }

func nameOf[T ~uint8](names []string, value T) string {
	if int(value) >= len(names) {
		return ""
	}
	return names[value]
}

func readName[T ~uint8](names []string, text []byte, value *T, what string) error {
	i := slices.Index(names, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not a %s: use one of %v", text, what, names[1:])
	}
	*value = T(i)
	return nil
}

// OpenTest is a test that a jig has yet to answer.
type OpenTest struct {
	Test    int       `json:"test"`
	A       string    `json:"a"`
	B       string    `json:"b"`
	Attempt int       `json:"attempt"`
	Slot    int       `json:"slot"`
	Since   time.Time `json:"since,omitzero"` // the Origin.Seen of this attempt
	// WaitingSince is when the wait that makes the test overdue began: at its first
	// request, unless the lot WaitsByAttempt.
	WaitingSince time.Time `json:"waiting_since,omitzero"`
	Overdue      bool      `json:"overdue"`
	// Seq is that of the attempt's request, and zero if it was stored in format 1.
	Seq        uint64 `json:"seq,omitempty"`
	CrossCheck bool   `json:"cross_check,omitempty"`
	Reason     string `json:"reason,omitempty"` // the jig's, for the last failed attempt
	// Jig has claimed this attempt, from Claimed until LeaseEnd, by the service's clock.
	Jig      string    `json:"jig,omitempty"`
	Claimed  time.Time `json:"claimed,omitzero"`
	LeaseEnd time.Time `json:"lease_end,omitzero"`
}
