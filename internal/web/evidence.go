package web

import (
	"context"
	"errors"
	"net/http"
	"time"

	"example.com/bcestream/internal/lot"
)

// evidenceTimeout is ample for the largest lot. A caller that stops reading is
// cut off much sooner, after writeTimeout.
const evidenceTimeout = 30 * time.Minute

// errBegun marks a failure that came too late for an error status.
var errBegun = errors.New("after the answer had begun")

// evidence streams from the store, so its memory does not grow with the lot.
func (q *request) evidence(l *lot.Lot) error {
	q.w.Header().Set("Content-Type", "application/json")
	if q.head {
		return nil
	}
	ctx, cancel := context.WithTimeout(q.ctx, evidenceTimeout)
	defer cancel()
	out := &stream{ctx: ctx, w: q.w}
	err := l.WriteEvidence(out)
	switch {
	case out.err != nil:
		panic(http.ErrAbortHandler) // The caller has gone, or the service is stopping.
	case err != nil && out.begun:
		return errors.Join(err, errBegun)
	}
	return err
}

// stream gives each write a deadline of its own.
type stream struct {
	ctx   context.Context
	w     http.ResponseWriter
	begun bool
	err   error
}

func (s *stream) Write(p []byte) (n int, _ error) {
	s.begun = true
	s.err = errors.Join(s.ctx.Err(), http.NewResponseController(s.w).SetWriteDeadline(time.Now().Add(writeTimeout)))
	if s.err == nil {
		n, s.err = s.w.Write(p)
	}
	return n, s.err
}
