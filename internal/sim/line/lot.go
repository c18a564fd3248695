// Package line simulates a test line and its jigs. It knows which chips are
// really good, plays lots against a running service over the bus, and holds
// every decision against that truth.
package line

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/event"
)

// Liar is the way in which a bad chip answers.
type Liar string

// The liars.
const (
	Colluding  Liar = "colluding"  // calls bad chips good and good chips bad
	Flattering Liar = "flattering" // calls every chip good
	Accusing   Liar = "accusing"   // calls every chip bad
	Random     Liar = "random"     // tosses a coin, once for each chip that it meets
)

// Lot is one lot as the line knows it.
type Lot struct {
	ID string
	// Good is the hidden truth, in the order of arrival. The chips' ids are
	// Stem followed by 1, 2, 3, ...
	Good []bool
	Stem string
	// Settings must state Size. A lot with fewer chips is closed short.
	Settings event.Settings
	Liar     Liar
	Seed     uint64 // of the Random liar, and of the jigs' errors
	Faults

	Gap      time.Duration // between two arrivals
	TestTime time.Duration

	// Mishap, if set, may change what a jig does about a request.
	Mishap func(request event.Decision, reply *Reply)
	// Watch, if set, sees each decision and notice once, before the line acts on it.
	Watch func(event.Decision)
}

// Reply is what a jig sends about one request, and after how long. Without a
// mishap, Events holds one test.completed.
type Reply struct {
	After  time.Duration
	Events []event.Event
}

// Draw returns the truth of a lot whose chips are each good with probability
// yield. If more than maxBad come out bad, randomly chosen ones among them are
// made good, so that the lot keeps its promise; capped reports that.
func Draw(rng *rand.Rand, size int, yield float64, maxBad int) (good []bool, capped bool) {
	good = make([]bool, size)
	var bad []int
	for i := range good {
		if good[i] = rng.Float64() < yield; !good[i] {
			bad = append(bad, i)
		}
	}
	if len(bad) <= maxBad {
		return good, false
	}
	rng.Shuffle(len(bad), func(i, j int) { bad[i], bad[j] = bad[j], bad[i] })
	for _, i := range bad[maxBad:] {
		good[i] = true
	}
	return good, true
}

// Bound returns the most bad chips that a lot with these settings promises.
func Bound(s event.Settings) int {
	if s.MaxBad.Set {
		return s.MaxBad.Value
	}
	return (s.Size.Value - 1) / 2
}

// Bad returns how many chips are really bad.
func (l *Lot) Bad() (n int) {
	for _, good := range l.Good {
		if !good {
			n++
		}
	}
	return n
}

// Chip returns the id of the chip at an index of Good.
func (l *Lot) Chip(i int) string { return l.Stem + strconv.Itoa(i+1) }

// index is the inverse of Chip. It returns -1 for a stranger.
func (l *Lot) index(chip string) int {
	n, err := strconv.Atoi(strings.TrimPrefix(chip, l.Stem))
	if err != nil || n < 1 || n > len(l.Good) || l.Chip(n-1) != chip {
		return -1
	}
	return n - 1
}

// announcements is the number of events that the line sends unasked.
func (l *Lot) announcements() int {
	if len(l.Good) < l.Settings.Size.Value {
		return len(l.Good) + 1
	}
	return len(l.Good)
}

// announcement returns one of them. Every arrival carries the settings and no
// lot.opened is sent, so arrivals may be repeated or overtake each other.
func (l *Lot) announcement(i int) event.Event {
	if i == len(l.Good) {
		return event.Event{Type: event.LotClosed, Lot: l.ID}
	}
	return event.Event{Type: event.ChipArrived, Lot: l.ID, Chip: l.Chip(i), Settings: l.Settings}
}

// says returns chip a's verdict on chip b, which is the same every time.
func (l *Lot) says(a, b int) event.Verdict {
	var good bool
	switch {
	case l.Good[a]:
		good = l.Good[b]
	case l.Liar == Colluding:
		good = !l.Good[b]
	case l.Liar == Flattering:
		good = true
	case l.Liar == Random:
		good = rand.NewPCG(l.Seed, uint64(a)<<32|uint64(b)).Uint64()&1 == 0
	}
	return verdict(good)
}

func verdict(good bool) event.Verdict {
	if good {
		return event.Good
	}
	return event.Bad
}
