package faultsim

import (
	"slices"
	"time"
)

// slips are the mistakes of the line's people. Each is put right sooner or later, and the
// network may let the remedy overtake the mistake, or repeat either.
type slips struct {
	// first, if not nil, is what the line says of the lot before it amends that.
	first *settings
	// misordered says that first is wrong in more than the size and the bound, or overstates them.
	misordered bool
	// unmeetable says that one amendment states a bound as high as the size.
	unmeetable bool
	typo       string // a serial that arrives in place of a chip's
	toMiskey   int    // results that are still to be keyed wrongly
	miskeyed   [][2]string
	recall     bool
}

// planSlips chooses the slips of a lot under rules 3.
func (p *lotPlan) planSlips(d *dice) {
	s := &p.settings
	p.toMiskey, p.recall = d.intN(3), d.oneIn(10)
	closes := s.Size == 0 || p.short
	if d.oneIn(4) && (!closes || !p.removal) { // To remove the mistyped chip would add one beyond the close.
		p.typo = "typo"
	}
	if closes || s.Risk > 0 || p.first == nil && d.oneIn(2) {
		return
	}
	if p.first == nil {
		p.first = new(*s)
	}
	p.misordered, p.unmeetable = true, d.oneIn(4)
	switch first := p.first; d.intN(5) {
	case 0:
		first.Size = s.Size + 2
	case 1:
		first.MaxBad, s.MaxBad = new(d.intN(p.firstBound()+1)), new(p.bound)
	case 2:
		first.Grade = false
	case 3:
		first.Jigs = pick(d, 1, 4)
	case 4:
		if s.Strategy != "spider" && !s.OneWay {
			first.Strategy = pick(d, "bce", "halving", "binomial")
		}
	}
	if p.unmeetable { // Only a stated bound takes a refused one back.
		s.MaxBad = new(p.bound)
	}
}

// firstBound is the bound before any amendment.
func (p *lotPlan) firstBound() int {
	switch {
	case p.first == nil:
		return p.bound
	case p.first.MaxBad != nil:
		return *p.first.MaxBad
	}
	return (p.first.Size - 1) / 2
}

// slipped reports whether the lot may have been told of a chip or a result that is not so.
func (p *lotPlan) slipped() bool { return p.typo != "" || len(p.miskeyed) > 0 }

func (p *lotPlan) needsMending() bool { return p.first != nil || p.slipped() || p.toMiskey > 0 }

// mend arranges the remedies for the slips in a lot's order and arrivals. After each, the line
// tells of all chips again, since some may have found the lot full.
func (l *line) mend(p *lotPlan) {
	soon := func() time.Duration { return l.upTo(pick(l.dice, 50*time.Millisecond, 2*time.Second)) }
	var remedies []lineEvent
	if p.typo != "" {
		remedies = append(remedies, p.event("chip.withdrawn", p.typo))
	}
	amendment := func(s settings, revision int) lineEvent {
		s.Revision = revision
		return lineEvent{happening{Type: "lot.amended", Lot: p.id}, &s}
	}
	switch {
	case p.unmeetable:
		l.send(soon(), amendment(settings{MaxBad: new(p.settings.Size + 2)}, 1))
	case p.misordered:
		l.send(soon(), amendment(*p.first, 1))
	}
	if p.misordered {
		remedies = append(remedies, amendment(p.settings, 2))
	} else if p.first != nil {
		remedies = append(remedies, amendment(settings{Size: p.settings.Size, MaxBad: p.settings.MaxBad}, 1))
	}
	if p.recall {
		l.send(soon(), p.event("lot.recalled", ""))
	}
	at, stored := time.Duration(0), 0
	for i, remedy := range remedies {
		at += soon()
		l.later(at, func() {
			// After a standstill all are due at once. They keep their order, since a smaller
			// size is rightly refused while the mistyped serial still counts.
			for ; stored <= i; stored++ {
				l.put(&remedies[stored])
			}
			var again []lineEvent
			for _, chip := range p.chips {
				again = append(again, p.event("chip.arrived", chip))
			}
			for _, chip := range p.removed {
				again = append(again, p.event("chip.removed", chip))
			}
			l.send(0, append(again, remedy)...)
		})
	}
}

// miskey may send the opposite of a result and then a remedy, and reports whether it has.
func (l *line) miskey(p *lotPlan, right lineEvent, took time.Duration) bool {
	pair := p.pair(right.A, right.B)
	if p.toMiskey == 0 || slices.Contains(p.miskeyed, pair) || !l.dice.oneIn(4) {
		return false
	}
	p.toMiskey, p.miskeyed = p.toMiskey-1, append(p.miskeyed, pair)
	wrong, remedy := right, right // The right result disputes the wrong one.
	if wrong.ASays = verdict(!right.passes()); wrong.BSays != "" {
		wrong.BSays = "good"
	}
	if right.Test != 0 && l.dice.oneIn(2) {
		remedy = p.event("result.withdrawn", "")
		remedy.Test = right.Test
	}
	l.dice.reach("a wrong result, and then " + remedy.Type)
	l.send(took, wrong)
	l.send(took+l.upTo(pick(l.dice, 20*time.Millisecond, 2*time.Second)), remedy)
	return true
}

// withdrawFromGiant has a giant lot decided anew, which takes several commits.
func (l *line) withdrawFromGiant(p *lotPlan) {
	withdrawal := p.event("result.withdrawn", "")
	withdrawal.A, withdrawal.B = p.chips[0], p.chips[len(p.chips)-1]
	p.miskeyed = append(p.miskeyed, p.pair(withdrawal.A, withdrawal.B))
	l.dice.reach("a correction in a lot of 1,100 chips")
	l.send(0, withdrawal)
}
