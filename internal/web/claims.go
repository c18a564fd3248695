package web

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

// Claim is the answer to a jig that holds a test.
type Claim struct {
	Test Test `json:"test"`
}

// claimant is what a jig asks for. An empty lot stands for any.
type claimant struct {
	jig, lot    string
	lease, wait time.Duration
}

// attempt names one request of a test.
type attempt struct {
	lot           string
	test, attempt int
}

// intents holds the attempt that each jig is claiming here, until the log has decided that
// claim. Other jigs pass over the attempt, so that they do not all race for the oldest. The
// jig's own retry takes the same attempt, so that a claim still on its way to the log
// cannot become a second one. Who holds a test is for the log alone to say.
type intents struct {
	mu    sync.Mutex
	byJig map[string]intent
}

type intent struct {
	attempt
	until time.Time
}

// maxIntents leaves room for those of claims whose callers have gone.
const maxIntents = 2 * maxWaitingJigs

// postClaim answers with the test that the jig holds, and claims one if it holds none.
func (q *request) postClaim() error {
	var c claimant
	if err := q.write(c.parse); err != nil {
		return err
	}
	if err := q.limits.waiting.admit(q.w, "waiting for a test"); err != nil {
		return err
	}
	defer func() { <-q.limits.waiting }()
	test, err := q.claim(c)
	_ = http.NewResponseController(q.w).SetWriteDeadline(time.Now().Add(writeTimeout)) // The wait may have outlasted the last.
	if err == nil && test == nil {
		q.w.WriteHeader(http.StatusNoContent)
	} else if err == nil {
		writeJSON(q.w, http.StatusOK, Claim{*test})
	}
	return err
}

// parse leaves jig, lot and lease to the decoder of events, so that they mean what they do in test.claimed.
func (c *claimant) parse(sent body) error {
	text, err := sent.text()
	if err != nil {
		return err
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &fields); err != nil || fields == nil {
		return badRequest(`the body must be a JSON object such as {"jig":"J1","lease":"60s","wait":"30s"}`)
	}
	maps.DeleteFunc(fields, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	for name := range fields {
		if !slices.Contains([]string{"jig", "lot", "lease", "wait"}, name) {
			return badRequest("a claim has jig, lease, wait and lot, and no field %.80q", name)
		}
	}
	if c.wait, err = parseWait(strings.Trim(string(fields["wait"]), `"`)); err != nil {
		return err
	}
	whole := map[string]json.RawMessage{"type": []byte(`"test.claimed"`), "lot": []byte(`"any"`), "test": []byte("1"), "attempt": []byte("1")}
	maps.Copy(whole, fields)
	if text, err = json.Marshal(whole); err != nil {
		return err
	}
	for item := range event.Decode(text, nil) {
		if item.Rejection != nil {
			return badRequest("%s", item.Rejection.Detail)
		}
		if c.jig, c.lease = item.Event.Jig, item.Event.Lease; fields["lot"] != nil {
			c.lot = item.Event.Lot
		}
	}
	return nil
}

// claim returns nil if there was no test within the wait.
func (q *request) claim(c claimant) (*Test, error) {
	// Watching begins before the first read, so no request can fall between the two.
	requested, stop := q.backend.Input.Receipts.Watch(pipeline.Jig{Lot: c.lot})
	defer stop()
	// The jig may have sent a claim or a result to another instance, or before a restart.
	// Only an instance that has read as far as those knows what the jig holds.
	ctx, cancel := context.WithTimeout(q.ctx, decideTimeout)
	defer cancel()
	if err := q.backend.Input.CatchUp(ctx); err != nil {
		return nil, refuse(http.StatusServiceUnavailable, "not_held", "this instance cannot tell what the jig holds (%v); try again, or ask another", err)
	}
	q.id = c.lot
	for over, last := time.After(c.wait), (event.Event{}); ; {
		if err := q.checkCaller(); err != nil {
			return nil, err
		}
		held, next, err := q.nextStep(c)
		switch {
		// A claim that this request has won is its answer, even if the lease is over already,
		// as when the broker's clock is behind. Claiming on would fill the log with attempts.
		case err != nil || held != nil && (next == nil || last.Type == event.TestClaimed):
			return held, err
		case next == nil:
			select {
			case <-requested:
			case <-time.After(partialPoll): // for another jig's intent to end, or a shard to come
			case <-over:
				return nil, nil
			case <-q.ctx.Done():
				return nil, nil
			}
		case next.Type == last.Type && attemptOf(next) == attemptOf(&last):
			return nil, fmt.Errorf("%s has not changed test %d of lot %q", next.Type, next.Test, next.Lot)
		default:
			message := pipeline.Message{Lot: next.Lot, Type: next.Type, Body: event.AppendEvent(nil, next)}
			if decided, _, err := q.appendAndWait([]pipeline.Message{message}, 0, new(Outcome)); err != nil {
				return nil, err
			} else if decided == 0 {
				return nil, refuse(http.StatusServiceUnavailable, "not_decided", "the claim is stored, but this instance has not read it yet; claim again")
			}
			q.intents.end(c.jig, attemptOf(next))
			last = *next
		}
	}
}

func attemptOf(e *event.Event) attempt { return attempt{e.Lot, e.Test, e.Attempt} }

// nextStep returns the test that the jig holds and, unless its lease still runs, the event that brings the jig nearer to one.
func (q *request) nextStep(c claimant) (held *Test, next *event.Event, err error) {
	// The view is taken under the lock, so it shows the outcome of every intent that has ended.
	q.intents.mu.Lock()
	defer q.intents.mu.Unlock()
	err = q.read(make(semaphore, 1), func(q *request) (err error) {
		if held, err = q.heldBy(c.jig); err != nil || held != nil && time.Now().Before(held.LeaseEnd) {
			return err
		} else if held != nil { // The timer is about to give this test to another jig.
			next = &event.Event{Type: event.TestExpired, Lot: held.Lot, Test: held.Test, Attempt: held.Attempt, Jig: c.jig}
			return nil
		}
		a, err := q.intend(c)
		if a != (attempt{}) {
			next = &event.Event{Type: event.TestClaimed, Lot: a.lot, Test: a.test, Attempt: a.attempt, Jig: c.jig, Lease: c.lease}
		}
		return err
	})
	return held, next, err
}

// heldBy returns the test that a jig has held longest, or nil.
func (q *request) heldBy(jig string) (held *Test, err error) {
	visit := func(_ time.Time, id string, l *lot.Lot) (bool, error) {
		if current, _ := q.backend.Holds(id); !current {
			return false, nil
		}
		tests, err := appendTests(nil, l, func(t *lot.OpenTest) bool { return t.Jig == jig })
		for i := range tests {
			if held == nil || tests[i].Claimed.Before(held.Claimed) {
				held = &tests[i]
			}
		}
		return true, err
	}
	for shard := 0; shard < q.backend.Input.Shards() && err == nil; shard++ {
		err = q.view.HeldBy(jig, shard, visit)
	}
	return held, err
}

// intend picks the attempt that a jig is to claim, or returns zero. The caller has the lock.
func (q *request) intend(c claimant) (a attempt, err error) {
	now, all := time.Now(), q.intents.byJig
	maps.DeleteFunc(all, func(_ string, i intent) bool { return now.After(i.until) })
	if a = all[c.jig].attempt; a == (attempt{}) {
		if len(all) >= maxIntents {
			return a, refuse(http.StatusServiceUnavailable, "busy", "%d claims wait for the bus already; try again", len(all))
		}
		taken := map[attempt]bool{}
		for _, i := range all {
			taken[i.attempt] = true
		}
		free, err := q.oldestTests(1, []checkpoint.Order{checkpoint.Unclaimed}, func(id string, l *lot.Lot, tests []Test) ([]Test, error) {
			if !l.TakesClaims() && !l.Summary().State.Ended() {
				return nil, refuse(http.StatusConflict, "older_rules", "lot %q was opened under rules %d, which have no claims; take its tests from GET /api/tests", id, l.Rules())
			}
			return appendTests(tests, l, func(t *lot.OpenTest) bool { return t.Jig == "" && !taken[attempt{id, t.Test, t.Attempt}] })
		})
		if len(free.Tests) == 0 || err != nil {
			return a, err
		}
		a = attempt{free.Tests[0].Lot, free.Tests[0].Test, free.Tests[0].Attempt}
	}
	all[c.jig] = intent{a, now.Add(storeTimeout + decideTimeout)}
	return a, nil
}

func (i *intents) end(jig string, a attempt) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.byJig[jig].attempt == a {
		delete(i.byJig, jig)
	}
}
