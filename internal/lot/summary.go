package lot

import (
	"cmp"
	"fmt"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// Summary is what a lot's header says about it.
type Summary struct {
	ID       string `json:"lot"`
	State    State  `json:"state"`
	Archived bool   `json:"archived"`
	// Overdue is true while an open test has been reported overdue.
	Overdue  bool `json:"overdue"`
	Disputed int  `json:"disputed"`
	// Contradicted counts the results that contradict the certificate or a grade.
	Contradicted int         `json:"contradicted"`
	Seq          uint64      `json:"seq"`
	Rules        event.Rules `json:"rules"`
	// Revision is that of the last amendment, if there was one.
	Revision *uint64 `json:"revision,omitempty"`

	Size      int            `json:"size,omitempty"` // zero if not declared
	Bound     int            `json:"max_bad"`        // -1 while unknown
	Jigs      int            `json:"jigs"`
	EarlyStop bool           `json:"early_stop"`
	OneWay    bool           `json:"one_way"`
	Grade     bool           `json:"grade"`
	Strategy  event.Strategy `json:"strategy"`
	// Confirm is the setting, and false in a lot from before rules 3.
	Confirm       bool         `json:"confirm"`
	MaxInsertions int          `json:"max_insertions,omitempty"`
	ExactIDs      bool         `json:"exact_ids,omitempty"`
	Labels        event.Labels `json:"-"`
	// RefusedBound is a max_bad that the line has stated and the lot cannot meet. While
	// there is one, the lot holds no certificate.
	RefusedBound *int `json:"refused_max_bad,omitempty"`
	// Risk is above zero in a lot whose certificate and grades rest on a random
	// sample, and are not certain. Lead is the value of Retained that the
	// certificate needs or needed, and zero if that is not known yet.
	Risk     float64 `json:"risk,omitempty"`
	JigError float64 `json:"jig_error,omitempty"`
	Lead     int     `json:"lead,omitempty"`

	// Expected is the number of chips at which the lot is complete, by its size
	// or its close, or -1 while that is unknown.
	Expected int `json:"expected"`
	// Arrived includes the removed chips.
	Arrived        int `json:"arrived"`
	Removed        int `json:"removed"`
	Withdrawn      int `json:"withdrawn,omitempty"` // chips, which Arrived leaves out
	Worn           int `json:"worn,omitempty"`      // chips that max_insertions has kept out of a test
	Corrections    int `json:"corrections,omitempty"`
	ChipsUsed      int `json:"chips_used"`
	Retained       int `json:"retained"`
	DiscardedPairs int `json:"discarded_pairs"`
	Tests          int `json:"tests"`
	Held           int `json:"held"`
	OpenTests      int `json:"open_tests"`
	Steps          int `json:"steps"`
	Good           int `json:"good"`
	Bad            int `json:"bad"`
	Ungraded       int `json:"ungraded"`

	// Chip is the certified chip. It stays after a revocation that ends the lot.
	Chip        string       `json:"chip,omitempty"`
	ChipRemoved bool         `json:"chip_removed,omitempty"`
	Reason      event.Reason `json:"reason,omitempty"` // of the failure or the revocation
	Detail      string       `json:"detail,omitempty"` // of the failure or the revocation
	// TransferredTo is the present chip that has taken the place of the removed one, if any.
	TransferredTo string `json:"transferred_to,omitempty"`
	// Support and Confirmed are the certificate's. Neither is set before rules 3.
	Support   int   `json:"support,omitempty"`
	Confirmed *bool `json:"confirmed,omitempty"`
	// Confirming is true while a cross-check before the certificate is open.
	Confirming bool `json:"confirming,omitempty"`
	// Certificates counts those that the lot has issued under rules 3. All but the last were revoked.
	Certificates int `json:"certificates,omitempty"`
	// Shut says that no correction can make the lot go on: it was cancelled, recalled or archived, or lost its history.
	Shut bool `json:"shut,omitempty"`
	// Accusations is the field contradicted of the certificate: the results before
	// it that speak against the chip.
	Accusations int `json:"accusations,omitempty"`
	// CertifiedAt is the time in the log, and zero for a certificate of format 1.
	CertifiedAt time.Time `json:"certified_at,omitzero"`
	// CertifyStep is the certificate's step in the history, and zero likewise.
	CertifyStep int `json:"-"`
	// CrossCheckFailed is true if the lot failed after a cross-check had repeated an accusation.
	CrossCheckFailed bool `json:"cross_check_failed,omitempty"`

	// OpenedAt is the time in the log too, so that a rebuild keeps a lot's date.
	OpenedAt  time.Time `json:"opened_at,omitzero"`
	UpdatedAt time.Time `json:"updated_at,omitzero"`
	EndedAt   time.Time `json:"ended_at,omitzero"`
	// Trace is the context of the event that opened the lot.
	Trace event.Trace `json:"-"`
}

// HasContradiction reports whether any result spoke against the chip that was to be
// certified, or against a grade.
func (s Summary) HasContradiction() bool {
	return s.Contradicted > 0 || s.Accusations > 0 || s.CrossCheckFailed
}

// WaitsFor says in plain words what would move the lot on, to follow "waits
// for". It is empty for a lot that has ended.
func (s Summary) WaitsFor() string {
	switch {
	case s.State.Ended():
		return ""
	case s.RefusedBound != nil:
		return fmt.Sprintf("a newer lot.amended, with a max_bad that can be met or a size that admits the refused max_bad %d", *s.RefusedBound)
	case s.OpenTests == 1:
		return "the result of 1 test"
	case s.OpenTests > 1:
		return fmt.Sprintf("the results of %d tests", s.OpenTests)
	case s.Bound < 0:
		return fmt.Sprintf("more chips, and its bound: size or max_bad (%d arrived)", s.Arrived)
	case s.Expected >= 0:
		return fmt.Sprintf("more chips (%d of %d arrived)", s.Arrived, s.Expected)
	}
	return fmt.Sprintf("more chips, or lot.closed (%d arrived)", s.Arrived)
}

// Summary reads no row.
func (l *Lot) Summary() Summary {
	counts, settings := l.search.Counts(), withDefaults(l.settings)
	open := l.requests()
	s := Summary{
		ID: l.id, State: l.publicState(), Archived: l.archived, Disputed: int(l.disputes), Seq: l.seq,
		Contradicted: int(l.contradicted), Rules: l.Rules(),

		Size: settings.Size.Value, Bound: l.bound(), Jigs: settings.Jigs.Value, EarlyStop: settings.EarlyStop.Value,
		OneWay: settings.OneWay.Value, Grade: settings.Grade.Value, Strategy: settings.Strategy.Value,
		Risk: settings.Risk.Value, JigError: settings.JigError.Value, Lead: l.lead(), Confirm: l.confirms(),
		MaxInsertions: settings.MaxInsertions.Value, ExactIDs: settings.ExactIDs.Value, Labels: settings.Labels.Value,

		Expected: l.expected(), Arrived: l.arrived(), Removed: l.removed(), Worn: int(l.worn), ChipsUsed: counts.Used,
		Withdrawn: int(l.withdrawnChips), Corrections: l.detailed(int(l.notes)), Certificates: int(l.issue), Shut: l.shut(),
		Retained: counts.Retained, DiscardedPairs: counts.DiscardedPairs, Tests: l.tests(),
		Held: int(l.held), OpenTests: len(open), Steps: l.detailed(int(l.steps)),

		Chip:     l.certificate(),
		OpenedAt: cmp.Or(l.openedInLog, l.openedAt).time(), UpdatedAt: l.updatedAt.time(), EndedAt: l.endedAt.time(), Trace: l.trace,
	}
	s.CrossCheckFailed = l.crossCheckFailed()
	if l.revision.Set {
		s.Revision = new(l.revision.Value)
	}
	if l.refused.Set {
		s.RefusedBound = new(l.refused.Value)
	}
	if !l.silent() {
		s.Reason, s.Detail = l.reason, l.detail
	}
	if s.Chip != "" {
		s.Lead, s.Accusations, s.Support = l.proofLead, int(l.against), l.proof.support
		s.ChipRemoved, s.TransferredTo, s.CertifiedAt, s.CertifyStep = l.chipRemoved, l.heir, l.certifiedInLog.time(), int(l.proofStep)
		if l.follows(ruleset.Confirmation) {
			s.Confirmed = new(l.proof.confirmed)
		}
		if s.Good, s.Bad = counts.Good, counts.Bad; counts.Good > 0 {
			s.Ungraded = s.Arrived - counts.Good - counts.Bad
		}
	}
	for i := range open {
		s.Overdue = s.Overdue || open[i].overdue
		s.Confirming = s.Confirming || open[i].crossCheck && s.Chip == ""
	}
	return s
}

// Too many discarded pairs can also fail a lot between two cross-checks.
func (l *Lot) crossCheckFailed() bool {
	return l.reason == event.PromiseBroken && l.repeats > 0 && (l.search.Counts().DiscardedPairs <= l.bound() || l.settings.JigError.Value > 0)
}

// Ended returns when the lot ended, and whether it has. One that is being decided anew has not.
func (l *Lot) Ended() (at time.Time, ok bool) {
	if l.busy || !l.publicState().Ended() {
		return at, false
	}
	return l.endedAt.time(), true
}

// Labels returns those of Summary.
func (l *Lot) Labels() event.Labels { return l.settings.Labels.Value }

// OpenTests lists the open tests, oldest first. It reads no row.
func (l *Lot) OpenTests() ([]OpenTest, error) { return l.AppendOpenTests([]OpenTest{}), l.err() }

// AppendOpenTests is OpenTests without the allocation, for a caller that asks at every commit.
func (l *Lot) AppendOpenTests(tests []OpenTest) []OpenTest {
	open := l.requests()
	for i := range open {
		r := &open[i]
		tests = append(tests, OpenTest{
			Test: r.number, A: r.a, B: r.b, Attempt: r.attempt, Slot: r.Slot, Since: r.since.time(),
			WaitingSince: r.waitingSince.time(), Overdue: r.overdue, CrossCheck: r.crossCheck, Reason: r.failure, Seq: r.seq,
			Jig: r.jig, Claimed: r.claimedAt.time(), LeaseEnd: r.leaseEnd(),
		})
	}
	return tests
}

// OldestWait returns the earliest WaitingSince of the open tests that are not reported
// overdue, and whether there is one.
func (l *Lot) OldestWait() (since time.Time, ok bool) {
	var oldest stamp
	open := l.requests()
	for i := range open {
		if r := &open[i]; !r.overdue && (!ok || r.waitingSince < oldest) {
			oldest, ok = r.waitingSince, true
		}
	}
	return oldest.time(), ok
}
