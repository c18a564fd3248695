package web

import (
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"time"

	"example.com/bcestream/internal/report"
)

// downloadTimeout is ample for the largest lot. A caller that stops reading is
// cut off much sooner, after writeTimeout.
const downloadTimeout = 30 * time.Minute

// errBegun marks a failure that came too late for an error status.
var errBegun = errors.New("after the answer had begun")

// sendCSV streams a table as a download.
func (q *request) sendCSV(filename string, heading []string, rows func(*report.Table) error) error {
	semicolons := q.flag("semicolons")
	if q.mistake != nil {
		return q.mistake
	}
	q.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": filename}))
	return q.stream("text/csv; charset=utf-8", func(w io.Writer) error { return report.WriteCSV(w, semicolons, heading, rows) })
}

// stream sends an answer while it is read from the store, so that its memory does
// not grow with its length.
func (q *request) stream(contentType string, write func(io.Writer) error) error {
	q.w.Header().Set("Content-Type", contentType)
	if q.r.Method == http.MethodHead {
		return nil
	}
	ctx, cancel := context.WithTimeout(q.ctx, downloadTimeout)
	defer cancel()
	out := &deadlineWriter{ctx: ctx, w: q.w}
	err := write(out)
	switch {
	case out.err != nil || ctx.Err() != nil:
		panic(http.ErrAbortHandler) // The caller has gone, or the service is stopping.
	case err != nil && out.begun:
		return errors.Join(err, errBegun)
	}
	return err
}

// deadlineWriter gives each write a deadline of its own.
type deadlineWriter struct {
	ctx   context.Context
	w     http.ResponseWriter
	begun bool
	err   error
}

func (d *deadlineWriter) Write(p []byte) (n int, _ error) {
	d.begun = true
	d.err = errors.Join(d.ctx.Err(), http.NewResponseController(d.w).SetWriteDeadline(time.Now().Add(writeTimeout)))
	if d.err == nil {
		n, d.err = d.w.Write(p)
	}
	return n, d.err
}
