package web

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

const (
	// maxTests holds all the open tests of any one lot.
	maxTests = event.MaxJigs
	maxWait  = time.Minute
	// partialPoll is how often a waiting jig looks again while the instance lacks
	// some shards: one that catches up brings tests without requesting any.
	partialPoll = time.Second
)

// Test is an open test, with the fields of its test.requested.
type Test struct {
	Lot string `json:"lot"`
	lot.OpenTest
	OneWay bool `json:"one_way"`
}

// Tests lists open tests, oldest first.
type Tests struct {
	Tests []Test `json:"tests"`
	// More is true if newer ones were left out.
	More bool `json:"more,omitempty"`
	// Partial is true if other instances may have further ones.
	Partial bool `json:"partial,omitempty"`
}

// tests holds an empty answer until there is a test, or the wait is over.
func (q *request) tests() (answer Tests, err error) {
	jig := pipeline.Jig{Lot: q.query.Get("lot"), Slot: q.number("slot", 0, 1, event.MaxJigs)}
	limit := q.number("limit", maxTests, 1, maxTests)
	wait, err := parseWait(q.query.Get("wait"))
	if err = cmp.Or(q.mistake, err); err != nil {
		return answer, err
	}
	ofSlot := func(_ string, l *lot.Lot, tests []Test) ([]Test, error) {
		return appendTests(tests, l, func(t *lot.OpenTest) bool { return jig.Slot == 0 || t.Slot == jig.Slot })
	}

	// Watching begins before the first read, so no request can fall between the two.
	var requested <-chan struct{}
	if wait > 0 && q.backend.Input.Receipts != nil {
		if err := q.limits.waiting.admit(q.w, "waiting for a test"); err != nil {
			return answer, err
		}
		defer func() { <-q.limits.waiting }()
		var stop func()
		requested, stop = q.backend.Input.Receipts.Watch(jig)
		defer stop()
	}
	q.id = jig.Lot
	for over := time.After(wait); ; {
		err := q.read(q.limits.reading, func(q *request) (err error) {
			answer, err = q.oldestTests(limit, []checkpoint.Order{checkpoint.Unclaimed, checkpoint.Unclaimable}, ofSlot)
			return err
		})
		if err == nil && len(answer.Tests) == 0 && wait > 0 {
			var poll <-chan time.Time
			if answer.Partial {
				poll = time.After(partialPoll)
			}
			select {
			case <-requested:
				continue
			case <-poll:
				continue
			case <-over:
			case <-q.ctx.Done():
			}
		}
		// The wait may have outlasted the server's deadline for an answer.
		_ = http.NewResponseController(q.w).SetWriteDeadline(time.Now().Add(writeTimeout))
		return answer, err
	}
}

// parseWait also takes a bare number of seconds.
func parseWait(text string) (time.Duration, error) {
	unit := ""
	if _, err := strconv.Atoi(text); err == nil {
		unit = "s"
	}
	wait, err := time.ParseDuration(cmp.Or(text, "0") + unit)
	if err != nil || wait < 0 || wait > maxWait {
		return 0, badRequest("wait must be a time of at most 60s, such as 30s, not %.80q", text)
	}
	return wait, nil
}

// picker appends those of a lot's open tests that are wanted.
type picker func(id string, l *lot.Lot, tests []Test) ([]Test, error)

// oldestTests returns the oldest tests that pick takes from the request's lot or, without one, from
// the lots in some orders. It reads only shards that this instance holds: a test that
// is stored for any other shard may have been answered long ago.
func (q *request) oldestTests(limit int, orders []checkpoint.Order, pick picker) (answer Tests, err error) {
	tests := []Test{}
	if q.id == "" {
		tests, answer.Partial, err = q.pickInOrder(limit+1, orders, pick)
	} else if !q.held {
		err = q.absent()
	} else if l, failed := q.view.Lot(q.id); l != nil {
		tests, err = pick(q.id, l, tests)
	} else {
		err = failed // An unknown lot is one without tests, so a jig can wait for it to open.
	}
	answer.Tests, answer.More = oldest(tests, limit)
	return answer, err
}

// pickInOrder returns the oldest n tests. It leaves each order at the first lot that can have none of them.
func (q *request) pickInOrder(n int, orders []checkpoint.Order, pick picker) (tests []Test, partial bool, err error) {
	// Take the status before the view, as read does: a shard that catches up in
	// between must not make an old view pass for a current one.
	status, store := q.backend.Status(), q.backend.Store()
	held := status.Held(store.Shards())
	if !slices.Contains(held, true) {
		return nil, false, refuse(http.StatusServiceUnavailable, "not_held", "this instance has caught up with no shard; wait, or ask another")
	}
	view := store.View()
	defer view.Close()
	tests = []Test{}
	visit := func(at time.Time, id string, l *lot.Lot) (bool, error) {
		if len(tests) == n && byAge(Test{Lot: id, OpenTest: lot.OpenTest{Since: at}}, tests[n-1]) > 0 {
			return false, nil
		}
		picked, err := pick(id, l, nil)
		for _, test := range picked {
			if i, known := slices.BinarySearchFunc(tests, test, byAge); !known && i < n { // A lot can be in two orders.
				tests = slices.Insert(tests[:min(len(tests), n-1)], i, test)
			}
		}
		return true, cmp.Or(err, q.ctx.Err())
	}
	for shard := range held {
		for _, order := range orders {
			if held[shard] && err == nil {
				err = view.InOrder(order, shard, time.Time{}, visit)
			}
		}
	}
	return tests, slices.Contains(held, false), err
}

// appendTests appends those of a lot's open tests that are wanted.
func appendTests(tests []Test, l *lot.Lot, wanted func(*lot.OpenTest) bool) ([]Test, error) {
	s := l.Summary()
	open, err := l.OpenTests()
	for i := range open {
		if wanted(&open[i]) {
			tests = append(tests, Test{Lot: s.ID, OpenTest: open[i], OneWay: s.OneWay})
		}
	}
	return tests, err
}

func byAge(a, b Test) int {
	return cmp.Or(a.Since.Compare(b.Since), strings.Compare(a.Lot, b.Lot), a.Test-b.Test)
}

func oldest(tests []Test, limit int) (_ []Test, more bool) {
	slices.SortFunc(tests, byAge)
	return tests[:min(len(tests), limit)], len(tests) > limit
}
