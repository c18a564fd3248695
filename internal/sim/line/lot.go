// Package line simulates a test line and its jigs. It knows which chips are
// really good, plays lots against a running service over the bus, and holds
// every decision against that truth.
package line

import (
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// Lot is one lot as the line knows it.
type Lot struct {
	ID string
	sim.Chips
	// The chips' ids are Stem followed by 1, 2, 3, ...
	Stem string
	// Settings must state Size. A lot with fewer chips is closed short.
	Settings event.Settings

	Gap      time.Duration // between two arrivals
	TestTime time.Duration
	Pool     *Pool // without one, the lot has a jig of its own for each slot

	// Mishap, if set, may change what a jig does about a request.
	Mishap func(request event.Decision, reply *Reply)
	// Watch, if set, sees each decision and notice once, before the line acts on it.
	Watch func(event.Decision)

	slip slip
}

// Reply is what a jig sends about one request, and after how long. Without a
// mishap, Events holds one test.completed.
type Reply struct {
	After  time.Duration
	Events []event.Event
}

// Bound returns the most bad chips that a lot with these settings promises.
func Bound(s event.Settings) int {
	if s.MaxBad.Set {
		return s.MaxBad.Value
	}
	return (s.Size.Value - 1) / 2
}

// Chip returns the id of the chip at an index of Good.
func (l *Lot) Chip(i int) string { return l.Stem + strconv.Itoa(i+1) }

// Index is the inverse of Chip. It returns -1 for a chip that the lot does not have.
// A mistyped id stands for the chip that was meant.
func (l *Lot) Index(chip string) int {
	if chip != "" && chip == l.mistyped() {
		return l.slip.at - 1
	}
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
	return min(len(l.Good), l.announced().Size.Value)
}

// announcement returns one of them. Every arrival carries the settings and no
// lot.opened is sent, so arrivals may be repeated or overtake each other.
func (l *Lot) announcement(i int) event.Event {
	if i == len(l.Good) {
		return event.Event{Type: event.LotClosed, Lot: l.ID}
	}
	e := event.Event{Type: event.ChipArrived, Lot: l.ID, Chip: l.Chip(i), Settings: l.announced()}
	if l.slip.kind == wrongSerial && i == l.slip.at-1 {
		e.Chip = l.mistyped()
	}
	return e
}
