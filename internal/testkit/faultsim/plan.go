package faultsim

import (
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

	// rules are those under which the lot is opened, or zero if a marker may come
	// just before or after that.
	rules int
	// misread holds the pairs whose results the jig reports wrongly.
	misread map[[2]string]bool
	// first, if not nil, is what the line says of the lot before it amends that.
	first *settings

	short, removal, cancel, giant bool
	// These become true once a jig has erred, or a bad chip has changed its word.
	erred, wavered bool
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
	p := &lotPlan{id: id, bound: 1, giant: true}
	p.settings = settings{Size: 1100, MaxBad: &p.bound, EarlyStop: new(false), Strategy: "bce", Grade: true}
	p.chips = chipNames(p.settings.Size)
	return p
}

// Over all the seeds that are ever run, nothing at this risk is expected to go wrong.
const negligibleRisk = 1e-9

// newSampledLot returns a lot that is certified at a stated risk.
func newSampledLot(d *dice, id string) *lotPlan {
	p := &lotPlan{id: id, bound: d.intN(3), bad: map[string]bool{}, seed: uint64(d.intN(1 << 30)), rules: 2}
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

func newLotPlan(d *dice, id string, rules int) *lotPlan {
	if d.oneIn(1500) {
		return newGiantLot(id)
	} else if rules == 2 && d.oneIn(12) {
		return newSampledLot(d, id)
	}
	size := 1 + d.intN(pick(d, 7, 11, 11, 11, 11, 30))
	p := &lotPlan{id: id, bound: (size - 1) / 2, bad: map[string]bool{}, seed: uint64(d.intN(1 << 30)), rules: rules}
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
	if rules == 2 && d.oneIn(4) {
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
	if rules == 2 && s.Size > 1 && !p.short && d.oneIn(6) {
		p.first = new(*s)
		if p.first.Size = 1 + d.intN(size-1); s.MaxBad != nil {
			p.first.MaxBad = new(min(p.bound, (p.first.Size-1)/2))
		}
	}
	return p
}

// firstBound is the bound before any amendment.
func (p *lotPlan) firstBound() int {
	if p.first == nil {
		return p.bound
	}
	return min(p.bound, (p.first.Size-1)/2)
}

// amendment returns the event that corrects the lot's size, and the arrivals that must wait for it.
func (p *lotPlan) amendment() (amended *lineEvent, arrivals []lineEvent) {
	for _, chip := range p.chips[p.first.Size:] {
		arrivals = append(arrivals, lineEvent{happening: happening{Type: "chip.arrived", Lot: p.id, Chip: chip}})
	}
	return &lineEvent{happening{Type: "lot.amended", Lot: p.id}, &settings{Size: p.settings.Size, MaxBad: p.settings.MaxBad, Revision: 1}}, arrivals
}

// events returns what the line says of the lot unasked. The events may arrive in
// any order, but after the opening, if there is one.
func (p *lotPlan) events(d *dice) (opening *lineEvent, events []lineEvent) {
	held := p.giant || len(p.chips) > 1 && p.settings.Risk == 0 && d.oneIn(6)
	onArrival, chips := &p.settings, p.chips
	if p.first != nil {
		opening, onArrival, chips = &lineEvent{happening{Type: "lot.opened", Lot: p.id}, p.first}, pick(d, p.first, nil), chips[:p.first.Size]
	} else if p.short || p.removal || p.cancel || held || p.settings.Size == 0 || d.oneIn(2) {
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
	if p.removal {
		insert(lineEvent{happening: happening{Type: "chip.removed", Lot: p.id, Chip: pick(d, chips...)}})
	}
	if p.cancel {
		insert(lineEvent{happening: happening{Type: "lot.cancelled", Lot: p.id}})
	}
	for i := 1; held && i < len(p.chips); i++ {
		insert(p.result(p.chips[0], p.chips[i]))
	}
	return opening, events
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

func (p *lotPlan) says(a, b string) string {
	pair := sim.Chips{Good: []bool{!p.bad[a], !p.bad[b]}, Liar: p.liar, Seed: hashText(p.seed, a+b)}
	return pair.Says(0, 1).String()
}

func verdict(good bool) string { return sim.Verdict(good).String() }

func opposite(said string) string { return verdict(said != "good") }

// namesTests reports whether a pair may be tested again, so that a result must name its test.
func (p *lotPlan) namesTests() bool { return p.settings.JigError > 0 && p.settings.Grade }

// sound reports whether every bound that the line has stated holds, and every result is right.
func (p *lotPlan) sound() bool { return len(p.bad) <= p.firstBound() && !p.erred }

// ends reports whether a decision of this type ends the lot.
func (p *lotPlan) ends(decision string) bool {
	return decision == "lot.failed" || decision == "lot.graded" || decision == "certificate.revoked" ||
		decision == "chip.certified" && !p.settings.Grade
}

func (p *lotPlan) kind() string {
	switch {
	case p.giant:
		return "1,100 chips"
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
