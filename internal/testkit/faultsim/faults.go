package faultsim

import (
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// fault is a kind of fault, and its chance each time that it could happen.
type fault struct {
	name   string
	chance float64
}

// At an operation of the disk.
var (
	powerCut  = fault{"disk: power cut", 0.003}
	killed    = fault{"disk: process killed", 0.001}
	diskError = fault{"disk: I/O error", 0.001}
	diskFull  = fault{"disk: full", 0.001}
)

// At a call to the bus. A write fails in three ways: see writeFaults.
var (
	readFails     = fault{"input: read fails", 0.2}
	inputMisleads = fault{"input: denied or understated", 0.02}
	tailFails     = fault{"output: reading the tail fails", 0.2}
	loadFails     = fault{"bookmark: load fails", 0.1}

	publishFaults  = newWriteFaults("output: publish", 0.2)
	forwardFaults  = newWriteFaults("input: forward", 0.2)
	bookmarkFaults = newWriteFaults("bookmark: store", 0.06)
)

type writeFaults struct{ before, after, late fault }

func newWriteFaults(what string, chance float64) writeFaults {
	return writeFaults{
		before: fault{what + " fails before storing", chance},
		after:  fault{what + " fails after storing", chance},
		late:   fault{what + " is stored late", chance},
	}
}

// At each event of the line.
var (
	lateEvent     = fault{"line: event comes late", 0.2}
	repeatedEvent = fault{"line: event comes twice", 0.2}
)

// At each tick of the storm.
var (
	folderLost     = fault{"instance: data folder lost", 0.004}
	stoppedCleanly = fault{"instance: stopped cleanly", 0.03}
	frozen         = fault{"instance: frozen", 0.05}
	nearlyFull     = fault{"instance: disk nearly full", 0.03}
	twoOwners      = fault{"instance: two owners", 0.15}
	suspended      = fault{"world: stands still for minutes", 0.015}
	endLost        = fault{"output: loses its end", 0.08}
	purged         = fault{"output: purged", 0.01}
	deleted        = fault{"output: deleted", 0.005}
	grown          = fault{"output: gains partitions", 0.01}
	ledgerLost     = fault{"output: the ledgers expire", 0.01}
	upgraded       = fault{"release: instance upgraded", 0.03}
	foreignWrite   = fault{"output: written to by others", 0.3}
)

// Tally counts happenings by their name.
type Tally map[string]int

// Add adds another tally to this one.
func (t Tally) Add(other Tally) {
	for name, n := range other {
		t[name] += n
	}
}

// Total returns the sum of the counts.
func (t Tally) Total() (sum int) {
	for _, n := range t {
		sum += n
	}
	return sum
}

// String lists the counts, one on a line.
func (t Tally) String() string {
	var b strings.Builder
	for _, name := range slices.Sorted(maps.Keys(t)) {
		fmt.Fprintf(&b, "%9d  %s\n", t[name], name)
	}
	return b.String()
}

// dice makes the choices of one run, and counts the faults that were injected.
type dice struct {
	seed uint64
	log  *slog.Logger
	calm atomic.Bool // the faults have ended

	mu      sync.Mutex
	rand    *rand.Rand
	faults  Tally
	reached Tally
}

func newDice(seed uint64, log *slog.Logger) *dice {
	return &dice{seed: seed, log: log, rand: rand.New(rand.NewPCG(seed, scramble(seed))), faults: Tally{}, reached: Tally{}}
}

func (d *dice) intN(n int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.rand.IntN(n)
}

func (d *dice) oneIn(n int) bool { return d.intN(n) == 0 }

func pick[T any](d *dice, choices ...T) T { return choices[d.intN(len(choices))] }

// due reports whether a fault should happen now. The caller counts it if it does.
func (d *dice) due(f fault) bool { return d.dueAt(f, uint64(d.intN(1<<30))) }

// dueAt is due for a place with a name of its own, whatever was asked before.
// Each seed leaves some faults out and doubles others, since a fault that is
// always there can hide what another would show.
func (d *dice) dueAt(f fault, place uint64) bool {
	kind := hashText(d.seed, f.name)
	weight := [...]float64{0, 0.3, 1, 1, 1, 1, 2, 2}[kind%8]
	return !d.calm.Load() && float64(scramble(kind^place)>>11)/(1<<53) < weight*f.chance
}

// strike is due, for a fault that needs nothing more to happen.
func (d *dice) strike(f fault) bool {
	if !d.due(f) {
		return false
	}
	d.count(f)
	return true
}

func (d *dice) count(f fault, where ...any) {
	d.log.Debug(f.name, where...)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.faults[f.name]++
}

// reach records that the run came to a state which the faults are meant to cause.
func (d *dice) reach(state string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.reached[state]++
}

// scramble is the last step of the SplitMix64 generator.
func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func hashText(h uint64, text string) uint64 {
	for i := range len(text) {
		h = (h ^ uint64(text[i])) * 0x100000001b3
	}
	return scramble(h)
}
