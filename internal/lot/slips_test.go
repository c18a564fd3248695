package lot_test

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
)

var (
	slipLots = flag.Int("slip-lots", 1500, "lots whose line makes slips and corrects them")
	slipSeed = flag.Int("slip-seed", 0, "the first of their seeds")
)

// slippingLine keeps its bound and has a sound jig, but its people slip. They put
// each slip right at a random later moment. It knows the lot only by its decisions.
type slippingLine struct {
	*driver
	random      *rand.Rand
	settings    event.Settings // the true ones
	bad         []bool
	names       bool // the jig names the test in its answer
	removals    bool
	slips       int      // that are still to be made
	remedies    []func() // for those that have been
	waiting     []string // chips that the lot has yet to accept
	revision    uint64
	log, taken  []event.Event
	decisions   []lot.Decision
	story       []string
	inForce     map[[2]string]int // the test of each pair's result, or -1 if it was unasked
	open        map[int]event.Decision
	gone        map[string]bool
	insertions  map[string]int
	certificate string
	certified   event.Decision // the last such
	grades      map[string]event.Verdict
	last        event.Type // the last outcome
}

func newSlippingLine(t *testing.T, seed uint64) *slippingLine {
	random := rand.New(rand.NewPCG(seed, 3))
	l := &slippingLine{
		driver: newDriverFor(seeded{t, seed}, fmt.Sprint("L", seed), event.NewestRules), random: random,
		names: random.IntN(3) > 0, removals: random.IntN(4) == 0, slips: 1 + random.IntN(5),
		insertions: map[string]int{}, inForce: map[[2]string]int{}, open: map[int]event.Decision{}, gone: map[string]bool{}, grades: map[string]event.Verdict{},
	}
	l.t = storyteller{l.t, &l.story}
	size := 3 + random.IntN(22)
	l.settings = faultySettings(random, size)
	l.settings.Confirm = event.Some(random.IntN(6) > 0)
	l.settings.MaxBad = event.Some((size - 1) / 2 >> random.IntN(2))
	if l.settings.Risk.Set { // so small that no seed is unlucky
		size += 30
		l.settings.Size.Value, l.settings.MaxBad.Value, l.settings.Risk.Value = size, 1+random.IntN(4), 1e-7
		l.names = l.names || l.settings.JigError.Value > 0
	}
	if l.settings.Strategy.Value == event.BCE && !l.settings.OneWay.Value {
		l.settings.MaxInsertions = sometimes(random, 2, 3, 4, 6)
	}
	l.bad = make([]bool, size+1)
	for x := range size {
		l.waiting = append(l.waiting, chip(x+1))
	}
	for range l.settings.MaxBad.Value {
		l.bad[1+random.IntN(size)] = true
	}
	return l
}

// storyteller adds a lot's events and decisions to a failure.
type storyteller struct {
	failer
	story *[]string
}

func (s storyteller) Fatalf(format string, args ...any) {
	s.Helper()
	s.failer.Fatalf("%s\n%s", strings.Join(*s.story, "\n"), fmt.Sprintf(format, args...))
}

func (l *slippingLine) fail(format string, args ...any) {
	l.t.Fatalf("%s\nbad: %v", fmt.Sprintf(format, args...), l.bad[1:])
}

func (l *slippingLine) pair(a, b string) [2]string {
	if a > b && !l.settings.OneWay.Value {
		a, b = b, a
	}
	return [2]string{a, b}
}

func (l *slippingLine) voting() bool { return l.settings.JigError.Value > 0 }

func (l *slippingLine) isBad(id string) bool {
	return numberOf(id) >= len(l.bad) || l.bad[numberOf(id)]
}

// send applies an event. accepted runs before its decisions are judged.
func (l *slippingLine) send(e event.Event, accepted func()) *event.Rejection {
	e.Lot, l.restarts = l.id, l.random.IntN(4) == 0
	l.log, l.story = append(l.log, e), append(l.story, string(event.AppendEvent(nil, &e)))
	out, rejection := l.apply(e)
	if rejection != nil {
		l.story = append(l.story, "    rejected: "+rejection.Detail)
	} else if l.taken = append(l.taken, e); accepted != nil {
		accepted()
	}
	for _, d := range out {
		l.decisions, l.story = append(l.decisions, d), append(l.story, "    "+brief(&d.Decision))
		l.follow(&d.Decision)
	}
	if s := l.Summary(); len(l.open) != s.OpenTests || l.certificate != s.Chip && s.State != lot.Revoked {
		l.fail("the decisions do not add up to %+v", s)
	}
	return rejection
}

// follow keeps the view of a consumer, and checks each decision's form.
func (l *slippingLine) follow(d *event.Decision) {
	right := d.Seq == uint64(len(l.decisions))
	switch d.Type {
	case event.TestRequested:
		delete(l.open, d.Test)
		for _, other := range l.open {
			right = right && other.Slot != d.Slot && !slices.Contains([]string{other.A, other.B}, d.A) && !slices.Contains([]string{other.A, other.B}, d.B)
		}
		right = right && !l.gone[d.A] && !l.gone[d.B] && (l.voting() || l.inForce[l.pair(d.A, d.B)] == 0)
		l.open[d.Test], l.last = *d, ""
		for _, id := range []string{d.A, d.B} {
			l.insertions[id]++
			right = right && (!l.settings.MaxInsertions.Set || l.insertions[id] <= l.settings.MaxInsertions.Value)
		}
	case event.TestCancelled:
		right = right && l.open[d.Test].A == d.A
		delete(l.open, d.Test)
	case event.ChipCertified:
		right = right && l.certificate == "" && len(l.open) == 0
		l.certificate, l.last, l.certified = d.Chip, d.Type, *d
	case event.ChipGraded:
		right = right && l.certificate != "" && l.grades[d.Chip] == 0
		l.grades[d.Chip] = d.Grade
	case event.LotGraded:
		right = right && d.Good+d.Bad == len(l.grades) && len(l.open) == 0
		l.last = d.Type
	case event.CertificateRevoked:
		right = right && d.Chip == l.certificate
		l.certificate, l.last = "", d.Type
		clear(l.grades)
	case event.LotFailed:
		right = right && l.certificate == "" && len(l.open) == 0
		l.last = d.Type
	}
	if !right {
		l.fail("the last decision is wrong")
	}
}

func (l *slippingLine) truth(a, b string, test int) event.Event {
	says := func(a, b string) event.Verdict {
		if l.isBad(a) {
			return oneOf(l.random, event.Good, event.Good, event.Bad)
		}
		return map[bool]event.Verdict{false: event.Good, true: event.Bad}[l.isBad(b)]
	}
	e := completed(a, b, says(a, b), says(b, a))
	if l.names {
		e.Test = test
	}
	return e
}

func (l *slippingLine) passes(e event.Event) bool {
	return e.ASays == event.Good && (l.settings.OneWay.Value || e.BSays == event.Good)
}

func (l *slippingLine) answer(test event.Decision) {
	right, pair := l.truth(test.A, test.B, test.Test), l.pair(test.A, test.B)
	e, slips := right, l.slip(8)
	if slips && l.passes(right) {
		e.ASays = event.Bad
	} else if slips {
		e.ASays, e.BSays = event.Good, event.Good
	}
	accepted := func() { l.inForce[pair] = test.Test; delete(l.open, test.Test) }
	if l.send(e, accepted) != nil { // It could be a redelivery.
		if e.Test = test.Test; l.send(e, accepted) != nil {
			l.fail("an answer that names its test was rejected")
		}
	}
	if !slips {
		return
	}
	right.Test = test.Test
	remedy := oneOf(l.random, right, event.Event{Type: event.ResultWithdrawn, Test: test.Test, By: "op-7"},
		event.Event{Type: event.TestFailed, A: test.A, B: test.B, Test: test.Test, Attempt: test.Attempt})
	l.remedies = append(l.remedies, func() { l.send(remedy, func() { delete(l.inForce, pair) }) })
}

func (l *slippingLine) slip(oneIn int) bool {
	if l.slips == 0 || l.random.IntN(oneIn) > 0 {
		return false
	}
	l.slips--
	return true
}

func (l *slippingLine) arrive() (accepted bool) {
	if id := chip(1000 + l.slips); l.slip(15) { // a mistyped serial
		l.remedies = append(l.remedies, func() { l.send(event.Event{Type: event.ChipWithdrawn, Chip: id}, func() { l.gone[id] = true }) })
		return l.send(event.Event{Type: event.ChipArrived, Chip: id}, nil) == nil
	}
	return l.send(event.Event{Type: event.ChipArrived, Chip: l.waiting[0]}, func() { l.waiting = l.waiting[1:] }) == nil
}

// order opens the lot, perhaps with a wrong setting.
func (l *slippingLine) order() {
	s := l.settings
	if l.slip(2) {
		switch choice := l.random.IntN(7); {
		case choice == 0:
			s.Size.Value = max(2*s.MaxBad.Value+1, s.Size.Value-1-l.random.IntN(3))
		case choice == 1:
			s.MaxBad.Value /= 2
		case choice == 2:
			s.Grade.Value = !s.Grade.Value
		case choice == 3:
			s.Jigs.Value = 1 + l.random.IntN(4)
		case choice == 4 && !s.MaxInsertions.Set && !s.Risk.Set && !s.OneWay.Value:
			s.Strategy.Value = oneOf(l.random, strategies...)
		case choice == 5:
			s.Size.Value += 2
		case !s.Risk.Set:
			s.Size.Value, s.MaxBad.Value = (s.Size.Value+1)/2, (s.Size.Value-1)/4
		}
		var amend func()
		amend = func() {
			l.revision++
			if l.send(event.Event{Type: event.LotAmended, Revision: l.revision, Settings: l.settings}, nil) != nil {
				l.remedies = append(l.remedies, amend) // A mistyped serial is in the way.
			}
		}
		l.remedies = append(l.remedies, amend)
	}
	if rejection := l.send(opened(s), nil); rejection != nil {
		l.fail("the order was rejected")
	}
}

func (l *slippingLine) redeliver() {
	e, before, decisions := oneOf(l.random, l.taken...), l.snapshot(), len(l.decisions)
	if l.send(e, nil); l.snapshot() != before || len(l.decisions) > decisions {
		l.fail("a redelivery changed the lot")
	}
}

func (l *slippingLine) run() {
	l.order()
	for full := false; len(l.open)+len(l.remedies) > 0 || len(l.waiting) > 0 && !full; {
		if len(l.log) > 5000 {
			l.fail("the lot does not end")
		}
		open := slices.Sorted(maps.Keys(l.open))
		a, b := chip(1+l.random.IntN(len(l.bad)-1)), chip(1+l.random.IntN(len(l.bad)-1))
		switch choice := l.random.IntN(100); {
		case choice < 40 && len(open) > 0:
			l.answer(l.open[oneOf(l.random, open...)])
		case choice < 75 && len(l.waiting) > 0:
			full = !l.arrive()
		case choice >= 75 && choice < 77 && len(l.remedies) > 0:
			i := l.random.IntN(len(l.remedies))
			remedy := l.remedies[i]
			l.remedies, full = slices.Delete(l.remedies, i, i+1), false
			remedy()
		case choice == 77 && l.removals && !slices.Contains(l.waiting, a):
			l.send(removed(numberOf(a)), func() { l.gone[a] = true })
		case choice == 78 && len(open) > 0:
			l.send(event.Event{Type: event.ResultWithdrawn, Test: oneOf(l.random, open...)}, nil)
		case choice == 79 && len(open) > 0:
			test := l.open[open[0]]
			l.send(event.Event{Type: event.TestFailed, A: test.A, B: test.B, Test: test.Test, Attempt: test.Attempt}, nil)
		case choice == 80 && a != b && !l.voting() && l.inForce[l.pair(a, b)] == 0 && len(open) == 0:
			l.send(l.truth(a, b, 0), func() { l.inForce[l.pair(a, b)] = -1 })
		case choice > 90:
			l.redeliver()
		}
	}
}

// judge holds what the line has been told against the truth.
func (l *slippingLine) judge() {
	s, complete := l.Summary(), !l.removals && l.Summary().Worn == 0
	want := map[bool]event.Type{false: event.ChipCertified, true: event.LotGraded}[l.settings.Grade.Value]
	switch {
	case len(l.waiting) > 0 || !s.State.Ended():
		l.fail("the lot is %s, and %v have not been accepted", s.State, l.waiting)
	case l.last != want && (complete && !l.voting() || l.last != event.LotFailed || s.Reason == event.PromiseBroken && !l.voting()):
		l.fail("the lot ends with %s: %s", l.last, s.Detail)
	case l.certificate == "":
		return
	case l.isBad(l.certificate):
		l.fail("the certified chip is bad")
	case complete && l.settings.Grade.Value && len(l.grades) != len(l.bad)-1:
		l.fail("only %d chips are graded", len(l.grades))
	case complete && l.settings.Confirm.Value && l.certified.Risk == 0 && s.Support < min(6, l.settings.MaxBad.Value+1):
		l.fail("the support is only %d", s.Support)
	}
	for id, grade := range l.grades {
		if numberOf(id) >= len(l.bad) || l.isBad(id) != (grade == event.Bad) {
			l.fail("%s is graded %s", id, grade)
		}
	}
	if s.TransferredTo != "" && (l.isBad(s.TransferredTo) || l.gone[s.TransferredTo]) {
		l.fail("the certificate went to %s", s.TransferredTo)
	}
	var text bytes.Buffer
	must(l.WriteEvidence(&text, nil))
	if report, err := evidence.Check(must(evidence.Read(bytes.NewReader(text.Bytes())))); err != nil || !report.Strict {
		l.fail("verify gives %+v, %v for %s", report, err, &text)
	}
}

func TestALineThatCorrectsItsSlipsEndsRightly(t *testing.T) {
	t.Parallel()
	seen := map[string]int{}
	for seed := *slipSeed; seed < *slipSeed+*slipLots; seed++ {
		l := newSlippingLine(t, uint64(seed))
		l.run()
		l.judge()
		l.readAll()
		l.requireSameWithRestarts(l.log, l.decisions)
		for _, d := range l.decisions {
			seen[string(d.Type)+suffix(d.Reason != "", " %s", d.Reason)]++
		}
	}
	t.Log(seen)
	for _, kind := range []string{"certificate.revoked corrected", "certificate.transferred", "result.disputed", "lot.failed promise_broken"} {
		if seen[kind] == 0 && *slipLots > 500 {
			t.Errorf("no lot had %s", kind)
		}
	}
}

// readAll reads every list of the lot, none of which may find a row missing.
func (d *driver) readAll() {
	must(d.Steps(1, lot.MaxPage))
	must(d.Chips(1, lot.MaxPage))
	must(d.Tests(1, lot.MaxPage))
	must(d.Held(1, lot.MaxPage))
	must(d.Disputes(1, lot.MaxPage))
	must(d.Discarded(1, lot.MaxPage))
	must(d.Contradictions(1, lot.MaxPage))
	must(d.Corrections(1, lot.MaxPage))
	must(d.ProvenGood(lot.MaxPage))
	must(d.Evidence())
}
