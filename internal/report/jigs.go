package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/bcestream/internal/lot/jig"
)

// Jigs is the table of jigs. Those with warnings come first.
type Jigs struct {
	Jigs []Jig `json:"jigs"`
}

// Jig is one jig's statistics.
type Jig struct {
	// Name is what the jig calls itself. Reports without a name go by their Slot.
	Name string `json:"jig,omitempty"`
	Slot int    `json:"slot,omitempty"`
	// Others marks the row that sums up the jigs that no longer fit the table.
	Others bool `json:"others,omitempty"`
	// Label names the row for people.
	Label string `json:"label"`

	// Tests counts results, and Failures the attempts that gave none.
	Tests          int           `json:"tests"`
	Disagreements  int           `json:"disagreements"`
	Contradictions int           `json:"contradictions"`
	Failures       int           `json:"failures"`
	LastFailures   []jig.Failure `json:"last_failures"`
	// WaitSeconds is the recent mean time from a request to its result.
	WaitSeconds float64 `json:"wait_seconds,omitempty"`
	// Of that, TestSeconds are the jig's own, and QueueSeconds passed before it began.
	TestSeconds  float64 `json:"test_seconds,omitempty"`
	QueueSeconds float64 `json:"queue_seconds,omitempty"`
	// Holds lists the tests that the jig has claimed, and Expired counts its leases that ran out.
	Holds   []jig.Hold `json:"holds,omitempty"`
	Expired int        `json:"expired_leases"`
	Silent  bool       `json:"silent,omitempty"`
	LastAt  time.Time  `json:"last_at,omitzero"`
	// Recent has a letter for each of the latest reports, oldest first: a for an
	// agreement, d a disagreement, c a contradiction and f a failure.
	Recent string `json:"recent"`
	// Warnings says what makes the jig stand out.
	Warnings []string `json:"warnings,omitempty"`
}

func jigLabel(s *jig.Stats) string {
	switch {
	case s.Others:
		return "all older jigs"
	case s.Name != "":
		return Name(s.Name)
	case s.Slot != 0:
		return fmt.Sprint("slot ", s.Slot)
	}
	return "unnamed jig"
}

// NewJigs returns the first rows of the table, at most limit.
func NewJigs(stats []jig.Stats, limit int) Jigs {
	rows, now := make([]Jig, len(stats)), time.Now()
	for i, warnings := range jig.Warnings(stats, now) {
		s := &stats[i]
		rows[i] = Jig{
			Name: s.Name, Slot: s.Slot, Others: s.Others, Label: jigLabel(s),
			Tests: s.Tests, Disagreements: s.Disagreements, Contradictions: s.Contradictions, Failures: s.Failures,
			LastFailures: append([]jig.Failure{}, s.LastFailures...), WaitSeconds: s.Wait().Seconds(), LastAt: s.Last,
			Recent: string(s.Recent), Warnings: warnings,
			TestSeconds: s.TestTime().Seconds(), QueueSeconds: (s.Wait() - s.TestTime()).Seconds(),
			Holds: s.Holds, Expired: s.Expiries, Silent: s.Silence(stats, now) != "",
		}
	}
	rank := func(j *Jig) int {
		if j.Others {
			return 1
		}
		return -min(len(j.Warnings), 1)
	}
	// Shorter names first puts J2 before J10.
	slices.SortFunc(rows, func(a, b Jig) int {
		return cmp.Or(rank(&a)-rank(&b), a.Slot-b.Slot, len(a.Name)-len(b.Name), cmp.Compare(a.Name, b.Name))
	})
	return Jigs{rows[:min(limit, len(rows))]}
}
