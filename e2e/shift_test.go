package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/sim/line"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/web"
)

const shiftLease = 2 * time.Second

// shift is a pool of jigs that claim over HTTP, from whichever instance answers.
type shift struct {
	t         *testing.T
	addresses []string
	lots      map[string]*line.Lot
	results   atomic.Int64
	// While allowed is not above results the jigs rest, so that the lots outlast the faults.
	allowed atomic.Int64
	deaths  atomic.Int64

	mu    sync.Mutex
	holds map[string][]hold // by lot and test
}

// hold is a jig's claim, as the jig knows it.
type hold struct {
	jig        string
	attempt    int
	asked, got time.Time // the lease began between the two
}

// post tries the instances in turn until one answers.
func (s *shift) post(ctx context.Context, at *int, route string, body []byte) (answer []byte) {
	for ; ctx.Err() == nil; *at = (*at + 1) % len(s.addresses) {
		request, _ := http.NewRequestWithContext(ctx, "POST", "http://"+s.addresses[*at]+"/api/"+route, bytes.NewReader(body))
		response, err := http.DefaultClient.Do(request)
		if err == nil {
			answer, err = io.ReadAll(response.Body)
			if response.Body.Close(); err == nil && response.StatusCode < 300 {
				return answer
			} else if err == nil && response.StatusCode != http.StatusServiceUnavailable {
				s.t.Errorf("%s %s: %s: %s", route, body, response.Status, answer)
			}
		}
		retry.Sleep(ctx, 50*time.Millisecond)
	}
	return nil
}

func (s *shift) claim(ctx context.Context, at *int, jig string) (c web.Claim) {
	_ = json.Unmarshal(s.post(ctx, at, "claims", fmt.Appendf(nil, `{"jig":%q,"lease":%q,"wait":"1s"}`, jig, shiftLease)), &c) // A 204 leaves it zero.
	return c
}

// jig works until ctx ends. Now and then it loses an answer, and asks the other instance. Or it
// dies in a test, and another takes its place; the result of the dead one may still come, late.
func (s *shift) jig(ctx context.Context, number int, dice *rand.Rand, late *sync.WaitGroup) {
	at, life, asked := number%len(s.addresses), 0, time.Now()
	var lost web.Test
	for ctx.Err() == nil {
		if s.results.Load() >= s.allowed.Load() {
			retry.Sleep(ctx, 5*time.Millisecond)
			continue
		}
		name := fmt.Sprintf("J%d.%d", number, life)
		test := s.claim(ctx, &at, name).Test
		// A lot with several jigs may cancel a test, and a later attempt may be answered by a dead jig.
		if time.Since(asked) < shiftLease && lost.Attempt == 1 && !s.lots[lost.Lot].Settings.Jigs.Set && (test.Lot != lost.Lot || test.Test != lost.Test) && ctx.Err() == nil {
			s.t.Errorf("%s holds %+v, and asking again gave %+v", name, lost, test)
		}
		if lost = (web.Test{}); test.Lot == "" {
			continue
		}
		s.mu.Lock()
		key := fmt.Sprint(test.Lot, " ", test.Test)
		s.holds[key] = append(s.holds[key], hold{name, test.Attempt, asked, time.Now()})
		s.mu.Unlock()

		l := s.lots[test.Lot]
		result := event.Event{Type: event.TestCompleted, Lot: l.ID, Test: test.Test, A: test.A, B: test.B, Jig: name, ASays: l.Says(l.Index(test.A), l.Index(test.B))}
		if !test.OneWay {
			result.BSays = l.Says(l.Index(test.B), l.Index(test.A))
		}
		body := event.AppendEvent(nil, &result)
		switch fate := dice.IntN(100); {
		case fate < 3 || number == 0 && life == 0:
			s.deaths.Add(1)
			if life, asked = life+1, time.Now(); life%2 == 0 {
				late.Go(func() { retry.Sleep(ctx, shiftLease+100*time.Millisecond); s.post(ctx, new(int), "events", body) })
			}
		case fate < 13:
			at, lost = (at+1)%len(s.addresses), test
		default:
			retry.Sleep(ctx, 5*time.Millisecond)
			s.post(ctx, &at, "events", body)
			s.results.Add(1)
			asked = time.Now()
		}
	}
}

// checkHolds fails the test if, as the jigs saw it, two had one test within a lease.
func (s *shift) checkHolds() (handedOn int) {
	for test, holds := range s.holds {
		for _, a := range holds {
			for _, b := range holds {
				if a.jig != b.jig && (a.attempt == b.attempt || a.attempt < b.attempt && b.got.Sub(a.asked) < shiftLease) {
					s.t.Errorf("test %s was held by %+v and by %+v", test, a, b)
				}
			}
		}
		if slices.ContainsFunc(holds, func(h hold) bool { return h.attempt > 1 }) {
			handedOn++
		}
	}
	return handedOn
}

// checkOutput holds the decisions against the truth, and returns how many lots have ended.
func (s *shift) checkOutput(b broker.Bus) (ended int) {
	sources, err := b.Decisions(s.t.Context())
	proctest.Must(s.t, err)
	seen := map[string]uint64{}
	for _, source := range sources {
		records, err := proctest.ReadAll(s.t.Context(), source)
		proctest.Must(s.t, err)
		holder := map[string]string{} // by lot and test, in this shard
		for _, record := range records {
			d, err := event.ParseDecision(record.Value)
			if proctest.Must(s.t, err); d.Seq != 0 && d.Seq <= seen[d.Lot] {
				continue
			}
			seen[d.Lot] = max(seen[d.Lot], d.Seq)
			l, test := s.lots[d.Lot], fmt.Sprint(d.Lot, " ", d.Test, " ", d.Attempt)
			wrong := false
			switch d.Type {
			case event.TestAssigned:
				wrong, holder[test] = holder[test] != "", d.Jig
			case event.ChipCertified:
				if wrong = !l.Good[l.Index(d.Chip)]; !l.Settings.Grade.Value {
					ended++
				}
			case event.ChipGraded:
				wrong = d.Grade != sim.Verdict(l.Good[l.Index(d.Chip)])
			case event.LotGraded:
				wrong, ended = d.Ungraded > 0, ended+1
			case event.LotFailed, event.CertificateRevoked, event.ResultDisputed, event.ResultContradicted, event.EventRejected:
				wrong = true
			}
			if wrong {
				s.t.Fatalf("wrong: %s", record.Value)
			}
		}
	}
	return ended
}

func mixedLot(n int, dice *rand.Rand) *line.Lot {
	size := 5 + 2*dice.IntN(scaled(4, 14))
	l := &line.Lot{ID: fmt.Sprint("L", n), Stem: "x", Settings: event.Settings{Size: event.Some(size)}}
	l.Liar, l.Seed = []sim.Liar{sim.Colluding, sim.Flattering, sim.Accusing, sim.Random}[dice.IntN(4)], dice.Uint64()
	l.Good, _ = sim.Draw(dice, size, 0.8, line.Bound(l.Settings))
	switch s := &l.Settings; n % 6 {
	case 1:
		s.Grade = event.Some(true)
	case 2:
		s.Jigs, s.Strategy = event.Some(4), event.Some(event.Halving)
	case 3:
		s.OneWay = event.Some(true)
	case 4:
		s.Strategy = event.Some(event.Spider)
	case 5:
		s.Jigs, s.Grade, s.MaxInsertions = event.Some(2), event.Some(true), event.Some(20)
	}
	return l
}

// TestAShift has 8 jigs serve mixed lots, while jigs die and each instance in turn is
// killed. An instance comes back only after the other has taken over all its shards.
func TestAShift(t *testing.T) {
	onEachBus(t, 1, func(t *testing.T, b *testBroker) {
		dice, bus := newDice(t), openBus(t, b.url)
		s := &shift{t: t, addresses: proctest.FreeAddresses(t, 2), lots: map[string]*line.Lot{}, holds: map[string][]hold{}}
		var instances []*proctest.Service
		for _, address := range s.addresses {
			options := b.options()
			options.Args = []string{"--http-write", "--http", address}
			instances = append(instances, proctest.Serve(t, options))
		}
		var arrivals []event.Event
		for n := range scaled(24, 200) {
			l := mixedLot(n, dice)
			s.lots[l.ID] = l
			for i := range l.Good {
				arrivals = append(arrivals, event.Event{Type: event.ChipArrived, Lot: l.ID, Chip: l.Chip(i), Settings: l.Settings})
			}
		}
		for some := range slices.Chunk(arrivals, 500) {
			appendEvents(t, bus, some...)
		}

		ctx, stop := context.WithCancel(t.Context())
		var jigs sync.WaitGroup
		defer jigs.Wait()
		defer stop()
		for number := range 8 {
			own := rand.New(rand.NewPCG(dice.Uint64(), 0))
			jigs.Go(func() { s.jig(ctx, number, own, &jigs) })
		}
		// The jigs are allowed twice the results that are awaited, so a fault meets them at work.
		work := func() {
			goal := s.results.Load() + int64(scaled(6, 60))
			s.allowed.Store(goal + int64(scaled(6, 60)))
			proctest.Until(t, "results", func() bool { return s.results.Load() >= goal })
		}
		kills := scaled(1, 6)
		for n := range kills {
			work()
			victim := n % 2
			if shares := settle(t, b.shards, instances...); shares[victim] == 0 {
				victim = 1 - victim
			}
			work()
			instances[victim].Kill()
			work()
			settle(t, b.shards, instances[1-victim])
			instances[victim].Restart()
		}
		s.allowed.Store(math.MaxInt64)
		proctest.Until(t, "every lot's end", func() bool { return s.checkOutput(bus) == len(s.lots) })
		stop()
		jigs.Wait()
		handedOn := s.checkHolds()
		if t.Logf("%d lots, %d results, %d kills, %d deaths, %d tests handed on", len(s.lots), s.results.Load(), kills, s.deaths.Load(), handedOn); handedOn == 0 {
			t.Error("no lease ran out")
		}
		b.judge(t)
	})
}

func TestSimulatePlaysAPool(t *testing.T) {
	share(t)
	s := proctest.Serve(t, proctest.Options{Env: []string{"STREAMER_REISSUE=300ms"}})
	proctest.Start(t, "simulate", "--bus", s.Bus, "--seed", "1", "--lots", "20", "--size", "11", "--jigs", "2", "--grade", "--slips", "0.3",
		"--pool", "8", "--lease", "200ms", "--leave", "0.05", "--test-time", "5ms").Expect(0, "lots certified rightly  20 ", "tests abandoned")
	proctest.Start(t, "jigs", "--http", s.HTTP).Expect(0, "pool-8")
}
