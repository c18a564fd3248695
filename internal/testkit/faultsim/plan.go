package faultsim

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"example.com/bcestream/internal/sim"
)

type settings struct {
	Size      int     `json:"size,omitempty"`
	MaxBad    *int    `json:"max_bad,omitempty"`
	EarlyStop *bool   `json:"early_stop,omitempty"`
	OneWay    bool    `json:"one_way,omitempty"`
	Jigs      int     `json:"jigs,omitempty"`
	Strategy  string  `json:"strategy,omitempty"`
	Grade     bool    `json:"grade,omitempty"`
	Risk      float64 `json:"risk,omitempty"`
	JigError  float64 `json:"jig_error,omitempty"`
	Confirm   *bool   `json:"confirm,omitempty"`
	Revision  int     `json:"revision,omitempty"`
}

// lotPlan is the truth about a lot, and what will befall it.
type lotPlan struct {
	id       string
	settings settings
	chips    []string // those that arrive
	bad      map[string]bool
	bound    int
	liar     sim.Liar
	seed     uint64

	// The lot is opened under rules from oldest to newest. The two differ if a
	// marker may come just before or after the opening.
	oldest, newest int
	// misread holds the pairs whose results the jig reports wrongly.
	misread map[[2]string]bool
	slips

	short, removal, cancel, giant bool
	held                          bool // some results come unasked
	stuck                         bool // the jig fails every test
	numbers                       bool // the jig names the test that it answers

	// These become true once a jig has erred, a bad chip has changed its word, and the line has archived the lot.
	erred, wavered, archived bool
	removed                  []string
	reports                  []happening // every result and failure that the jig has sent, rightly or not
}

func chipNames(n int) (names []string) {
	for i := range n {
		names = append(names, "x"+strconv.Itoa(i))
	}
	return names
}

// newGiantLot returns a lot in which one event causes more work than the lot
// logic does in one call, so that a commit or a crash can fall inside the event.
func newGiantLot(id string) *lotPlan {
	p := &lotPlan{id: id, bound: 1, giant: true, numbers: true}
	p.settings = settings{Size: 1100, MaxBad: &p.bound, EarlyStop: new(false), Strategy: "bce", Grade: true}
	p.chips = chipNames(p.settings.Size)
	return p
}

// Over all the seeds that are ever run, nothing at this risk is expected to go wrong.
const negligibleRisk = 1e-9

// newSampledLot returns a lot that is certified at a stated risk.
func newSampledLot(d *dice, id string) *lotPlan {
	p := &lotPlan{id: id, bound: d.intN(3), bad: map[string]bool{}, seed: uint64(d.intN(1 << 30))}
	p.liar, p.removal, p.cancel = pick(d, sim.Colluding, sim.Flattering, sim.Accusing, sim.Random), d.oneIn(6), d.oneIn(25)
	p.settings = settings{
		Size: 24 + d.intN(8), MaxBad: &p.bound, Strategy: "spider", Jigs: pick(d, 1, 3), OneWay: d.oneIn(4), Grade: d.oneIn(4),
		Risk: pick(d, 0.05, negligibleRisk), JigError: pick(d, 0, 0.02),
	}
	if p.settings.JigError == 0 { // Only against a large bound does sampling end before the proof.
		p.bound = d.intN(7)
	}
	p.chips = chipNames(p.settings.Size)
	for len(p.bad) < p.bound {
		p.bad[pick(d, p.chips...)] = true
	}
	return p
}

// newLotPlan returns a lot that uses nothing which these rules lack.
func newLotPlan(d *dice, id string, rules int) (p *lotPlan) {
	switch {
	case d.oneIn(500):
		p = newGiantLot(id)
	case rules >= 2 && d.oneIn(12):
		p = newSampledLot(d, id)
	default:
		p = newPlainLot(d, id, rules)
	}
	p.oldest, p.newest = rules, 3
	p.numbers = p.numbers || p.votes() || rules >= 3 && !d.oneIn(3)
	if rules >= 3 && !p.giant {
		p.planTrouble(d)
	}
	return p
}

// planTrouble adds what only rules 3 can deal with.
func (p *lotPlan) planTrouble(d *dice) {
	switch {
	case d.oneIn(12):
		if p.settings.Confirm = new(false); p.first != nil {
			p.first.Confirm = p.settings.Confirm
		}
	case d.oneIn(20):
		p.stuck, p.erred, p.misread = true, true, nil
	case d.oneIn(20):
		p.liar, p.misread = sim.Accusing, nil
		for _, chip := range p.chips {
			p.bad[chip] = true
		}
	}
	if !p.cancel && d.oneIn(2) {
		p.planSlips(d)
	}
}

func newPlainLot(d *dice, id string, rules int) *lotPlan {
	size := 1 + d.intN(pick(d, 7, 11, 11, 11, 11, 30))
	p := &lotPlan{id: id, bound: (size - 1) / 2, bad: map[string]bool{}, seed: uint64(d.intN(1 << 30))}
	p.liar = pick(d, sim.Colluding, sim.Colluding, sim.Flattering, sim.Accusing, sim.Random)
	p.removal, p.cancel = d.oneIn(6), d.oneIn(25)

	s := &p.settings
	if d.oneIn(3) {
		p.bound = d.intN(p.bound + 1)
		s.MaxBad = new(p.bound)
	}
	if !d.oneIn(5) {
		s.Size = size // Otherwise the close tells it.
	}
	if d.oneIn(6) {
		s.EarlyStop = new(false)
	}
	s.Strategy, s.Jigs, s.Grade = pick(d, "bce", "bce", "halving", "binomial"), pick(d, 1, 1, 2, 3, 8), d.oneIn(3)
	if rules >= 2 && d.oneIn(4) {
		s.Strategy = "spider"
	}
	s.OneWay = (s.Strategy == "bce" || s.Strategy == "spider") && d.oneIn(4)

	if p.short = s.Size > 1 && d.oneIn(12); p.short {
		size = 1 + d.intN(size-1)
	}
	p.chips = chipNames(size)
	// The hardest lot has as many bad chips as it may, and sends them first.
	bad := min(size, pick(d, p.bound, p.bound, p.bound, p.bound, 0, d.intN(p.bound+1), d.intN(p.bound+1), p.bound+1+d.intN(3)))
	for first := d.oneIn(3); len(p.bad) < bad; {
		if first {
			p.bad[p.chips[len(p.bad)]] = true
		} else {
			p.bad[pick(d, p.chips...)] = true
		}
	}
	// Spider promises to survive as many wrong results as the bad chips leave of the bound.
	p.misread = map[[2]string]bool{}
	for n := p.bound - bad; s.Strategy == "spider" && n > 0 && size > 1; n-- {
		p.misread[[2]string{pick(d, p.chips[1:]...), p.chips[0]}] = true
	}
	if rules >= 2 && s.Size > 1 && !p.short && d.oneIn(6) {
		p.first = new(*s)
		if p.first.Size = 1 + d.intN(size-1); s.MaxBad != nil {
			p.first.MaxBad = new(min(p.bound, (p.first.Size-1)/2))
		}
	}
	return p
}

// events returns what the line says of the lot unasked. The events may arrive in
// any order, but after the opening, if there is one.
func (p *lotPlan) events(d *dice) (opening *lineEvent, events []lineEvent) {
	p.held = p.giant || len(p.chips) > 1 && p.settings.Risk == 0 && d.oneIn(6)
	onArrival, chips := &p.settings, p.chips
	if p.first != nil {
		opening, onArrival, chips = &lineEvent{happening{Type: "lot.opened", Lot: p.id}, p.first}, pick(d, p.first, nil), chips[:min(len(chips), p.first.Size)]
	} else if p.short || p.removal || p.cancel || p.held || p.typo != "" || p.recall || p.settings.Size == 0 || d.oneIn(2) {
		opening, onArrival = &lineEvent{happening{Type: "lot.opened", Lot: p.id}, &p.settings}, nil
	}
	for _, chip := range chips {
		events = append(events, lineEvent{happening{Type: "chip.arrived", Lot: p.id, Chip: chip}, onArrival})
	}
	if p.short || p.settings.Size == 0 {
		events = append(events, lineEvent{happening{Type: "lot.closed", Lot: p.id}, &settings{Size: len(p.chips)}})
	}
	insert := func(e lineEvent) {
		at := 0 // A giant has its results beforehand, and needs no jig.
		if !p.giant {
			at = d.intN(len(events) + 1)
		}
		events = slices.Insert(events, at, e)
	}
	if p.typo != "" {
		events[d.intN(len(chips))].Chip = p.typo
	}
	if p.removal {
		insert(p.remove(pick(d, chips...)))
	}
	if p.cancel {
		insert(p.event("lot.cancelled", ""))
	}
	for i := 1; p.held && i < len(p.chips); i++ {
		insert(p.result(p.chips[0], p.chips[i]))
	}
	return opening, events
}

func (p *lotPlan) event(kind, chip string) lineEvent {
	return lineEvent{happening: happening{Type: kind, Lot: p.id, Chip: chip}}
}

func (p *lotPlan) remove(chip string) lineEvent {
	p.removal, p.removed = true, append(p.removed, chip)
	return p.event("chip.removed", chip)
}

func (p *lotPlan) result(a, b string) lineEvent {
	e := happening{Type: "test.completed", Lot: p.id, A: a, B: b, ASays: p.says(a, b)}
	if !p.settings.OneWay {
		e.BSays = p.says(b, a)
	}
	if p.misread[[2]string{a, b}] {
		e.ASays, p.erred = opposite(e.ASays), true
	} else if p.misread[[2]string{b, a}] && !p.settings.OneWay {
		e.BSays, p.erred = opposite(e.BSays), true
	}
	return lineEvent{happening: e}
}

func (e *happening) passes() bool { return e.ASays == "good" && e.BSays != "bad" }

// partners returns the chips with which a chip has passed a test, or else those with which it has failed one.
func (p *lotPlan) partners(chip string, passed bool) (others []string) {
	for _, r := range p.reports {
		pair := []string{r.A, r.B}
		if at := slices.Index(pair, chip); at >= 0 && r.ASays != "" && r.passes() == passed {
			others = append(others, pair[1-at])
		}
	}
	slices.Sort(others)
	return slices.Compact(others)
}

// isBad takes a mistyped serial for a bad chip, beyond the bound.
func (p *lotPlan) isBad(chip string) bool { return p.bad[chip] || chip != "" && chip == p.typo }

func (p *lotPlan) says(a, b string) string {
	if p.stuck {
		return "bad"
	}
	pair := sim.Chips{Good: []bool{!p.isBad(a), !p.isBad(b)}, Liar: p.liar, Seed: hashText(p.seed, a+b)}
	return pair.Says(0, 1).String()
}

func verdict(good bool) string { return sim.Verdict(good).String() }

func opposite(said string) string { return verdict(said != "good") }

// votes reports whether a pair may be tested again, so that a result must name its test.
func (p *lotPlan) votes() bool { return p.settings.JigError > 0 && p.settings.Grade }

// pair names a test by its chips.
func (p *lotPlan) pair(a, b string) [2]string {
	if p.settings.OneWay {
		return [2]string{a, b}
	}
	return [2]string{min(a, b), max(a, b)}
}

// String describes the lot in a failure.
func (p *lotPlan) String() string {
	return fmt.Sprintf("lot %s of %d chips under rules %d to %d, %s, bad: %v (%s), removed: %v, typo: %q, miskeyed: %v, erred: %t",
		p.id, len(p.chips), p.oldest, p.newest, encode(&p.settings), slices.Sorted(maps.Keys(p.bad)), p.liar, p.removed, p.typo, p.miskeyed, p.erred)
}

func (p *lotPlan) kind() string {
	switch {
	case p.giant:
		return "1,100 chips"
	case p.stuck:
		return "chips on a stuck jig"
	case len(p.bad) == len(p.chips):
		return "dead chips"
	case p.settings.JigError > 0:
		return "a stated risk, on a jig that errs"
	case p.settings.Risk > 0:
		return "a stated risk"
	case p.settings.OneWay:
		return "one-way tests"
	case p.settings.Jigs > 1:
		return p.settings.Strategy + " on several jigs"
	}
	return p.settings.Strategy + " on one jig"
}
