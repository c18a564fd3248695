package faultsim

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/bcestream/internal/sim"
)

// model judges decisions against the truth. It runs no strategy: it knows which
// chips are bad, and what the contract promises.
type model struct {
	lots map[string]*judgedLot
	ids  []string
}

type judgedLot struct {
	*lotPlan
	seq            int
	certified      string // the chip
	ended, revoked bool
	// unlucky is true once a decision at a stated risk has been wrong, or would have been, as it may be.
	unlucky     bool
	crossChecks int
	asked       map[[2]string]int // the test of each pair
	graded      map[string]bool
}

// decision is a CloudEvent of the output.
type decision struct {
	Type string `json:"type"`
	Data struct {
		Lot, A, B, Chip, Reason, Grade            string
		Seq, Test, Attempt, Slot, Retained, Tests int
		Good, Bad, Ungraded, Contradicted, Lead   int
		Risk                                      float64
		JigError                                  float64 `json:"jig_error"`
		CrossCheck                                bool    `json:"cross_check"`
		MaxBad                                    int     `json:"max_bad"`
		DiscardedPairs                            int     `json:"discarded_pairs"`
		Chips                                     []string
	} `json:"data"`
}

func (m *model) add(p *lotPlan) {
	m.lots[p.id], m.ids = &judgedLot{lotPlan: p, graded: map[string]bool{}, asked: map[[2]string]int{}}, append(m.ids, p.id)
}

func (m *model) unfinished() string {
	for _, id := range m.ids {
		if l := m.lots[id]; !l.ended {
			return fmt.Sprintf("lot %s has not ended, after %d decisions: %+v", id, l.seq, *l.lotPlan)
		}
	}
	return ""
}

// judge takes the messages in the order of their first appearance. The plan that
// it returns is nil for a notice.
func (m *model) judge(body []byte) (d decision, plan *lotPlan, err error) {
	if err := json.Unmarshal(body, &d); err != nil {
		return d, nil, err
	}
	l := m.lots[d.Data.Lot]
	switch {
	case d.Type == "event.rejected" && l != nil && !l.mayReject(d.Data.Reason):
		return d, nil, errors.New("a sound event was rejected")
	case d.Type == "event.rejected" || d.Type == "test.overdue":
		return d, nil, nil
	case l == nil:
		return d, nil, errors.New("invented: no such lot")
	case d.Data.Seq != l.seq+1:
		return d, nil, fmt.Errorf("out of order: the lot's last seq was %d", l.seq)
	case l.ended && !l.mayFollowTheEnd(d.Type):
		return d, nil, errors.New("a decision for a lot that has ended")
	}
	l.seq++
	l.ended = l.ended || l.ends(d.Type)
	if wrong := l.objection(&d); wrong != "" {
		return d, nil, fmt.Errorf("%s (%+v)", wrong, *l.lotPlan)
	}
	return d, l.lotPlan, nil
}

func (l *judgedLot) mayReject(reason string) bool {
	failedBeforeItsAmendment := l.first != nil && l.ended && (l.certified == "" || l.revoked)
	return reason == "lot_closed" || l.cancel || reason == "lot_full" && failedBeforeItsAmendment
}

func (l *judgedLot) mayFollowTheEnd(decision string) bool {
	return decision == "result.disputed" || decision == "result.contradicted" ||
		decision == "certificate.revoked" && l.first != nil && !l.revoked
}

// faultless reports whether nothing has happened that could excuse a wrong decision.
func (l *judgedLot) faultless() bool { return l.sound() && !l.unlucky }

// objection says what is wrong with a decision, or is empty.
func (l *judgedLot) objection(d *decision) string {
	data := &d.Data
	// A bad candidate may reach a sample's lead. A cross-check can then catch it before its certificate.
	if data.CrossCheck && l.certified == "" && l.settings.Risk > negligibleRisk && l.bad[data.A] {
		l.unlucky = true
	}
	if doubts := d.Type == "result.contradicted" || data.CrossCheck || data.Contradicted > 0; doubts && l.rules == 1 {
		return "a decision of rules 2 in a lot of rules 1"
	} else if doubts && l.faultless() {
		return "a contradiction without cause"
	}
	switch d.Type {
	case "test.requested":
		return l.objectToTest(d)
	case "test.cancelled": // The pair has no result, and may be asked for again.
		delete(l.asked, [2]string{min(data.A, data.B), max(data.A, data.B)})
	case "pair.discarded", "groups.discarded":
		if !l.erred && !slices.ContainsFunc(append(data.Chips, data.A, data.B), func(chip string) bool { return l.bad[chip] }) {
			return "good chips were discarded together"
		}
	case "chip.certified":
		return l.objectToCertificate(d)
	case "lot.failed":
		hasCause := map[string]bool{"promise_broken": !l.faultless(), "short_lot": l.short || l.removal, "cancelled": l.cancel}
		// Only rules 1 fail a lot that is cancelled while it is graded.
		if l.certified != "" && (!l.cancel || l.rules == 2) || !hasCause[data.Reason] {
			return "the lot failed without cause"
		}
	case "chip.graded":
		wrong := data.Grade != verdict(!l.bad[data.Chip])
		if l.certified == "" || l.graded[data.Chip] || wrong && (l.faultless() || l.settings.Risk == negligibleRisk) {
			return "wrong grade"
		}
		l.graded[data.Chip] = true
	case "lot.graded":
		// Under rules 2, a cancel or a contradiction can leave chips without a grade.
		mayLeaveSome := l.removal || l.rules != 1 && (l.cancel || !l.faultless())
		complete := len(l.graded) == len(l.chips) || l.first != nil && len(l.graded) == l.first.Size
		if data.Good+data.Bad != len(l.graded) || !mayLeaveSome && (!complete || data.Ungraded > 0) {
			return "chips were left ungraded"
		}
	case "certificate.revoked":
		if l.revoked = true; l.certified == "" || l.faultless() && l.firstBound() == l.bound {
			return "a revocation without cause"
		}
	}
	return ""
}

func (l *judgedLot) objectToTest(d *decision) string {
	data := &d.Data
	pair := [2]string{min(data.A, data.B), max(data.A, data.B)}
	before := l.asked[pair]
	l.asked[pair] = data.Test
	if data.CrossCheck {
		l.crossChecks++
	}
	switch {
	case data.A == data.B || !slices.Contains(l.chips, data.A) || !slices.Contains(l.chips, data.B) ||
		data.Slot < 1 || data.Slot > max(l.settings.Jigs, 1):
		return "a test that no jig can run"
	case data.CrossCheck && before != 0 && before != data.Test && !l.namesTests():
		return "a cross-check of a pair that has been tested"
	}
	return ""
}

func (l *judgedLot) objectToCertificate(d *decision) string {
	data, s, again := &d.Data, &l.settings, l.certified != ""
	l.certified = data.Chip
	undisturbed := !l.removal && l.first == nil
	// A cross-check that a held result answers is never requested, but takes a number.
	crossChecked := l.crossChecks > 0 || data.Contradicted > 0
	thrifty := s.Strategy != "halving" && s.EarlyStop == nil && undisturbed && (s.Size > 0 || s.MaxBad != nil) && !crossChecked
	// Where bad chips call everything good, only good ones accuse, and they always repeat it.
	mustFail := l.crossChecks > 0 && l.liar == sim.Flattering && undisturbed && !l.wavered && !l.erred
	switch {
	case again || !slices.Contains(l.chips, data.Chip) || data.MaxBad != l.bound && data.MaxBad != l.firstBound():
		return "a certificate that does not fit the lot"
	case mustFail:
		return "a certificate despite a repeated accusation"
	case s.JigError > 0 || s.Risk > 0 && data.Retained+data.DiscardedPairs <= data.MaxBad:
		return l.objectToSample(d)
	case len(l.bad)+len(l.misread) <= data.MaxBad && l.bad[data.Chip]:
		return "a bad chip was certified"
	case data.Tests < data.MaxBad || data.Retained+data.DiscardedPairs <= data.MaxBad:
		return "a certificate without proof"
	case thrifty && data.Tests > max(2*l.bound-1, 0):
		return "more tests than the worst case"
	}
	return ""
}

// objectToSample holds the lead against the bound of a random walk: a step goes the
// wrong way if the chip drawn is bad or the jig errs.
func (l *judgedLot) objectToSample(d *decision) string {
	data, s := &d.Data, &l.settings
	wrongWay := 1 - (1-float64(l.bound)/float64(s.Size))*(1-s.JigError)
	l.unlucky = l.bad[data.Chip]
	switch {
	case data.Risk != s.Risk || data.JigError != s.JigError:
		return "a certificate that misstates its risk"
	case data.Retained < data.Lead || math.Pow(wrongWay/(1-wrongWay), float64(data.Lead)) > s.Risk:
		return "a lead too small for the risk"
	case l.unlucky && s.Risk == negligibleRisk:
		return "a bad chip was certified"
	}
	return ""
}

// finalObjection looks at the certificates that stand in the end. One for a bound
// that was later raised must have been revoked, unless it is right under that too.
func (m *model) finalObjection() string {
	for _, id := range m.ids {
		if l := m.lots[id]; l.first != nil && !l.revoked && l.bad[l.certified] && len(l.bad)+len(l.misread) <= l.bound {
			return fmt.Sprintf("the certificate of a bad chip outlived the amendment: %+v", *l.lotPlan)
		}
	}
	return ""
}
