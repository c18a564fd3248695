package web

import (
	"net/http"
	"strings"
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

// admit takes a place without waiting. A caller that finds none also loses its
// connection, which would otherwise count against the page's while it idles.
func (s semaphore) admit(w http.ResponseWriter, what string) error {
	select {
	case s <- struct{}{}:
		return nil
	default:
		w.Header().Set("Connection", "close")
		return refuse(http.StatusServiceUnavailable, "busy", "%d callers are %s already; try again", cap(s), what)
	}
}

// poster is a route that writes. It is given the request's whole body.
type poster func(w http.ResponseWriter, r *http.Request, body []byte) error

// writingRoute returns nil for a path that only reads.
func (s *Server) writingRoute(at string) poster {
	if at == "/api/events" {
		return s.postEvents
	} else if name, ok := strings.CutPrefix(at, "/api/bridges/"); ok {
		return func(w http.ResponseWriter, r *http.Request, body []byte) error {
			return s.postToBridge(w, r, name, body)
		}
	}
	return nil
}

// write runs a route that writes, if the caller may.
func (s *Server) write(w http.ResponseWriter, r *http.Request, post poster) error {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		return refuse(http.StatusMethodNotAllowed, "post_only", "this route takes only POST")
	}
	if err := s.guard.checkWrite(r); err != nil {
		return err
	} else if input := &s.backend.Input; input.Shards == nil || input.Shards() == 0 {
		return refuse(http.StatusServiceUnavailable, "starting", "the service has not reached its bus yet, so nothing was stored; try again")
	}
	if err := s.limits.writers.admit(w, "writing"); err != nil {
		return err
	}
	defer func() { <-s.limits.writers }()
	if err := s.limits.writing.acquire(r.Context()); err != nil {
		return err
	}
	defer func() { <-s.limits.writing }()

	// The time spent in the queue is not the caller's fault.
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(readTimeout)) // If it fails, so does the read.
	body, err := readBody(w, r)
	if err != nil {
		return err
	}
	_ = control.SetReadDeadline(time.Time{})
	_ = control.SetWriteDeadline(time.Now().Add(storeTimeout + decideTimeout + writeTimeout))
	return post(w, r, body)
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
	// A browser adds the password that it knows to any site's request, and loopback
	// asks for none. But it also says which site the request is from.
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

// station serves the station's page. A browser asks for a password only on a 401,
// so it gets one now, and not with the first result, unless it has the write token.
func (s *Server) station(w http.ResponseWriter, r *http.Request) error {
	if g := s.guard; g.write && g.writeToken != "" && !sameSecret(presentedToken(r), g.writeToken) {
		return errNoWriteToken
	}
	return servePage(w, "/station.html")
}
