package web

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
)

// Readers share the machine with the shards, so only a few work at once. The
// slow ones, which read a whole lot or all lots, have a queue of their own.
const (
	quickReaders = 8
	slowReaders  = 4
	queueTimeout = 10 * time.Second
)

// semaphore limits how many requests work at once.
type semaphore chan struct{}

func (s semaphore) acquire(ctx context.Context) error {
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
	case <-time.After(queueTimeout):
	}
	return refuse(http.StatusServiceUnavailable, "busy", "the service is busy with other readers, or stopping; try again")
}

// request is one call of a route.
type request struct {
	*Server
	w     http.ResponseWriter
	r     *http.Request
	ctx   context.Context
	query url.Values
	id    string // of the lot, chip or bridge in the path
	// mistake is the first wrong parameter. A wrong parameter reads as its default, so a
	// route can take them all in turn; asJSON and sendCSV then refuse in place of answering.
	mistake error

	// read sets these, for the one moment at which the request sees the store.
	view  *checkpoint.View
	held  bool // what Backend.Holds says of id
	shard int
	lot   *lot.Lot // set by onLot
}

// route answers a request, or returns the error to answer with.
type route func(*request) error

// asJSON answers with what build returns.
func asJSON[T any](build func(*request) (T, error)) route {
	return func(q *request) error {
		answer, err := build(q)
		if err = cmp.Or(q.mistake, err); err == nil {
			writeJSON(q.w, http.StatusOK, answer)
		}
		return err
	}
}

// read runs answer on a view of the store, as one of readers.
func (q *request) read(readers semaphore, answer route) error {
	store := q.backend.Store()
	if store == nil {
		return refuse(http.StatusServiceUnavailable, "starting", "the service is starting, and has not opened its checkpoint yet")
	}
	if err := readers.acquire(q.ctx); err != nil {
		return err
	}
	defer func() { <-readers }()
	// Ask before taking the view: a shard that catches up in between must not
	// make an old view pass for a current one.
	q.held, q.shard = q.backend.Holds(q.id)
	q.view = store.View()
	defer q.view.Close()
	return answer(q)
}

// onLot loads the lot in the path for answer. It calls a lot unknown only if this
// instance would know of it.
func onLot(answer route) route {
	return func(q *request) error {
		l, err := q.view.Lot(q.id)
		if err != nil {
			return err
		} else if l == nil {
			return q.absent()
		} else if !q.held {
			q.w.Header().Set(report.StaleHeader, "true")
		}
		q.lot = l
		return answer(q)
	}
}

func (q *request) absent() error {
	if q.held {
		return refuse(http.StatusNotFound, "unknown_lot", "there is no lot %q: no event for it has been accepted", q.id)
	}
	return refuse(http.StatusServiceUnavailable, "not_held", "this instance does not hold lot %q: its home is shard %d, "+
		"which this instance does not follow or has not caught up with; wait, or ask the instance that is active for that shard", q.id, q.shard)
}

// number returns a parameter from low to high, or fallback if it is absent.
func (q *request) number(name string, fallback, low, high int) int {
	text := q.query.Get(name)
	if n, err := strconv.Atoi(text); err == nil && low <= n && n <= high {
		return n
	} else if text != "" {
		q.reject("%s must be a whole number from %d to %d, not %q", name, low, high, text)
	}
	return fallback
}

// chance returns a parameter from low to high, or zero if it is absent.
func (q *request) chance(name string, low, high float64) float64 {
	text := q.query.Get(name)
	if p, err := strconv.ParseFloat(text, 64); err == nil && low <= p && p <= high {
		return p
	} else if text != "" {
		q.reject("%s must be a number from %v to %v, not %q", name, low, high, text)
	}
	return 0
}

// flag reports whether a parameter is given, with no value or a true one.
func (q *request) flag(name string) bool {
	text := q.query.Get(name)
	if on, _ := strconv.ParseBool(text); !on && text != "" {
		q.reject("%s must be true or left out, not %q", name, text)
	}
	return q.query.Has(name)
}

// reject notes a wrong parameter.
func (q *request) reject(format string, args ...any) {
	q.mistake = cmp.Or(q.mistake, badRequest(format, args...))
}

func badRequest(format string, args ...any) error {
	return refuse(http.StatusBadRequest, "bad_request", format, args...)
}
