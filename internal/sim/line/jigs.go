package line

import (
	"math/rand/v2"

	"example.com/bcestream/event"
)

// jigs runs the tests of one lot, and counts the results that are wrong.
type jigs struct {
	lot *Lot
	// wrong counts the results that differ from what the chips, as they arrived,
	// would have said. Results that a worn chip has changed are among them.
	wrong int

	passes   int
	failures []int // by chip
}

// reply runs a test of two of the lot's chips.
func (j *jigs) reply(request event.Decision, jig string) Reply {
	l := j.lot
	result := event.Event{Type: event.TestCompleted, Lot: l.ID, Test: request.Test, A: request.A, B: request.B, Jig: jig}
	// The complement keeps this stream apart from those of the Random liar.
	dice := rand.New(rand.NewPCG(l.Seed, ^uint64(request.Test)))
	result.ASays, result.BSays = l.Test(l.Index(request.A), l.Index(request.B), request.OneWay, dice)
	reply := Reply{After: l.TestTime, Events: []event.Event{result}}
	if l.Mishap != nil {
		l.Mishap(request, &reply)
	}
	for _, e := range reply.Events {
		j.count(e)
	}
	return reply
}

func (j *jigs) count(e event.Event) {
	a, b := j.lot.Index(e.A), j.lot.Index(e.B)
	if e.Type != event.TestCompleted || e.ASays == 0 || a < 0 || b < 0 {
		return
	}
	if e.ASays != j.lot.Says(a, b) || e.BSays != 0 && e.BSays != j.lot.Says(b, a) {
		j.wrong++
	}
	j.countOutcome(e)
}

func (j *jigs) countOutcome(e event.Event) {
	if passes(e) {
		j.passes++
	} else {
		j.failures[j.lot.Index(e.A)]++
		j.failures[j.lot.Index(e.B)]++
	}
}

func passes(result event.Event) bool {
	return result.ASays == event.Good && result.BSays != event.Bad
}
