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
	"example.com/bcestream/internal/line"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

const (
	loadStations = 8
	loadTestTime = 2 * time.Millisecond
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
type load struct {
	t        *testing.T
	line     *line.Line
	dice     *rand.Rand // for the test's own goroutine
	stations sync.WaitGroup

	mu       sync.Mutex
	stopping bool
	err      error
	lots     [loadStations]int // ended
	idle     int               // stations that have stopped
	longest  time.Duration     // that a station has gone without a decision
}

func startLoad(t *testing.T, url string, shards int) *load {
	t.Helper()
	l := &load{t: t, line: connectLine(t, openBus(t, url))}
	l.dice = newDice(t)
	seed, name := l.dice.Uint64(), cryptorand.Text()[:6]
	for station := range loadStations {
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
			Liar: line.Random, Seed: rng.Uint64(), TestTime: loadTestTime, Watch: watch,
		}
		if pipeline.Partition(lot.ID, shards) != station%shards {
			continue
		}
		lot.Settings.Size = event.Some(11 + rng.IntN(15))
		lot.Good, _ = line.Draw(rng, lot.Settings.Size.Value, 0.7, line.Bound(lot.Settings))
		result, err := l.line.Play(l.t.Context(), lot)
		if err == nil && result.Certified == "" {
			err = fmt.Errorf("lot %s got no certificate: %+v", lot.ID, result.End)
		}
		if !l.ended(station, err) {
			return
		}
	}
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
	var before []int
	l.await("every station to play a lot", func() bool {
		if before == nil {
			before = slices.Clone(l.lots[:])
		}
		for station, n := range l.lots {
			if n < before[station]+2 {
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
	l.await("the last lots", func() bool {
		l.stopping = true
		return l.idle == loadStations
	})
	ctx, cancel := context.WithTimeout(l.t.Context(), proctest.Patience)
	defer cancel()
	if err := l.line.Flush(ctx); err != nil {
		l.t.Fatal(err)
	}
}
