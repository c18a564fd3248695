package line

import (
	"math/rand/v2"
	"strconv"

	"example.com/bcestream/event"
)

// Faults are the ways in which a line departs from what a certificate assumes.
type Faults struct {
	// JigError is the chance that a test has one of its verdicts flipped.
	JigError float64
	// WearOut, unless zero, is the number of tests after which a chip breaks. From
	// then on it passes every chip, and good chips call it bad.
	WearOut int
}

// jigs runs the tests of one lot, and counts the results that are wrong.
type jigs struct {
	lot  *Lot
	uses map[int]int // tests so far by chip, if chips wear out
	// wrong counts the results that differ from what the chips, as they arrived,
	// would have said. Results that a worn chip has changed are among them.
	wrong int
}

// reply runs a test of two of the lot's chips.
func (j *jigs) reply(request event.Decision) Reply {
	l := j.lot
	a, b := l.index(request.A), l.index(request.B)
	result := event.Event{
		Type: event.TestCompleted, Lot: l.ID, Test: request.Test, A: request.A, B: request.B,
		ASays: j.says(a, b), Jig: "jig-" + strconv.Itoa(request.Slot),
	}
	if !request.OneWay {
		result.BSays = j.says(b, a)
	}
	if l.WearOut > 0 {
		j.uses[a]++
		j.uses[b]++
	}
	if l.JigError > 0 {
		// The complement keeps this stream apart from those of the Random liar.
		mayFlip(rand.New(rand.NewPCG(l.Seed, ^uint64(request.Test))), l.JigError, &result)
	}
	reply := Reply{After: l.TestTime, Events: []event.Event{result}}
	if l.Mishap != nil {
		l.Mishap(request, &reply)
	}
	for _, e := range reply.Events {
		if j.isWrong(e) {
			j.wrong++
		}
	}
	return reply
}

// says returns chip a's verdict on chip b, as worn as they are now.
func (j *jigs) says(a, b int) event.Verdict {
	switch {
	case j.worn(a):
		return event.Good
	case j.worn(b) && j.lot.Good[a]:
		return event.Bad
	}
	return j.lot.says(a, b)
}

func (j *jigs) worn(chip int) bool { return j.lot.WearOut > 0 && j.uses[chip] >= j.lot.WearOut }

func mayFlip(random *rand.Rand, chance float64, result *event.Event) {
	if random.Float64() >= chance {
		return
	}
	says := &result.ASays
	if result.BSays != 0 && random.IntN(2) == 0 {
		says = &result.BSays
	}
	*says = verdict(*says == event.Bad)
}

func (j *jigs) isWrong(e event.Event) bool {
	a, b := j.lot.index(e.A), j.lot.index(e.B)
	if e.Type != event.TestCompleted || e.ASays == 0 || a < 0 || b < 0 {
		return false
	}
	return e.ASays != j.lot.says(a, b) || e.BSays != 0 && e.BSays != j.lot.says(b, a)
}
