package web

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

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
	limit, wait := q.number("limit", maxTests, 1, maxTests), q.wait()
	if q.mistake != nil {
		return answer, q.mistake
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
			answer, err = q.openTests(jig, limit)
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

// wait returns the parameter of that name, which may also be a bare number of seconds.
func (q *request) wait() time.Duration {
	text, unit := q.query.Get("wait"), ""
	if _, err := strconv.Atoi(text); err == nil {
		unit = "s"
	}
	wait, err := time.ParseDuration(cmp.Or(text, "0") + unit)
	if err != nil || wait < 0 || wait > maxWait {
		q.reject("wait must be a time of at most 60s, such as 30s, not %q", text)
	}
	return wait
}

// openTests lists only the tests of shards that this instance holds. A test that is
// stored for any other shard may have been answered long ago.
func (q *request) openTests(jig pipeline.Jig, limit int) (answer Tests, err error) {
	answer.Tests = []Test{}
	add := func(l *lot.Lot) (err error) {
		if answer.Tests, err = appendTests(answer.Tests, l, jig.Slot); len(answer.Tests) > 2*maxTests {
			answer.Tests, answer.More = oldest(answer.Tests, limit)
		}
		return cmp.Or(err, q.ctx.Err())
	}
	if jig.Lot != "" {
		err = q.visitLot(add)
	} else {
		answer.Partial, err = q.visitAsking(add)
	}
	tests, more := oldest(answer.Tests, limit)
	answer.Tests, answer.More = tests, answer.More || more
	return answer, err
}

// visitLot takes an unknown lot for one without tests, so a jig can wait for it to open.
func (q *request) visitLot(visit func(*lot.Lot) error) error {
	if !q.held {
		return q.absent()
	}
	l, err := q.view.Lot(q.id)
	if l == nil {
		return err
	}
	return visit(l)
}

// visitAsking visits the lots that have open tests, in the shards that are held.
func (q *request) visitAsking(visit func(*lot.Lot) error) (partial bool, err error) {
	// Take the status before the view, as read does: a shard that catches up in
	// between must not make an old view pass for a current one.
	status, store := q.backend.Status(), q.backend.Store()
	held := status.Held(store.Shards())
	if !slices.Contains(held, true) {
		return false, refuse(http.StatusServiceUnavailable, "not_held", "this instance has caught up with no shard; wait, or ask another")
	}
	view := store.View()
	defer view.Close()
	each := func(id string, l *lot.Lot) error {
		if _, shard := q.backend.Holds(id); !held[shard] {
			return nil
		}
		return visit(l)
	}
	if err = view.Each(lot.Tag(lot.Testing), each); err == nil {
		err = view.Each(lot.Tag(lot.Grading), each)
	}
	return slices.Contains(held, false), err
}

// appendTests appends a lot's open tests: all, or that of one slot.
func appendTests(tests []Test, l *lot.Lot, slot int) ([]Test, error) {
	s := l.Summary()
	open, err := l.OpenTests()
	for _, test := range open {
		if slot == 0 || test.Slot == slot {
			tests = append(tests, Test{Lot: s.ID, OpenTest: test, OneWay: s.OneWay})
		}
	}
	return tests, err
}

func oldest(tests []Test, limit int) (_ []Test, more bool) {
	slices.SortFunc(tests, func(a, b Test) int {
		return cmp.Or(a.Since.Compare(b.Since), strings.Compare(a.Lot, b.Lot), a.Test-b.Test)
	})
	return tests[:min(len(tests), limit)], len(tests) > limit
}
