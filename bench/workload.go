package main

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// workload is one comparison. Its sides start once and then take turns, round
// after round. Round 0 warms them up, and is not recorded.
type workload struct {
	name  string
	kafka bool
	sides []side
	// round prepares a round, and returns the relay's job and what each side does.
	round func(n int) (quota, turn)
}

// together reports whether the sides work at the same time. The cost of tracing is far less
// than the machine's speed changes from one turn to the next, so both have to meet the same machine.
func (w workload) together() bool { return strings.HasSuffix(w.name, "-tracing") }

// rounds returns how many to record. A small difference takes more of them, and a count of bytes only one.
func (w workload) rounds(repeats int) int {
	if w.together() {
		return 2 * repeats
	} else if strings.HasSuffix(w.name, "-disk") {
		return 1
	}
	return repeats
}

type turn func(context.Context, *player) (figures, error)

// workloads lists them all. scale shrinks them, for a quick trial.
func workloads(scale float64) []workload {
	n := func(full int) int { return max(int(float64(full)*scale), 5) }
	scaled := []side{streamerSide, tenfoldSide}
	standard := backlogOf(shape{waves: 1, lots: 1000, size: n(500) + 1})
	short := backlogOf(shape{waves: 1, lots: 1000, size: n(300) + 1})
	return []workload{
		{"file-replay", false, []side{nativeFileSide, siteFileSide, mappedFileSide}, commands(n(200)+1, replays)},
		{"file-refusal", false, []side{commandSide, tenfoldCommandSide}, commands(n(10_000), (*trial).refusal)},
		{"plan-usual", false, []side{commandSide}, commands(1001, planOf("--jigs 8 --test-time 2s"))},
		{"plan-huge", false, []side{commandSide}, commands(1_000_000, planOf(""))},
		{"nats-backlog", false, []side{relaySide, streamerSide}, standard},
		{"nats-bridge", false, []side{streamerSide, natsBridgeSide, siteBridgeSide}, short},
		{"nats-tracing", false, []side{streamerSide, tracedSide}, short},
		{"nats-idle", false, []side{relaySide, streamerSide}, loops(1, n(500))},
		{"nats-loops", false, []side{relaySide, streamerSide}, loops(1000, n(50))},
		{"embedded-idle", false, []side{natsJigSide, httpJigSide}, loops(1, n(500))},
		{"embedded-callers", false, []side{httpJigSide, httpJigsSide}, loops(1, n(500))},
		{"embedded-tests", false, []side{embeddedSide, tenfoldEmbeddedSide}, oldestTestAmong(n(5000), n(200))},
		{"embedded-disk", false, []side{embeddedSide}, stored(shape{waves: 1, lots: 1000, size: n(500) + 1})},
		{"pool-busy", false, []side{poolSide}, busyJigs(n(50))},
		{"pool-claims", false, []side{fewLotsSide, manyLotsSide}, claimsAmong(n(1000), n(100_000), n(500))},
		{"mqtt-idle", false, []side{streamerSide, mqttJigSide}, loops(1, n(500))},
		{"mqtt-backlog", false, []side{natsBridgeSide, mqttBridgeSide}, backlogOf(shape{waves: 1, lots: 1000, size: n(50) + 1})},
		{"nats-open-lots", false, []side{streamerSide}, openLots(n(1_000_000))},
		{"kafka-backlog", true, []side{relaySide, streamerSide, shardedSide, peerDefault, peerTuned, peerLoose}, standard},
		{"kafka-tracing", true, []side{streamerSide, tracedSide}, short},
		{"kafka-idle", true, []side{relaySide, streamerSide, peerDefault, peerIdle, peerLooseLoops}, loops(1, n(500))},
		{"kafka-loops", true, []side{relaySide, streamerSide, peerDefault, peerBusy, peerLooseLoops}, loops(1000, n(50))},
		// Each pair has as many events, so that only the one dimension differs.
		{"kafka-lots", true, scaled, pair(shape{waves: 10, lots: n(1000), size: 51}, shape{waves: 1, lots: n(10_000), size: 51})},
		{"kafka-depth", true, scaled, pair(shape{waves: 10, lots: 1, size: n(50_000) + 1}, shape{waves: 1, lots: 1, size: n(500_000) + 1})},
	}
}

// pair gives the tenfold side a backlog of its own.
func pair(usual, tenfold shape) func(int) (quota, turn) {
	return func(round int) (quota, turn) {
		return quota{}, func(ctx context.Context, p *player) (figures, error) {
			if p.tenfold {
				return p.drain(ctx, backlog(round, tenfold))
			}
			return p.drain(ctx, backlog(round, usual))
		}
	}
}

func backlogOf(sh shape) func(int) (quota, turn) {
	return func(round int) (quota, turn) {
		s := backlog(round, sh)
		return s.quota(), func(ctx context.Context, p *player) (figures, error) {
			f, err := p.drain(ctx, s)
			// Of 1,000 lots, none is traced once in 23,000 times.
			if err == nil && p.traced && round > 1 && p.spanBytes.Load() == 0 {
				err = errors.New("no span has reached the collector")
			}
			return f, err
		}
	}
}

// loops runs closed loops of request and result, each for at most so many answers.
func loops(lots, answers int) func(int) (quota, turn) {
	return func(round int) (quota, turn) {
		job := backlog(round, shape{waves: 1, lots: 1, size: 101}).quota()
		job.events, job.messages = 1, 1
		answers, limit := answers, 2*time.Second
		if round == 0 { // The JIT needs many commits, not only many events.
			answers, limit = 3*answers, 4*limit
		}
		return job, func(ctx context.Context, p *player) (figures, error) {
			const size = 100_001 // No lot reaches its certificate.
			trips, took, err := p.loop(ctx, newLots(round, 0, max(lots, p.callers), size), answers, limit)
			if err != nil {
				return nil, err
			}
			f := tripFigures(trips)
			f[tripRate] = float64(len(trips)) / took.Seconds()
			return f, nil
		}
	}
}

func tripFigures(trips []time.Duration) figures {
	slices.Sort(trips)
	return figures{tripMedian: millis(trips[len(trips)/2]), tripTail: millis(trips[len(trips)*99/100])}
}

// stored plays a backlog once. It has no warm-up, since it counts only bytes.
func stored(sh shape) func(int) (quota, turn) {
	return func(round int) (quota, turn) {
		return quota{}, func(ctx context.Context, p *player) (figures, error) {
			if round == 0 {
				return nil, nil
			}
			return p.store(ctx, backlog(round, sh))
		}
	}
}

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }

// openLots opens n lots, each with a test requested. Every later round answers a
// twentieth of them, picked at random, and then kills and restarts the service.
func openLots(n int) func(int) (quota, turn) {
	var lots []*lot
	return func(round int) (quota, turn) {
		var s, after script
		if round == 0 {
			lots = newLots(0, 0, n, 1001)
			for _, l := range lots {
				s.arrive(l)
				s.arrive(l)
			}
			return quota{}, func(ctx context.Context, p *player) (figures, error) { return p.drain(ctx, &s) }
		}
		picks := rand.New(rand.NewPCG(uint64(round), 1)).Perm(n)
		for _, i := range picks[1 : 2+n/20] {
			s.complete(lots[i])
			s.arrive(lots[i])
		}
		after.complete(lots[picks[0]])
		after.arrive(lots[picks[0]])
		return quota{}, func(ctx context.Context, p *player) (figures, error) {
			f, err := p.drain(ctx, &s)
			if err != nil {
				return nil, err
			}
			maps.DeleteFunc(f, func(m metric, _ float64) bool { return m != throughput && m != ownCost && m != peakMemory })
			took, err := p.restart(ctx, &after)
			f[restartTime] = millis(took)
			return f, err
		}
	}
}
