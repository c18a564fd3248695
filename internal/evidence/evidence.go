// Package evidence describes the proof behind a certificate, and checks it. It
// shares no code with the strategies, so that a fault in them cannot hide itself.
//
// From rules 3 on, a lot calls Check before it certifies. What Check accepts of such a
// lot may therefore change only under a new version of the rules.
package evidence

import "time"

// Evidence is the claim that a chip is good, with the tests that prove it.
type Evidence struct {
	Lot string `json:"lot"`
	// Labels are the lot's, for the record.
	Labels map[string]string `json:"labels,omitempty"`
	// Chip is empty while the lot has no certificate.
	Chip string `json:"chip"`
	// MaxBad is the bound in force, after any amendment. It is nil while the lot
	// has none.
	MaxBad *int `json:"max_bad"`
	OneWay bool `json:"one_way"`

	// Rules are those of the lot. They are left out before rules 3.
	Rules    int    `json:"rules,omitempty"`
	Strategy string `json:"strategy,omitempty"`
	State    string `json:"state,omitempty"`
	// Archived says that the lot's tests have been dropped.
	Archived bool `json:"archived,omitempty"`

	// Contradicted is the certificate's count of the results that spoke against its
	// chip. It includes those of Held.
	Contradicted int `json:"contradicted,omitempty"`
	// Support and Confirmed are the certificate's, from rules 3 on.
	Support   int   `json:"support,omitempty"`
	Confirmed *bool `json:"confirmed,omitempty"`
	// Sample is nil unless the certificate states a risk.
	Sample *Sample `json:"sample,omitempty"`

	// The times are for the record. Check does not use them.
	OpenedAt    time.Time `json:"opened_at,omitzero"`
	CertifiedAt time.Time `json:"certified_at,omitzero"`

	// Tests are the completed tests before the certificate.
	Tests []Test `json:"tests"`
	// Pairs are disjoint, and the tests show a bad chip in each. If the list is
	// absent, Check looks for such pairs itself.
	Pairs [][]string `json:"pairs,omitzero"`
	// Disputes are later results that differ from the one that stands for their pair.
	// Where a pair can be tested more than once, each has the number of its test.
	Disputes []Dispute `json:"disputes,omitzero"`
	// Held are the results before the certificate that speak against it, and that the
	// search did not ask for. Evidence from before rules 3 only counts them.
	Held []Test `json:"held,omitzero"`
	// Contradictions are results that contradicted the certificate or a grade
	// after it was given.
	Contradictions []Test `json:"contradictions,omitzero"`
	// Drawn goes with Sample.
	Drawn []Drawn `json:"drawn,omitzero"`
	// Corrections are for the record. Tests holds no result that they took out of force.
	Corrections []Correction `json:"corrections,omitzero"`

	// Signature is nil in evidence that nobody has signed.
	Signature *Signature `json:"signature,omitempty"`
}

// Correction is something that was put right in a lot, or an event that gave a reason.
type Correction struct {
	// Type is that of the event, or result.disputed.
	Type string `json:"type"`
	// The result or the chip that it concerns.
	Test int    `json:"test,omitempty"`
	A    string `json:"a,omitempty"`
	B    string `json:"b,omitempty"`
	Chip string `json:"chip,omitempty"`
	// Changes lists the settings that an amendment changed, as in "size 7, grade true".
	Changes string `json:"changes,omitempty"`

	Reason   string    `json:"reason,omitempty"`
	By       string    `json:"by,omitempty"`
	Position uint64    `json:"position"`
	Time     time.Time `json:"time,omitzero"`
}

// Test is a result for two chips.
type Test struct {
	Test  int    `json:"test,omitempty"`
	A     string `json:"a"`
	B     string `json:"b"`
	ASays string `json:"a_says"`           // A's verdict on B: "good" or "bad"
	BSays string `json:"b_says,omitempty"` // absent in a one-way lot

	Position uint64    `json:"position"` // of the result, in the input log
	Time     time.Time `json:"time,omitzero"`
	Jig      string    `json:"jig,omitempty"`
	Disputed bool      `json:"disputed,omitempty"`
	// CrossCheck marks a test that confirms the certificate, or gave an accuser the
	// chance to repeat its accusation. It is no part of the count.
	CrossCheck bool `json:"cross_check,omitempty"`
	// EarlierDraw marks a test from before a sample's last draw, from rules 3 on.
	EarlierDraw bool `json:"earlier_draw,omitempty"`
}

// Dispute is a later result that differs from the one that stands.
type Dispute = Test

// verdict is what one chip said of another.
type verdict struct {
	from, on string
	good     bool
}

// verdicts lists the one or two verdicts of a test.
func (t *Test) verdicts(oneWay bool) []verdict {
	both := []verdict{{t.A, t.B, t.ASays == "good"}, {t.B, t.A, t.BSays == "good"}}
	if oneWay {
		return both[:1]
	}
	return both
}

// passes reports whether every verdict of the test is "good".
func (t *Test) passes(oneWay bool) bool { return t.ASays == "good" && (oneWay || t.BSays == "good") }

// errs reports whether the certificate allows for any number of wrong results, so
// that no count of bad chips follows from the tests.
func (e *Evidence) errs() bool { return e.Sample != nil && e.Sample.JigError > 0 }

// isSpider reports whether the certificate also promises to survive wrong results.
func (e *Evidence) isSpider() bool { return e.Strategy == "spider" }

// confirms reports whether the lot's rules have confirmation and corrections.
func (e *Evidence) confirms() bool { return e.Rules >= 3 }
