package e2e

import (
	"context"
	cryptorand "crypto/rand"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/sim/line"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

const (
	loadTestTime = 2 * time.Millisecond
	loadRest     = 2 * time.Second
	lotsAhead    = 3 // that a station plays after flow without a rest
)

// loadSettings has every strategy, so that each meets every fault.
var loadSettings = []event.Settings{
	{},
	{Jigs: event.Some(3), Grade: event.Some(true)},
	{OneWay: event.Some(true), EarlyStop: event.Some(false)},
	{Strategy: event.Some(event.Halving), Jigs: event.Some(4), Grade: event.Some(true)},
	{Strategy: event.Some(event.Binomial), Jigs: event.Some(2), MaxBad: event.Some(5)},
}

func connectLine(t *testing.T, b line.Bus) *line.Line {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), proctest.Patience)
	defer cancel()
	l, err := line.Connect(ctx, b, func(error) {})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	return l
}

// load keeps decisions flowing in every shard while a test causes faults. Each
// of its stations plays one lot after another, all in the same shard.
//
// A paced load saves the cores while a test waits for a time-out: a station rests
// between lots, except for the lot that flow waits for and the few after it, in
// which the test's next fault lands. It also has fewer stations and smaller lots.
// With -full or -failovers, which measure pauses, the load is not paced.
type load struct {
	t        *testing.T
	line     *line.Line
	dice     *rand.Rand // for the test's own goroutine
	paced    bool
	stations sync.WaitGroup

	mu       sync.Mutex
	stopping bool
	err      error
	begun    []int
	lots     []int         // ended
	wanted   []int         // a paced station rests once it has begun so many lots
	changed  chan struct{} // is closed, and replaced, to end every rest
	idle     int           // stations that have stopped
	longest  time.Duration // that a station has gone without a decision
}

func startLoad(t *testing.T, url string, shards int) *load {
	t.Helper()
	l := &load{t: t, line: connectLine(t, openBus(t, url)), paced: !*full && *failovers == 0, changed: make(chan struct{})}
	stations := 8
	if l.paced {
		stations = kafkaShards
	}
	l.begun, l.lots, l.wanted = make([]int, stations), make([]int, stations), make([]int, stations)
	l.dice = newDice(t)
	seed, name := l.dice.Uint64(), cryptorand.Text()[:6]
	l.want(1)
	for station := range stations {
		l.stations.Go(func() { l.work(station, shards, name, rand.New(rand.NewPCG(seed, uint64(station)))) })
	}
	t.Cleanup(l.stations.Wait)
	l.flow()
	return l
}

func (l *load) work(station, shards int, name string, rng *rand.Rand) {
	heard := time.Now()
	watch := func(event.Decision) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.longest, heard = max(l.longest, time.Since(heard)), time.Now()
	}
	for n := 0; ; n++ {
		lot := line.Lot{
			ID: fmt.Sprintf("%s-%d-%d", name, station, n), Stem: "c", Settings: loadSettings[rng.IntN(len(loadSettings))],
			Chips: sim.Chips{Liar: sim.Random, Seed: rng.Uint64()}, TestTime: loadTestTime, Watch: watch,
		}
		if pipeline.Partition(lot.ID, shards) != station%shards {
			continue
		}
		lot.Settings.Size = event.Some(11 + rng.IntN(15))
		if l.paced {
			lot.Settings.Size.Value = 7 + rng.IntN(5)
			lot.Settings.MaxBad.Value /= 2
		}
		lot.Good, _ = sim.Draw(rng, lot.Settings.Size.Value, 0.7, line.Bound(lot.Settings))
		if rested := l.begin(station); rested {
			heard = time.Now()
		}
		result, err := l.line.Play(l.t.Context(), lot)
		if err == nil && result.Certified == "" {
			err = fmt.Errorf("lot %s got no certificate: %+v", lot.ID, result.End)
		}
		if !l.ended(station, err) {
			return
		}
	}
}

// begin counts a station's next lot, after a rest if nobody wants that lot yet.
func (l *load) begin(station int) (rested bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if rested = l.paced && l.begun[station] >= l.wanted[station]; rested {
		changed := l.changed
		l.mu.Unlock()
		select {
		case <-changed:
		case <-time.After(loadRest):
		case <-l.t.Context().Done():
		}
		l.mu.Lock()
	}
	l.begun[station]++
	return rested
}

// want has each station begin so many further lots without a rest, and returns
// how many it will then have begun.
func (l *load) want(lots int) []int {
	l.mu.Lock()
	defer l.mu.Unlock()
	for station, n := range l.begun {
		l.wanted[station] = n + lots
	}
	close(l.changed)
	l.changed = make(chan struct{})
	return slices.Clone(l.wanted)
}

func (l *load) ended(station int, err error) (goOn bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lots[station]++
	if l.err == nil {
		l.err = err
	}
	if l.stopping || err != nil {
		l.idle++
		return false
	}
	return true
}

// await waits for a condition on the load's state, and fails on a wrong decision.
func (l *load) await(what string, done func() bool) {
	l.t.Helper()
	proctest.Eventually(l.t, func() error {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.err != nil {
			l.t.Fatal(l.err)
		}
		if !done() {
			return fmt.Errorf("waiting for %s: lots by station %v, %+v", what, l.lots, l.line.Traffic())
		}
		return nil
	})
}

// flow waits until every station has played a whole lot that it began after the
// call. It returns the longest wait for a decision since the previous flow.
func (l *load) flow() (pause time.Duration) {
	l.t.Helper()
	wanted := l.want(1)
	defer l.want(lotsAhead)
	l.await("every station to play a lot", func() bool {
		for station, n := range l.lots {
			if n < wanted[station] {
				return false
			}
		}
		pause, l.longest = l.longest, 0
		return true
	})
	return pause
}

// drift waits a moment that the seed chooses, so that the next fault lands anywhere.
func (l *load) drift() { time.Sleep(time.Duration(l.dice.Int64N(int64(20 * time.Millisecond)))) }

// finish lets the lots on the line end.
func (l *load) finish() {
	l.t.Helper()
	l.mu.Lock()
	l.stopping = true
	l.mu.Unlock()
	l.want(1) // A resting station stops after its next lot.
	l.await("the last lots", func() bool { return l.idle == len(l.lots) })
	ctx, cancel := context.WithTimeout(l.t.Context(), proctest.Patience)
	defer cancel()
	if err := l.line.Flush(ctx); err != nil {
		l.t.Fatal(err)
	}
}
