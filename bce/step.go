package bce

// Chip is a chip's number: 1, 2, 3, ... in the order of arrival.
type Chip uint32

// None is no chip, the paper's ⊥.
const None Chip = 0

// Strategy is a way to choose the tests. All certify by the same rule.
type Strategy uint8

// The strategies. With at most t of n chips bad, they need at most the stated
// number of tests.
const (
	// BCE is the paper's scan: 2t - 1 tests, and t if all chips are good.
	BCE Strategy = iota
	// Halving is the textbook's rounds of pairs: n - 1 tests. It starts at Close.
	Halving
	// Binomial merges groups of equal size: 2t - popcount(t) tests, the optimum.
	Binomial
)

// Config says how to search. The zero value is BCE on one jig, stopping early.
type Config struct {
	Strategy Strategy
	// Jigs is the number of tests that may be open at once. Zero means one.
	Jigs int
	// OneWay says that a test gives A's verdict on B alone. It needs BCE, and
	// its scan uses one jig.
	OneWay bool
	// FullScan certifies only after the last chip, as Algorithm 1 is printed.
	FullScan bool
	// Grade goes on after the certificate to name every chip good or bad.
	Grade bool
}

// Test is a request to put two chips in a jig.
type Test struct {
	Number int // 1, 2, 3, ...
	Slot   int // the lowest idle jig, from 1
	A, B   Chip
}

// Kind says what a step did.
type Kind uint8

// The kinds of step. A and B are the step's chips.
const (
	// Wait: nothing happens before the next input, or ever, after the end.
	Wait Kind = iota
	// Work: bookkeeping, with nothing to report.
	Work
	// Ask: run the step's Test, and give its result to Resolve.
	Ask
	// Cancel: the step's Test is no longer needed.
	Cancel
	// Take: A is retained without a test. In BCE this is Case 1.
	Take
	// Retain: B agreed with the retained chip A. This is Case 2.
	Retain
	// Merge: A agreed with B, so their groups are one.
	Merge
	// Discard: at least one of A and B is bad. In BCE this is Case 3, and A is
	// the retained chip.
	Discard
	// Certify: A is good, if the bound holds. It is the end, unless Grade is set.
	Certify
	// PromiseBroken: more chips are bad than the bound allows. The end.
	PromiseBroken
	// ShortLot: the chips ran out before the proof was complete. The end.
	ShortLot
	// GradeGood: A is good.
	GradeGood
	// GradeBad: A is bad.
	GradeBad
	// Graded: no chip that is left can be graded. The end.
	Graded
	// Revoke: grading found more bad chips than the bound allows, so the
	// certificate of A and all grades are void. The end.
	Revoke
)

// Step is one move of a Search.
type Step struct {
	Kind Kind
	A, B Chip
	Test Test // of Ask and Cancel
	// Pairs, on the Discard of two chips that met in a test, is the number of
	// pairs that this test discards. When groups disagree, the pairs after the
	// first follow as Discard steps with Pairs zero.
	Pairs int
}
