package line

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
)

// ErrNoAnswer means that the line gave up waiting for the broker or the service.
var ErrNoAnswer = errors.New("no service answers")

const progressEvery = 100 * time.Millisecond

// Plan describes a run of lots that are alike.
type Plan struct {
	Lots     int // zero is for ever
	AtOnce   int
	Settings event.Settings // must state Size
	Yield    float64
	Liar     sim.Liar
	Seed     uint64 // fixes each lot's truth and lies, but not its id
	TestTime time.Duration
	// BreakBound leaves a lot with all the bad chips that the yield gives it.
	BreakBound bool
	// Dead is the number of chips in each lot that are dead, whatever the bound.
	Dead int
	sim.Faults
	// Slips is the share of lots in which a person makes a mistake, and corrects it.
	Slips float64
	// Pool, if set, has the jigs for all lots.
	Pool *Pool
	// Patience is how long nothing may move, beyond TestTime and a jig's absence, before the run fails.
	Patience time.Duration
	// Drain, when closed, lets the lots on the line end and starts no more.
	Drain <-chan struct{}
}

// Run plays a plan, calling progress several times a second. It stops at the
// first thing that is wrong. The summary holds even with an error.
func (l *Line) Run(ctx context.Context, plan Plan, progress func(Summary)) (Summary, error) {
	r := &run{line: l, plan: plan, name: strings.ToLower(cryptorand.Text()[:8])}
	ctx, r.fail = context.WithCancelCause(ctx)
	defer r.fail(nil)
	began := time.Now()

	done := make(chan error)
	go func() {
		var players sync.WaitGroup
		for range plan.AtOnce {
			players.Go(func() { r.playLots(ctx) })
		}
		players.Wait()
		err := l.Flush(ctx)
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		done <- err
	}()

	ticker := time.NewTicker(progressEvery)
	defer ticker.Stop()
	moved, count := began, int64(0)
	for {
		select {
		case err := <-done:
			return r.summary(began), err
		case now := <-ticker.C:
			s := r.summary(began)
			if n := s.Events + s.Decisions; n != count {
				moved, count = now, n
			}
			s.Silence = now.Sub(moved)
			progress(s)
			if s.Silence > plan.Patience+plan.TestTime+plan.Pool.absence() {
				r.fail(silence(s))
			}
		}
	}
}

func silence(s Summary) error {
	if s.Trouble != nil {
		return fmt.Errorf("%w: %w", ErrNoAnswer, s.Trouble)
	}
	return fmt.Errorf("%w: the broker took %d events, but no decision has come for %s",
		ErrNoAnswer, s.Events, s.Silence.Round(time.Second))
}

type run struct {
	line *Line
	plan Plan
	name string // in every lot's id, since an id is used only once
	fail context.CancelCauseFunc

	mu      sync.Mutex
	started int
	total   Summary
	// The sampled lots for which the stated risk holds, and those that it struck.
	samples, wrongSamples int
}

func (r *run) playLots(ctx context.Context) {
	for ctx.Err() == nil {
		n, ok := r.next()
		if !ok {
			return
		}
		lot, capped := r.lot(n)
		result, err := r.line.Play(ctx, lot)
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			err = r.count(&lot, result, capped)
		}
		if err != nil {
			r.fail(err)
		}
	}
}

func (r *run) next() (n int, ok bool) {
	select {
	case <-r.plan.Drain:
		return 0, false
	default:
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.started++
	return r.started, r.plan.Lots == 0 || r.started <= r.plan.Lots
}

func (r *run) lot(n int) (lot Lot, capped bool) {
	p := r.plan
	rng := rand.New(rand.NewPCG(p.Seed, uint64(n)))
	lot = Lot{
		ID: "sim-" + r.name + "-" + strconv.Itoa(n), Stem: strconv.Itoa(n) + "-",
		Settings: p.Settings, Chips: sim.Chips{Liar: p.Liar, Seed: rng.Uint64(), Faults: p.Faults}, TestTime: p.TestTime, Pool: p.Pool, Watch: r.watch,
	}
	limit := Bound(p.Settings)
	if p.BreakBound {
		limit = p.Settings.Size.Value
	}
	lot.Good, capped = sim.Draw(rng, p.Settings.Size.Value, p.Yield, limit)
	if p.Dead > 0 {
		lot.Kill(rng.Perm(len(lot.Good))[:p.Dead]...)
	}
	if rng.Float64() < p.Slips {
		lot.slip = drawSlip(rng, p.Settings)
	}
	return lot, capped
}

// watch fails the run on what an orderly line never causes.
func (r *run) watch(d event.Decision) {
	switch d.Type {
	case event.ResultDisputed:
		r.fail(fmt.Errorf("%w: lot %s: a dispute about %q and %q, whose results never differed", ErrWrong, d.Lot, d.A, d.B))
	case event.EventRejected:
		// The last chips of a certified lot may find it already archived.
		if d.Rejection.Reason != event.Closed {
			r.fail(fmt.Errorf("the service rejected an event of lot %s with %s: %q", d.Lot, d.Rejection.Reason, d.Rejection.Detail))
		}
	}
}

// count adds a lot that has ended to the summary. It refuses a failure that
// nothing explains, and more wrong samples than their risk allows.
func (r *run) count(lot *Lot, result Result, capped bool) error {
	end, overBound := result.End, lot.Bad() > Bound(lot.Settings)
	// A sample may stand on a bad candidate, or run out of chips before its lead.
	explained := overBound || result.WrongResults > 0 || lot.Settings.Risk.Set
	if end.Type == event.LotFailed && !explained {
		return fmt.Errorf("lot %s failed with %s: %q", end.Lot, end.Reason, end.Detail)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.total.add(result, capped, overBound)

	if risk := lot.Settings.Risk; risk.Set && !overBound && lot.WearOut == 0 && lot.StuckFrom == 0 {
		r.samples++
		if result.misleads() {
			r.wrongSamples++
		}
		if beyondChance(r.wrongSamples, float64(r.samples)*risk.Value) {
			return fmt.Errorf("%w: %d of %d lots got a wrong certificate or grade, at a stated risk of %g", ErrWrong, r.wrongSamples, r.samples, risk.Value)
		}
	}
	return nil
}

// beyondChance reports whether a count of independent events lies so far above
// its mean that Chernoff's bound gives it a chance below one in a billion.
func beyondChance(count int, mean float64) bool {
	k := float64(count)
	return k > mean && k-mean+k*math.Log(mean/k) < math.Log(1e-9)
}

func (r *run) summary(began time.Time) Summary {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.total
	s.Traffic, s.Elapsed = r.line.Traffic(), time.Since(began)
	return s
}
