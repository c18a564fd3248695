package web

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/lot"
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

// request is one call of the API, which sees the store at one moment.
type request struct {
	w     http.ResponseWriter
	ctx   context.Context
	head  bool
	query url.Values
	id    string // of the lot or chip in the path
	held  bool   // what Backend.Holds says of that id
	shard int

	view    *checkpoint.View
	backend *Backend
}

func (s *Server) read(q *request, readers semaphore, answer func(*request) error) error {
	store := s.backend.Store()
	if store == nil {
		return refuse(http.StatusServiceUnavailable, "starting", "the service is starting, and has not opened its checkpoint yet")
	}
	if err := readers.acquire(q.ctx); err != nil {
		return err
	}
	defer func() { <-readers }()
	// Ask before taking the view: a shard that catches up in between must not
	// make an old view pass for a current one.
	q.held, q.shard = s.backend.Holds(q.id)
	q.view = store.View()
	defer q.view.Close()
	return answer(q)
}

// staleHeader is set on what this instance stored of a lot before it stopped
// following the lot's shard, or while it catches up.
const staleHeader = "Streamer-Stale"

// onLot hands answer the lot in the path. It calls a lot unknown only if this
// instance would know of it.
func onLot(answer func(*request, *lot.Lot) error) func(*request) error {
	return func(q *request) error {
		l, err := q.view.Lot(q.id)
		if err != nil {
			return err
		} else if l == nil {
			return q.absent()
		} else if !q.held {
			q.w.Header().Set(staleHeader, "true")
		}
		return answer(q, l)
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
func (q *request) number(name string, fallback, low, high int) (int, error) {
	text := q.query.Get(name)
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < low || n > high {
		return 0, badRequest("%s must be a whole number from %d to %d, not %q", name, low, high, text)
	}
	return n, nil
}

// flag reports whether a parameter is given, with no value or a true one.
func (q *request) flag(name string) (bool, error) {
	text := q.query.Get(name)
	if on, _ := strconv.ParseBool(text); !on && text != "" {
		return false, badRequest("%s must be true or left out, not %q", name, text)
	}
	return q.query.Has(name), nil
}

func badRequest(format string, args ...any) error {
	return refuse(http.StatusBadRequest, "bad_request", format, args...)
}
