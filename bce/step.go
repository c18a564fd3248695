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
	// Spider tests every chip against one candidate, on one jig: 2t - 1 tests. Its
	// certificate is right if bad chips and wrong results together are at most t.
	Spider
)

// Config says how to search. The zero value is BCE on one jig, stopping early.
type Config struct {
	Strategy Strategy
	// Jigs is the number of tests that may be open at once. Zero means one.
	Jigs int
	// OneWay says that a test gives A's verdict on B alone. It needs BCE or
	// Spider, and its scan uses one jig.
	OneWay bool
	// FullScan certifies only after the last chip, as Algorithm 1 is printed.
	FullScan bool
	// Grade goes on after the certificate to name every chip good or bad.
	Grade bool
	// CountRemoved lets a retained chip count toward the proof after its removal.
	CountRemoved bool
	// Review makes the search Propose its candidate instead of certifying it.
	Review bool
	// Confirm tries each claim on the jig before it is made. A proven candidate meets further
	// chips until it has a Support of t + 1, but from 2 to 6. A bad grade takes the failures of
	// two good chips, and the good chips take turns to test.
	Confirm bool
	// CountSupport keeps count of the Support without Confirm, which implies it.
	CountSupport bool

	// Risk, from MinRisk to MaxRisk, makes Spider wait for Close, draw the chips
	// at random, and stop once the chance that the certificate or any grade is
	// wrong is at most this. Zero asks for certainty.
	Risk float64
	// JigError, below 0.5, is the most that the chance of a wrong result can be,
	// for each test independently. It needs Risk. Grading then repeats tests.
	JigError float64
	// Seed fixes the draw, and may be the lot's id. The order of the chips must
	// not have been chosen with it in mind.
	Seed string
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
	// Discard: at least one of A and B is bad, if the results are right. In BCE
	// and Spider this is Case 3, and A is the retained chip.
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
	// certificate of A and all grades are void. Or it found B bad, which it had
	// graded good. The end.
	Revoke
	// Propose: A is ready to be certified. It comes only with Config.Review, and
	// again and again until it is answered by Certify, CrossCheck or Stop.
	Propose
	// Contradict: A has been graded good, but in the earlier Test, of which only
	// the Number is given, it called B good and B called it bad. It comes only
	// for results that were given to Report.
	Contradict
	// Withheld: the search would go on to its outcome, but Withhold keeps it waiting.
	Withheld
)

// Step is one move of a Search.
type Step struct {
	Kind Kind
	A, B Chip
	Test Test // of Ask, Cancel and Contradict
	// Pairs, on the Discard of two chips that met in a test, is the number of
	// pairs that this test discards. When groups disagree, the pairs after the
	// first follow as Discard steps with Pairs zero.
	Pairs int
	// Confirms marks an Ask whose test is for the candidate's Support.
	Confirms bool
}
