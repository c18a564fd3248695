package lot

import (
	"time"

	"example.com/bcestream/bce"
)

// StepKind says what a step of the history did.
type StepKind uint8

// The kinds of step. They are stored: never renumber.
const (
	StepTake       StepKind = iota + 1 // A is retained without a test: the paper's Case 1
	StepRetain                         // B agreed with the retained chip A: Case 2
	StepDiscard                        // A and B are discarded: Case 3. Unless Test is of these two, A had agreed with its tester
	StepMerge                          // the groups of A and B agreed
	StepRemove                         // A was removed
	StepCertify                        // A is certified
	StepFail                           // the lot failed, for Summary.Reason
	StepGrade                          // A has its Grade
	StepGraded                         // grading is complete
	StepRevoke                         // the certificate of A is revoked
	StepAmend                          // the lot has a new Size, a new MaxBad, or both
	StepCrossCheck                     // A met its accuser B or, while grading, the accused certified chip B
	StepContradict                     // the result for A and B contradicts the certificate or a grade
	StepVote                           // the good chip A tested B, whose grade needs more tests
	StepSupport                        // A and B met to give the candidate its support
	StepControl                        // the candidate met a chip that had called another bad, since its side never had
	StepCorrect                        // the step's Correction was made
	StepTransfer                       // the certified chip A was removed, and B, if any, takes its place
	StepWorn                           // A has reached max_insertions, and is tested no more
)

var stepNames = [...]string{
	"", "take", "retain", "discard", "merge", "remove", "certify", "fail", "grade", "graded", "revoke",
	"amend", "cross_check", "contradict", "vote", "support", "control", "correct", "transfer", "worn",
}

// String returns the kind's name in lower case.
func (k StepKind) String() string { return nameOf(stepNames[:], k) }

// MarshalText writes the kind's name.
func (k StepKind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads a kind's name.
func (k *StepKind) UnmarshalText(text []byte) error {
	return readName(stepNames[:], text, k, "kind of step")
}

// Step is one step of a lot's history.
type Step struct {
	Step int      `json:"step"`
	Kind StepKind `json:"kind"`
	A    string   `json:"a,omitempty"`
	B    string   `json:"b,omitempty"`
	// Test is the test whose result caused the step. A discard without one is a
	// further pair from two groups that disagreed, and a grade without one follows
	// from earlier tests.
	Test  *Test  `json:"test,omitempty"`
	Grade string `json:"grade,omitempty"`
	// Size is zero if the amended lot has none.
	Size   int  `json:"size,omitempty"`
	MaxBad *int `json:"max_bad,omitempty"`
	// Correction says who asked for the step, and why.
	Correction *Correction `json:"correction,omitempty"`
	// The event that led to the step: its place in the log, and its Origin.Seen.
	Position uint64    `json:"position"`
	Time     time.Time `json:"time,omitzero"`

	// The lot after the step. Halving and binomial give their largest group.
	Candidate      string `json:"candidate,omitempty"`
	Retained       int    `json:"retained"`
	DiscardedPairs int    `json:"discarded_pairs"`
}

// Steps lists steps of the history, of which there are Summary.Steps. After a correction
// they tell how the lot was decided anew, with each correction where it came.
func (l *Lot) Steps(from, limit int) ([]Step, error) {
	return page(l, from, limit, int(l.steps), func(n int) Step {
		row := l.readStep(uint32(n))
		step := Step{
			Step: n, Kind: row.kind, A: l.name(row.a), B: l.name(row.b), Grade: row.grade.String(),
			Position: row.offset, Time: row.seen.time(),
			Candidate: l.name(row.candidate), Retained: row.retained, DiscardedPairs: row.discarded,
		}
		if row.kind == StepAmend {
			step.Size, step.MaxBad = row.size, &row.bound
		}
		if row.note != 0 {
			step.Correction = new(l.readNote(int(row.note)))
		}
		if row.test != 0 {
			step.Test = new(l.test(row.test))
		}
		return step
	})
}

// maxStackReads bounds StackAt, which passes over chips that had already left.
const maxStackReads = 10 * MaxPage

// StackAt lists the stack R of bce or spider as it stood after a step, from the
// top down. R is the retained set without the candidate and removed chips. The list stops short of limit where
// thousands of chips were removed from the middle of the stack, and is empty for
// the other strategies.
func (l *Lot) StackAt(step, limit int) ([]string, error) {
	return l.names(func(yield func(bce.Chip) bool) {
		if step < 1 || step > int(l.steps) {
			return
		}
		then := l.readStep(uint32(step))
		x, depth := then.top, then.retained-1
		for reads := 0; x != bce.None && depth > 0 && reads < maxStackReads; reads++ {
			chip := *l.rows.chip(x)
			if x != then.candidate && (chip.left == 0 || int(chip.left) > step) {
				if depth--; !yield(x) {
					return
				}
			}
			x = chip.under
		}
	}, limit)
}
