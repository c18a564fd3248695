// Package evidence describes the proof behind a certificate, and checks it. It
// shares no code with the strategies, and needs to know nothing of them.
package evidence

// Evidence is the claim that a chip is good, with the tests that prove it.
type Evidence struct {
	Lot string `json:"lot"`
	// Chip is empty while the lot has no certificate.
	Chip string `json:"chip"`
	// MaxBad is nil while the lot has no bound.
	MaxBad *int `json:"max_bad"`
	OneWay bool `json:"one_way"`

	Strategy string `json:"strategy,omitempty"`
	State    string `json:"state,omitempty"`
	// Archived says that the lot's tests have been dropped.
	Archived bool `json:"archived,omitempty"`

	// Tests are the completed tests before the certificate.
	Tests []Test `json:"tests"`
	// Pairs are disjoint, and the tests show a bad chip in each. If the list is
	// absent, Check looks for such pairs itself.
	Pairs    [][]string `json:"pairs,omitzero"`
	Disputes []Dispute  `json:"disputes,omitzero"`
}

// Test is the result that stands for two chips.
type Test struct {
	Test  int    `json:"test,omitempty"`
	A     string `json:"a"`
	B     string `json:"b"`
	ASays string `json:"a_says"`           // A's verdict on B: "good" or "bad"
	BSays string `json:"b_says,omitempty"` // absent in a one-way lot

	Position uint64 `json:"position"` // of the result, in the input log
	Jig      string `json:"jig,omitempty"`
	Disputed bool   `json:"disputed,omitempty"`
}

// Dispute is a later result that differs from the one that stands.
type Dispute struct {
	A     string `json:"a"`
	B     string `json:"b"`
	ASays string `json:"a_says"`
	BSays string `json:"b_says,omitempty"`

	Position uint64 `json:"position"`
	Jig      string `json:"jig,omitempty"`
}
