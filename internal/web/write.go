package web

import (
	"net/http"
	"time"
)

// Callers that wait hold a connection each. Together they take at most three quarters
// of maxConnections, and none of the readers' places, so the page is always served.
const (
	maxWaitingJigs = 512
	maxWriters     = 256
	// activeWriters have a body and its decisions in memory. The others queue.
	activeWriters = 32
	// jigReaders is how many lists of open tests are read at once.
	jigReaders = 4
)

// jigLimits bounds the callers of the jigs' routes.
type jigLimits struct{ waiting, writers, writing, reading semaphore }

func newJigLimits() jigLimits {
	return jigLimits{make(semaphore, maxWaitingJigs), make(semaphore, maxWriters), make(semaphore, activeWriters), make(semaphore, jigReaders)}
}

// admit takes a place without waiting. A caller that finds no place also loses its
// connection, since idle connections would use up those that are kept for the page.
func (s semaphore) admit(w http.ResponseWriter, what string) error {
	select {
	case s <- struct{}{}:
		return nil
	default:
		w.Header().Set("Connection", "close")
		return refuse(http.StatusServiceUnavailable, "busy", "%d callers are %s already; try again", cap(s), what)
	}
}

// write hands post the whole body, if the caller may write.
func (q *request) write(post func(body) error) error {
	if q.r.Method != http.MethodPost {
		q.w.Header().Set("Allow", http.MethodPost)
		return refuse(http.StatusMethodNotAllowed, "post_only", "this route takes only POST")
	}
	if err := q.guard.checkWrite(q.r); err != nil {
		return err
	} else if input := &q.backend.Input; input.Shards == nil || input.Shards() == 0 {
		return refuse(http.StatusServiceUnavailable, "starting", "the service has not reached its bus yet, so nothing was stored; try again")
	}
	if err := q.limits.writers.admit(q.w, "writing"); err != nil {
		return err
	}
	defer func() { <-q.limits.writers }()
	if err := q.limits.writing.acquire(q.ctx); err != nil {
		return err
	}
	defer func() { <-q.limits.writing }()

	// The time spent in the queue is not the caller's fault.
	control := http.NewResponseController(q.w)
	_ = control.SetReadDeadline(time.Now().Add(readTimeout)) // If it fails, so does the read.
	body, err := readBody(q.w, q.r)
	if err != nil {
		return err
	}
	_ = control.SetReadDeadline(time.Time{})
	_ = control.SetWriteDeadline(time.Now().Add(storeTimeout + decideTimeout + writeTimeout))
	return post(body)
}

// checkWrite decides who may write.
func (g guard) checkWrite(r *http.Request) error {
	if err := g.checkHost(r); err != nil {
		return err
	}
	switch presented := presentedToken(r); {
	case !g.write:
		return refuse(http.StatusForbidden, "read_only", "writing over HTTP is off; start the service with --http-write, "+
			"or set http.write (STREAMER_HTTP_WRITE=true)")
	// A browser adds a password that it knows to any site's request, and loopback asks
	// for no password. But the browser also says which site the request is from.
	case new(http.CrossOriginProtection).Check(r) != nil:
		return refuse(http.StatusForbidden, "cross_origin", "a page of another site may not write here")
	case g.writeToken == "" || sameSecret(presented, g.writeToken):
		return nil
	case sameSecret(presented, g.token):
		return refuse(http.StatusForbidden, "reading_token", "this token only reads; writing needs http.write_token")
	}
	return errNoWriteToken
}

var errNoWriteToken = refuse(http.StatusUnauthorized, "unauthorized",
	"the write token is missing or wrong: send http.write_token as a bearer token, or as the password in a browser")

// station serves the station's page. A browser asks for a password only on a 401, so
// a browser without the write token gets its 401 now, and not with the first result.
func (q *request) station() error {
	if g := q.guard; g.write && g.writeToken != "" && !sameSecret(presentedToken(q.r), g.writeToken) {
		return errNoWriteToken
	}
	return q.servePage("/station.html")
}
