// Package jig keeps statistics on a line's jigs, so that a failing one stands
// out. They are for people: no decision depends on them.
package jig

import (
	"slices"
	"strings"
	"time"
)

// Outcome is what one report of a jig came to. The values are stored.
type Outcome = byte

// The outcomes. The first three are completed tests.
const (
	Agreed    Outcome = 'a' // every verdict was good
	Disagreed Outcome = 'd'
	// Contradicted is a result that contradicts a certificate or a grade, or
	// disputes an earlier result.
	Contradicted Outcome = 'c'
	Failed       Outcome = 'f' // test.failed: the jig got no verdict
	// These two do not stand in Stats.Recent.
	Claimed Outcome = 'h'
	Expired Outcome = 'x'
)

// ID identifies a jig: by the name that it sends or, without one, by its slot.
// The zero ID stands for results that have neither.
type ID struct {
	Name string
	Slot int
}

// Failure is a test.failed.
type Failure struct {
	Reason string    `json:"reason"`
	Lot    string    `json:"lot"`
	Time   time.Time `json:"time"`
}

// Hold is a test that a jig has claimed.
type Hold struct {
	Lot      string    `json:"lot"`
	Test     int       `json:"test"`
	LeaseEnd time.Time `json:"lease_end"`
}

// The bounds on the statistics.
const (
	// MaxRows is how many jigs have a row of their own, however many names the jigs send.
	MaxRows = 256
	// MaxRecent is how many of a jig's latest outcomes are kept.
	MaxRecent   = 100
	maxFailures = 3
	// MaxHolds is how many of a jig's claims are listed.
	MaxHolds = 8
)

// Stats is what is known of one jig.
type Stats struct {
	ID
	// Others marks the one row that sums up the jigs that no longer fit the table.
	Others bool

	Tests, Disagreements, Contradictions, Failures int
	// Recent holds the latest outcomes, oldest first.
	Recent []Outcome
	// LastFailures holds the latest failure for each of a few reasons, newest first.
	LastFailures []Failure
	// Last is when the jig was last heard.
	Last time.Time
	// Expiries counts the leases that ran out, the latest at LastExpiry.
	Expiries   int
	LastExpiry time.Time

	// Waited is the sum of the waits, Worked the jig's own part of it, and Waits their
	// number. All are halved now and then, so that their ratios follow the latest tests.
	Waited, Worked time.Duration
	Waits          int

	// These two are not stored. Missed counts the other jigs' reports since Last, in that report's shard.
	Holds  []Hold
	Missed int
}

// Wait returns the mean of the latest waits, or zero if none was measured.
func (s *Stats) Wait() time.Duration { return s.Waited / time.Duration(max(s.Waits, 1)) }

// TestTime returns the jig's own part of Wait. The rest was spent in a queue.
func (s *Stats) TestTime() time.Duration { return s.Worked / time.Duration(max(s.Waits, 1)) }

// Add counts a report.
func (s *Stats) Add(r *Report) {
	if r.Outcome == Expired {
		s.Expiries, s.LastExpiry = s.Expiries+1, r.Time
		return
	}
	if s.Last = r.Time; r.Outcome == Claimed {
		return
	}
	s.addRecent(r.Outcome)
	if r.Outcome == Failed {
		s.Failures++
		s.addFailure(Failure{Reason: strings.Clone(r.Reason), Lot: strings.Clone(r.Lot), Time: r.Time})
		return
	}
	s.Tests++
	if r.Disagrees {
		s.Disagreements++
	}
	if r.Outcome == Contradicted {
		s.Contradictions++
	}
	if r.Wait > 0 {
		if s.Waits == MaxRecent {
			s.Waited, s.Worked, s.Waits = s.Waited/2, s.Worked/2, s.Waits/2
		}
		s.Waited, s.Worked, s.Waits = s.Waited+r.Wait, s.Worked+r.Work, s.Waits+1
	}
}

func (s *Stats) addRecent(outcomes ...Outcome) {
	s.Recent = append(s.Recent, outcomes...)
	s.Recent = s.Recent[max(0, len(s.Recent)-MaxRecent):]
}

func (s *Stats) addFailure(f Failure) {
	older := slices.DeleteFunc(s.LastFailures, func(old Failure) bool { return old.Reason == f.Reason })
	s.LastFailures = slices.Insert(older[:min(len(older), maxFailures-1)], 0, f)
}

// Merge adds statistics that are no older than those in s.
func (s *Stats) Merge(newer *Stats) {
	s.Tests += newer.Tests
	s.Disagreements += newer.Disagreements
	s.Contradictions += newer.Contradictions
	s.Failures += newer.Failures
	s.addRecent(newer.Recent...)
	for _, f := range slices.Backward(newer.LastFailures) {
		s.addFailure(f)
	}
	s.Last, s.Missed = newer.Last, newer.Missed
	if s.Expiries += newer.Expiries; newer.LastExpiry.After(s.LastExpiry) {
		s.LastExpiry = newer.LastExpiry
	}
	if s.Waited, s.Worked, s.Waits = s.Waited+newer.Waited, s.Worked+newer.Worked, s.Waits+newer.Waits; s.Waits > MaxRecent {
		s.Waited, s.Worked, s.Waits = s.Wait()*MaxRecent, s.TestTime()*MaxRecent, MaxRecent
	}
}

// Merge joins the rows of several shards' tables into one for each jig, and at
// most MaxRows beside the row of the others. Those that reported last come first.
func Merge(rows []Stats) []Stats {
	var merged []Stats
	index, others := map[ID]int{}, Stats{Others: true}
	byTime := func(a, b Stats) int { return a.Last.Compare(b.Last) }
	for _, row := range slices.SortedStableFunc(slices.Values(rows), byTime) {
		if row.Others {
			others.Merge(&row)
			continue
		}
		if _, ok := index[row.ID]; !ok {
			index[row.ID], merged = len(merged), append(merged, Stats{ID: row.ID})
		}
		merged[index[row.ID]].Merge(&row)
	}
	slices.SortStableFunc(merged, byTime)
	for ; len(merged) > MaxRows; merged = merged[1:] {
		others.Merge(&merged[0])
	}
	slices.Reverse(merged)
	if others.Tests+others.Failures+others.Expiries > 0 {
		merged = append(merged, others)
	}
	return merged
}
