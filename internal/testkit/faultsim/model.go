package faultsim

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// model judges decisions against the truth. It runs no strategy: it knows which
// chips are bad, and what the contract promises.
type model struct {
	lots map[string]*judgedLot
	ids  []string
}

type judgedLot struct {
	*lotPlan
	seq              int
	certified, ended bool
	graded           map[string]bool
}

// decision is a CloudEvent of the output.
type decision struct {
	Type string `json:"type"`
	Data struct {
		Lot, A, B, Chip, Reason, Grade            string
		Seq, Test, Attempt, Slot, Retained, Tests int
		Good, Bad                                 int
		MaxBad                                    int `json:"max_bad"`
		DiscardedPairs                            int `json:"discarded_pairs"`
		Chips                                     []string
	} `json:"data"`
}

func newModel() *model { return &model{lots: map[string]*judgedLot{}} }

func (m *model) add(p *lotPlan) {
	m.lots[p.id], m.ids = &judgedLot{lotPlan: p, graded: map[string]bool{}}, append(m.ids, p.id)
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
	case d.Type == "event.rejected" && l != nil && d.Data.Reason != "lot_closed" && !l.cancel:
		return d, nil, errors.New("a sound event was rejected")
	case d.Type == "event.rejected" || d.Type == "test.overdue":
		return d, nil, nil
	case l == nil:
		return d, nil, errors.New("invented: no such lot")
	case d.Data.Seq != l.seq+1:
		return d, nil, fmt.Errorf("out of order: the lot's last seq was %d", l.seq)
	case l.ended && d.Type != "result.disputed":
		return d, nil, errors.New("a decision for a lot that has ended")
	}
	l.seq++
	l.ended = l.ended || l.ends(d.Type)
	if wrong := l.objection(&d); wrong != "" {
		return d, nil, fmt.Errorf("%s (bound %d, bad %v)", wrong, l.bound, l.bad)
	}
	return d, l.lotPlan, nil
}

// objection says what is wrong with a decision, or is empty.
func (l *judgedLot) objection(d *decision) string {
	data := &d.Data
	switch d.Type {
	case "test.requested":
		if data.A == data.B || !slices.Contains(l.chips, data.A) || !slices.Contains(l.chips, data.B) ||
			data.Slot < 1 || data.Slot > max(l.settings.Jigs, 1) {
			return "a test that no jig can run"
		}
	case "pair.discarded", "groups.discarded":
		if !slices.ContainsFunc(append(data.Chips, data.A, data.B), func(chip string) bool { return l.bad[chip] }) {
			return "good chips were discarded together"
		}
	case "chip.certified":
		return l.objectToCertificate(d)
	case "lot.failed":
		hasCause := map[string]bool{"promise_broken": !l.promiseHolds(), "short_lot": l.short || l.removal, "cancelled": l.cancel}
		if l.certified && !l.cancel || !hasCause[data.Reason] {
			return "the lot failed without cause"
		}
	case "chip.graded":
		if !l.certified || l.graded[data.Chip] || l.promiseHolds() && data.Grade != verdict(!l.bad[data.Chip]) {
			return "wrong grade"
		}
		l.graded[data.Chip] = true
	case "lot.graded":
		if data.Good+data.Bad != len(l.graded) || !l.removal && len(l.graded) != len(l.chips) {
			return "chips were left ungraded"
		}
	case "certificate.revoked":
		if !l.certified || l.promiseHolds() {
			return "a revocation without cause"
		}
	}
	return ""
}

func (l *judgedLot) objectToCertificate(d *decision) string {
	data, s, again := &d.Data, &l.settings, l.certified
	l.certified = true
	thrifty := s.Strategy != "halving" && s.EarlyStop == nil && !l.removal && (s.Size > 0 || s.MaxBad != nil)
	switch {
	case again || !slices.Contains(l.chips, data.Chip) || data.MaxBad != l.bound:
		return "a certificate that does not fit the lot"
	case l.promiseHolds() && l.bad[data.Chip]:
		return "a bad chip was certified"
	case data.Tests < l.bound || data.Retained+data.DiscardedPairs <= l.bound:
		return "a certificate without proof"
	case thrifty && data.Tests > max(2*l.bound-1, 0):
		return "more tests than the worst case"
	}
	return ""
}
