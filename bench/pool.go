package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/internal/web"
)

// All three claim over HTTP, from the streamer with its embedded broker.
var (
	poolSide     = side{name: "8 jigs", embedded: true, claims: true}
	fewLotsSide  = side{name: "1,000 open lots", embedded: true, claims: true}
	manyLotsSide = side{name: "100,000 open lots", embedded: true, claims: true, tenfold: true}
)

// These have no jig at all.
var (
	embeddedSide        = side{name: "streamer", embedded: true}
	tenfoldEmbeddedSide = side{name: "streamer, ten times", embedded: true, tenfold: true}
)

// openPoolLots opens lots that each have a test for a jig, and chips for so many more.
func (p *player) openPoolLots(ctx context.Context, lots, tests int) error {
	var body strings.Builder
	for l := range lots {
		for chip := range tests + 2 {
			fmt.Fprintf(&body, `{"type":"chip.arrived","lot":"L%d","chip":"x%d","size":100001}`+"\n", l, chip)
		}
		if body.Len() > 100_000 || l == lots-1 {
			if _, err := p.postEvent(ctx, []byte(body.String())); err != nil {
				return err
			}
			body.Reset()
		}
	}
	settle(ctx, p.pid)
	return nil
}

// work has a jig claim a test, run it and report it. It returns how long the claim and the test took.
func (p *player) work(ctx context.Context, jig int, testTime time.Duration) (claim, test time.Duration, _ error) {
	began := time.Now()
	body, err := p.call(ctx, http.MethodPost, "claims", fmt.Appendf(nil, `{"jig":"J%d"}`, jig))
	claimed := time.Now()
	var c web.Claim
	if err = cmp.Or(err, json.Unmarshal(body, &c)); err != nil {
		return 0, 0, err
	}
	time.Sleep(testTime)
	test = time.Since(claimed)
	_, err = p.postEvent(ctx, fmt.Appendf(nil, `{"type":"test.completed","lot":%q,"test":%d,"a":%q,"b":%q,"a_says":"good","b_says":"good","jig":%q}`,
		c.Test.Lot, c.Test.Test, c.Test.A, c.Test.B, c.Test.Jig))
	return claimed.Sub(began), test, err
}

// busyJigs measures the share of their time that 8 jigs spend in tests of 100 ms, among 200 lots.
func busyJigs(tests int) func(int) (quota, turn) {
	const jigs, lots, testTime = 8, 200, 100 * time.Millisecond
	return func(round int) (quota, turn) {
		return quota{}, func(ctx context.Context, p *player) (figures, error) {
			// Chips that have arrived before are ignored, so each round adds what it will use.
			if err := p.openPoolLots(ctx, lots, (round+1)*(tests*jigs/lots+1)); err != nil {
				return nil, err
			}
			var busy, all atomic.Int64
			pool, ctx := errgroup.WithContext(ctx)
			for jig := range jigs {
				pool.Go(func() error {
					began := time.Now()
					for range tests {
						_, took, err := p.work(ctx, jig, testTime)
						if busy.Add(int64(took)); err != nil {
							return err
						}
					}
					all.Add(int64(time.Since(began)))
					return nil
				})
			}
			err := pool.Wait()
			return figures{busyShare: 100 * float64(busy.Load()) / float64(all.Load())}, err
		}
	}
}

// claimsAmong times one jig's claims, where every open lot has a test waiting.
func claimsAmong(few, many, claims int) func(int) (quota, turn) {
	return func(round int) (quota, turn) {
		return quota{}, func(ctx context.Context, p *player) (f figures, err error) {
			// A lot gets at most one test in a round, since there are no fewer lots than claims.
			if err = p.openPoolLots(ctx, few, round+1); err == nil && p.tenfold && round == 0 {
				err = p.openPoolLots(ctx, many, 1)
			}
			trips := make([]time.Duration, claims)
			for i := 0; i < claims && err == nil; i++ {
				trips[i], _, err = p.work(ctx, 0, 0)
			}
			return tripFigures(trips), err
		}
	}
}

// oldestTestAmong times the question for one open test, where every open lot has one.
func oldestTestAmong(lots, questions int) func(int) (quota, turn) {
	return func(round int) (quota, turn) {
		return quota{}, func(ctx context.Context, p *player) (f figures, err error) {
			if round == 0 {
				err = p.openPoolLots(ctx, p.scaled(lots), 0)
			}
			trips := make([]time.Duration, questions)
			for i := 0; i < questions && err == nil; i++ {
				var answer []byte
				began := time.Now()
				answer, err = p.call(ctx, http.MethodGet, "tests?limit=1", nil)
				if trips[i] = time.Since(began); err == nil && strings.Count(string(answer), `"attempt"`) != 1 {
					err = fmt.Errorf("wrong answer: %s", answer)
				}
			}
			return tripFigures(trips), err
		}
	}
}
