package lot

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"example.com/bcestream/bce"
	"example.com/bcestream/internal/decode/ruleset"
)

// MaxPage is the most items that one call lists.
//
// The methods that take from and limit list items by their numbers, which run
// from 1 to a count in the Summary. An archived lot has no items.
const MaxPage = 1000

// detailed returns a count of items, which is zero once the lot is archived.
func (l *Lot) detailed(count int) int {
	if l.archived {
		return 0
	}
	return count
}

func page[T any](l *Lot, from, limit, count int, read func(n int) T) ([]T, error) {
	from = max(from, 1)
	items := make([]T, max(0, min(limit, MaxPage, l.detailed(count)-from+1)))
	for i := range items {
		items[i] = read(from + i)
	}
	if err := l.err(); err != nil {
		return nil, err
	}
	return items, nil
}

// name is a chip's id, or "" for None.
func (l *Lot) name(x bce.Chip) string {
	if x == bce.None {
		return ""
	}
	return l.rows.id(x)
}

// Result is what a jig reported.
type Result struct {
	ASays    string `json:"a_says,omitempty"` // "good" or "bad"
	BSays    string `json:"b_says,omitempty"` // empty in a one-way lot
	Jig      string `json:"jig,omitempty"`
	Position uint64 `json:"position"` // in the input log
	Disputed bool   `json:"disputed,omitempty"`
	// Void says that the result was withdrawn or disputed, and is no longer in force.
	Void bool `json:"void,omitempty"`
	// Time is the log's. A result that was stored in format 1 has none.
	Time time.Time `json:"time,omitzero"`
}

func (r result) export() Result {
	return Result{ASays: r.aSays.String(), BSays: r.bSays.String(), Jig: r.jig, Position: r.offset, Disputed: r.disputed, Void: r.void, Time: r.when.time()}
}

// Test is a test that has a number. It has a Result unless it is open or cancelled.
type Test struct {
	Test       int    `json:"test"`
	A          string `json:"a"`
	B          string `json:"b"`
	Slot       int    `json:"slot"`
	Attempts   int    `json:"attempts"` // zero if a held result answered it
	Open       bool   `json:"open,omitempty"`
	Cancelled  bool   `json:"cancelled,omitempty"`
	CrossCheck bool   `json:"cross_check,omitempty"`
	Reason     string `json:"reason,omitempty"` // the jig's, for the last failed attempt
	Result
}

// Tests lists tests, of which there are Summary.Tests.
func (l *Lot) Tests(from, limit int) ([]Test, error) {
	return page(l, from, limit, l.tests(), l.test)
}

func (l *Lot) test(n int) Test {
	open := l.requests()
	if i := slices.IndexFunc(open, func(r request) bool { return r.number == n }); i >= 0 {
		r := &open[i]
		return Test{Test: n, A: r.a, B: r.b, Slot: r.Slot, Attempts: r.attempt, Open: true, CrossCheck: r.crossCheck, Reason: r.failure}
	}
	row := l.readTest(n)
	return Test{
		Test: n, A: l.rows.id(row.a), B: l.rows.id(row.b), Slot: row.slot, Attempts: row.attempts,
		Cancelled: row.aSays == 0, CrossCheck: row.crossCheck, Reason: row.failure, Result: row.export(),
	}
}

// Held is a result that no request has used.
type Held struct {
	A string `json:"a"`
	B string `json:"b"`
	Result
}

// Held lists held results, of which there are Summary.Held. When one is used,
// the last takes its number.
func (l *Lot) Held(from, limit int) ([]Held, error) {
	return page(l, from, limit, int(l.held), func(n int) Held {
		row := l.readHeld(uint32(n))
		return Held{A: row.a, B: row.b, Result: row.export()}
	})
}

// Dispute is a later result that differs from the one that stands.
type Dispute struct {
	A     string `json:"a"`
	B     string `json:"b"`
	Test  int    `json:"test,omitempty"` // zero if the first result was held at the time
	First Result `json:"first"`
	Later Result `json:"later"`
}

// Disputes lists disputes, of which there are Summary.Disputed.
func (l *Lot) Disputes(from, limit int) ([]Dispute, error) {
	return page(l, from, limit, int(l.disputes), l.readDispute)
}

func (l *Lot) readDispute(n int) Dispute {
	var row disputeRow
	l.readRow(Key{Kind: disputeKind, A: uint32(n)}, row.code)
	return Dispute{A: row.a, B: row.b, Test: row.test, First: row.first.export(), Later: row.later.export()}
}

// Pair is two discarded chips, of which at least one is bad.
type Pair struct {
	Pair  int       `json:"pair"`
	Chips [2]string `json:"chips"`
	Step  int       `json:"step"`
	// Test is zero if the chips never met, but their groups disagreed.
	Test int `json:"test,omitempty"`
}

// Discarded lists discarded pairs, of which there are Summary.DiscardedPairs.
func (l *Lot) Discarded(from, limit int) ([]Pair, error) {
	return page(l, from, limit, l.search.Counts().DiscardedPairs, l.pair)
}

func (l *Lot) pair(n int) Pair {
	at := l.readNumber(Key{Kind: discardKind, A: uint32(n)})
	step := l.readStep(uint32(at))
	return Pair{Pair: n, Chips: [2]string{l.rows.id(step.a), l.rows.id(step.b)}, Step: at, Test: step.test}
}

// Retained lists the retained set, or the largest group, from the newest chip
// down to the candidate.
func (l *Lot) Retained(limit int) ([]string, error) { return l.names(l.search.Retained(), limit) }

// ProvenGood lists chips other than the certified one that are good if it is,
// and have not been removed.
func (l *Lot) ProvenGood(limit int) ([]string, error) {
	return l.names(func(yield func(bce.Chip) bool) {
		if !l.hasCertificate() && l.follows(ruleset.Corrections) || l.outcome == Revoked || l.silent() {
			return
		}
		for x := range l.search.Proven() {
			if l.rows.id(x) != l.certified && !yield(x) {
				return
			}
		}
	}, limit)
}

func (l *Lot) names(chips iter.Seq[bce.Chip], limit int) ([]string, error) {
	names := []string{}
	for _, x := range first(chips, l.detailed(min(limit, MaxPage))) {
		names = append(names, l.rows.id(x))
	}
	return names, l.err()
}

// first returns at most limit chips.
func first(chips iter.Seq[bce.Chip], limit int) (some []bce.Chip) {
	if limit > 0 {
		for x := range chips {
			if some = append(some, x); len(some) == limit {
				break
			}
		}
	}
	return some
}

// Place is where a chip stands in the search.
type Place string

// The places.
const (
	PlaceQueued    Place = "queued"
	PlaceIncoming  Place = "incoming" // in its first test
	PlaceCandidate Place = "candidate"
	PlaceRetained  Place = "retained" // in the retained set, or in any group
	PlaceDiscarded Place = "discarded"
	PlaceCertified Place = "certified"
	PlaceRemoved   Place = "removed"   // before it was discarded or certified
	PlaceUnused    Place = "unused"    // the search ended without it
	PlaceWithdrawn Place = "withdrawn" // it was never a chip of the lot
)

// Fate is what has become of a chip.
type Fate struct {
	Chip    string `json:"chip"`
	Arrival int    `json:"arrival"` // 1, 2, 3, ...
	Place   Place  `json:"place"`
	Removed bool   `json:"removed,omitempty"`
	// Insertions counts how often the chip was to go into a jig, from rules 3 on. Worn says that max_insertions has kept it out of a test.
	Insertions int  `json:"insertions,omitempty"`
	Worn       bool `json:"worn,omitempty"`
	// Grade is "good" or "bad" once grading has settled it. It is void if the
	// lot's state is Revoked.
	Grade    string `json:"grade,omitempty"`
	OpenTest int    `json:"open_test,omitempty"`
	// Test is the first completed test that was about this chip, rather than by it.
	Test int `json:"test,omitempty"`
	// Step is the step that discarded or removed it, and Partner the other chip of
	// its discarded pair.
	Step    int    `json:"step,omitempty"`
	Partner string `json:"partner,omitempty"`
}

// Fate returns what has become of a chip, and whether the lot knows it.
func (l *Lot) Fate(id string) (fate Fate, known bool, err error) {
	if l.archived {
		return Fate{}, false, nil
	}
	if x := l.rows.number(id); x != bce.None {
		fate, known = l.fate(int(x)), true
	}
	return fate, known, l.err()
}

// Chips lists chips in the order of arrival. There are Summary.Arrived and Summary.Withdrawn.
func (l *Lot) Chips(from, limit int) ([]Fate, error) {
	return page(l, from, limit, l.numbers(), l.fate)
}

func (l *Lot) fate(n int) Fate {
	x := bce.Chip(n)
	row, is := *l.rows.chip(x), l.search.Fate(x)
	f := Fate{Chip: row.id, Arrival: n, Removed: l.isRemoved(x), Worn: row.worn, Insertions: l.insertions(x), Grade: gradeOf(is).String(), Test: row.test, Step: int(cmp.Or(row.paired, row.left))}
	if i := slices.IndexFunc(l.open, func(r request) bool { return r.A == x || r.B == x }); i >= 0 {
		f.OpenTest = l.open[i].number
	}
	if l.silent() || l.certified == "" {
		f.Grade = l.publishedGrade(x).String()
	}
	searching := l.outcome == 0 && l.certified == ""
	switch {
	case row.withdrawn:
		f.Place, f.Removed = PlaceWithdrawn, false
	case row.id == l.certificate():
		f.Place = PlaceCertified
	case is.Discarded:
		step := l.readStep(uint32(f.Step))
		if step.a == x {
			step.a = step.b
		}
		f.Place, f.Partner = PlaceDiscarded, l.rows.id(step.a)
	case row.worn && l.search.Agrees(x):
		f.Place = PlaceRetained
	case f.Removed:
		f.Place = PlaceRemoved
	case is.Retained && searching && x == l.search.Candidate():
		f.Place = PlaceCandidate
	case is.Retained:
		f.Place = PlaceRetained
	case !searching:
		f.Place = PlaceUnused
	case f.OpenTest != 0:
		f.Place = PlaceIncoming
	default:
		f.Place = PlaceQueued
	}
	return f
}
