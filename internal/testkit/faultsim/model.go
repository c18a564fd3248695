package faultsim

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// model judges decisions against the truth. It runs no strategy: it knows which
// chips are bad, and what the contract promises.
//
// It cannot know which events a lot had read at a decision. So a slip of the line
// excuses any decision that could follow from it, but nothing that stands in the end.
type model struct {
	lots map[string]*judgedLot
	ids  []string
}

// judgedLot is a lot as a consumer of its decisions knows it.
type judgedLot struct {
	*lotPlan
	seq   int
	ended bool
	// last is the last failure or revocation, unless the lot has gone on since.
	last     *decision
	disputed bool
	asked    map[[2]string]int // the test of each pair, while that is open or its result is in force
	// unlucky is true once a decision at a stated risk has been wrong, or would have been, as it may be.
	unlucky     bool
	crossChecks int
	cancelled   [][2]string // the pairs of cancelled tests
	certificate
}

// decision is a CloudEvent of the output.
type decision struct {
	Type string `json:"type"`
	Data struct {
		Lot, A, B, Chip, From, Reason, Grade             string
		Seq, Test, Attempt, Slot, Retained, Tests        int
		Good, Bad, Ungraded, Contradicted, Lead, Support int
		Confirmed                                        bool
		Risk                                             float64
		JigError                                         float64 `json:"jig_error"`
		CrossCheck                                       bool    `json:"cross_check"`
		MaxBad                                           int     `json:"max_bad"`
		DiscardedPairs                                   int     `json:"discarded_pairs"`
		Chips                                            []string
	} `json:"data"`
}

func (m *model) add(p *lotPlan) {
	m.lots[p.id], m.ids = &judgedLot{lotPlan: p, asked: map[[2]string]int{}}, append(m.ids, p.id)
}

func (m *model) unfinished() string {
	for _, id := range m.ids {
		if l := m.lots[id]; !l.ended {
			return fmt.Sprintf("no end after %d decisions of %v", l.seq, l.lotPlan)
		}
	}
	return ""
}

// judge takes the messages in the order of their first appearance. The lot that
// it returns is nil for a notice.
func (m *model) judge(body []byte) (d decision, _ *judgedLot, err error) {
	if err := json.Unmarshal(body, &d); err != nil {
		return d, nil, err
	}
	l := m.lots[d.Data.Lot]
	switch {
	case d.Type == "event.rejected" && l != nil && !l.mayReject(d.Data.Reason):
		return d, nil, fmt.Errorf("a sound event was rejected (%v)", l.lotPlan)
	case d.Type == "event.rejected" || d.Type == "test.overdue":
		return d, nil, nil
	case l == nil:
		return d, nil, errors.New("invented: no such lot")
	case d.Data.Seq != l.seq+1:
		return d, nil, fmt.Errorf("out of order: the lot's last seq was %d", l.seq)
	case l.ended && !l.mayFollowTheEnd(d.Type):
		return d, nil, fmt.Errorf("a decision for a lot that has ended (%v)", l.lotPlan)
	}
	l.seq++
	if wrong := l.objection(&d); wrong != "" {
		return d, nil, fmt.Errorf("%s (%v)", wrong, l.lotPlan)
	}
	l.follow(&d)
	return d, l, nil
}

// ends reports whether a decision ends the lot, unless a correction follows.
func (l *judgedLot) ends(d *decision) bool {
	switch d.Type {
	case "chip.certified":
		return !l.settings.Grade
	case "certificate.revoked":
		return d.Data.Reason != "corrected" || l.cancel
	}
	return d.Type == "lot.failed" || d.Type == "lot.graded"
}

// follow keeps up with a decision that has met no objection.
func (l *judgedLot) follow(d *decision) {
	data, pair := &d.Data, l.pair(d.Data.A, d.Data.B)
	switch d.Type {
	case "result.contradicted":
		return
	case "result.disputed":
		l.disputed = true
		delete(l.asked, pair)
		return
	case "certificate.transferred":
		l.holder = data.Chip
		return
	case "test.cancelled":
		l.cancelled = append(l.cancelled, pair)
		delete(l.asked, pair)
	case "test.requested":
		l.asked[pair] = data.Test
	case "chip.certified":
		l.certificate = certificate{
			chip: data.Chip, holder: data.Chip, proof: data.Retained + data.DiscardedPairs, support: data.Support,
			grades: map[string]string{}, tests: map[string]int{},
		}
	case "chip.graded":
		l.grades[data.Chip] = data.Grade
	case "certificate.revoked":
		l.certificate = certificate{}
	}
	if l.ended, l.last = l.ends(d), nil; d.Type == "lot.failed" || d.Type == "certificate.revoked" {
		l.last = d
	}
}

func (l *judgedLot) mayReject(reason string) bool {
	switch reason {
	case "lot_full":
		return l.cancel || l.first != nil || l.typo != ""
	case "settings_conflict": // a smaller size, whose amendment has overtaken the withdrawal of a serial
		return l.cancel || l.unmeetable || l.typo != "" && l.first != nil && l.first.Size > l.settings.Size
	case "invalid_field": // a withdrawn serial, an answer that may be a redelivery, or the archiving of a lot that has gone on
		return l.cancel || l.unmeetable || l.typo != "" || l.held && l.slipped() || l.disputed && l.newest >= 3
	}
	return reason == "lot_closed" || l.cancel || l.unmeetable
}

// corrected reports whether the lot may have been decided anew.
func (l *judgedLot) corrected() bool {
	return l.newest >= 3 && (l.first != nil || l.slipped() || l.disputed)
}

func (l *judgedLot) mayFollowTheEnd(decision string) bool {
	switch decision {
	case "result.disputed", "result.contradicted", "certificate.revoked", "certificate.transferred":
		return true
	}
	return l.corrected() || l.recall && decision == "lot.failed"
}

// sound reports whether the bound holds and every result is right, once all slips are mended.
func (l *judgedLot) sound() bool { return len(l.bad) <= l.bound && !l.erred && !l.unlucky }

// faultless reports whether nothing has happened that could excuse a wrong decision.
func (l *judgedLot) faultless() bool { return l.sound() && !l.misled() }

// misled reports whether a slip may have hidden the truth from the lot for a while.
func (l *judgedLot) misled() bool { return l.slipped() || len(l.bad) > l.firstBound() }

// confirms reports whether the lot may be one that tries its claims on the jig.
func (l *judgedLot) confirms() bool { return l.newest >= 3 && l.settings.Confirm == nil }

// objection says what is wrong with a decision, or is empty.
func (l *judgedLot) objection(d *decision) string {
	data := &d.Data
	// A bad candidate may reach a sample's lead. A cross-check can then catch it before its certificate.
	if data.CrossCheck && l.chip == "" && l.settings.Risk > negligibleRisk && (l.bad[data.A] || l.settings.OneWay && l.bad[data.B]) {
		l.unlucky = true
	}
	if doubts := d.Type == "result.contradicted" || data.Contradicted > 0 || data.CrossCheck && (!l.confirms() || l.chip != ""); doubts && l.faultless() {
		return "a contradiction without cause"
	}
	switch d.Type {
	case "test.requested":
		return l.objectToTest(d)
	case "pair.discarded", "groups.discarded":
		if !l.erred && !l.slipped() && !slices.ContainsFunc(append(data.Chips, data.A, data.B), l.isBad) {
			return "good chips were discarded together"
		}
	case "result.disputed":
		if !l.mayDispute(l.pair(data.A, data.B)) {
			return "a dispute without cause"
		}
	case "chip.certified":
		return l.objectToCertificate(d)
	case "lot.failed":
		// Only rules 1 fail a lot that is cancelled while it is graded.
		if l.chip != "" && (!l.cancel || l.oldest > 1) || !l.mayFail(data.Reason, l.faultless()) {
			return "the lot failed without cause"
		}
	case "chip.graded":
		if l.chip == "" || l.grades[data.Chip] != "" || l.isWrong(data.Chip, data.Grade, !l.misled()) {
			return "wrong grade"
		}
		if data.Grade == "bad" && l.confirms() && !l.votes() && len(l.partners(data.Chip, false)) < 2 {
			return "a bad grade on one tester's word"
		}
	case "lot.graded":
		if data.Good+data.Bad != len(l.grades) || l.faultless() && !l.mayLeaveUngraded() && data.Ungraded > 0 {
			return "chips were left ungraded"
		}
	case "certificate.transferred":
		return l.objectToTransfer(d)
	case "certificate.revoked":
		hasCause := map[string]bool{
			"":          l.oldest < 3 && (!l.faultless() || l.firstBound() != l.bound),
			"corrected": l.corrected(), "refuted": !l.faultless(), "recalled": l.recall,
		}
		if l.chip == "" || data.Chip != l.chip && data.Chip != l.holder || !hasCause[data.Reason] {
			return "a revocation without cause"
		}
	}
	return ""
}

// mayFail reports whether the lot has a cause to fail. right says that all it was told is so.
func (l *judgedLot) mayFail(reason string, right bool) bool {
	// On a jig that errs, discarded pairs disprove no bound, so a dead lot is tested to its end.
	runsOut := l.short || l.removal || !right && l.corrected() || l.settings.JigError > 0 && !l.proves(l.bound)
	return map[string]bool{
		"promise_broken": !right, "short_lot": runsOut,
		"unconfirmed": l.newest >= 3 && (l.removal || !right), "cancelled": l.cancel, "recalled": l.recall,
	}[reason]
}

// mayDispute reports whether the jig has spoken twice of what may be one test of a pair.
// A result that was withdrawn disputes no later one, however often it is delivered.
func (l *judgedLot) mayDispute(pair [2]string) bool {
	var tests []int
	for _, r := range l.reports {
		if l.pair(r.A, r.B) != pair {
			continue
		}
		if len(tests) > 0 && (r.Test == 0 || slices.Contains(tests, 0) || slices.Contains(tests, r.Test) || slices.Contains(l.cancelled, pair)) {
			return true
		}
		tests = append(tests, r.Test)
	}
	return false
}

func (l *judgedLot) objectToTest(d *decision) string {
	data, pair, jigs := &d.Data, l.pair(d.Data.A, d.Data.B), max(l.settings.Jigs, 1)
	if l.first != nil {
		jigs = max(jigs, l.first.Jigs)
	}
	present := func(chip string) bool { return slices.Contains(l.chips, chip) || chip == l.typo }
	before := l.asked[pair]
	switch {
	case data.A == data.B || !present(data.A) || !present(data.B) || data.Slot < 1 || data.Slot > jigs:
		return "a test that no jig can run"
	case before == data.Test: // a further attempt
		return ""
	case before != 0 && (data.CrossCheck || l.oldest >= 3) && !l.votes() && !slices.Contains(l.miskeyed, pair):
		return "a test of a pair whose result is in force"
	case data.CrossCheck:
		l.crossChecks++
	case l.chip != "":
		return l.objectToGrading(data.B)
	}
	return ""
}

// finalObjection looks at what stands once every remedy has arrived.
func (l *judgedLot) finalObjection() string {
	switch {
	case l.recall && (l.last == nil || l.last.Data.Reason != "recalled"):
		return "the lot outlived its recall"
	case l.last == nil:
		return l.objectToStanding()
	case l.oldest < 3 || l.cancel:
	case l.last.Type == "lot.failed" && !l.mayFail(l.last.Data.Reason, l.sound()), l.last.Data.Reason == "refuted" && l.sound():
		return "a lot stayed without a certificate, though its slips were put right"
	}
	return ""
}
