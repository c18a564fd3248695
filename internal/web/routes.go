package web

import (
	"cmp"
	"embed"
	"io/fs"
	"net/http"
	"net/url"
	"path"
	"strings"

	"example.com/bcestream/internal/report"
)

//go:embed page
var page embed.FS

// The system's own table is not used: on Windows it can call a script plain text.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

var errNoRoute = refuse(http.StatusNotFound, "no_route", "there is nothing at this path; a lot's id must be percent-encoded")

// routes names no methods, since the mux would refuse a wrong one in plain text.
func (s *Server) routes() *http.ServeMux {
	mux := http.NewServeMux()
	handle := func(pattern string, answer route) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := answer(s.newRequest(w, r)); err != nil {
				s.fail(w, r, err)
			}
		})
	}
	handle("/api/events", func(q *request) error { return q.write(q.postEvents) })
	handle("/api/claims", (*request).postClaim)
	handle("/api/bridges/{id}", func(q *request) error { return q.write(q.postToBridge) })
	handle("/healthz", getOnly((*request).alive))
	handle("/readyz", getOnly((*request).ready))

	get := func(pattern string, answer route) { handle(pattern, getOnly(guarded(answer))) }
	get("/", func(q *request) error { return q.servePage(q.r.URL.Path) })
	get("/station", (*request).station)
	get("/metrics", (*request).metrics)
	get("/api/line", asJSON((*request).line))
	get("/api/key", (*request).key)
	get("/api/tests", asJSON((*request).tests))

	read := func(pattern string, readers semaphore, answer route) {
		get(pattern, func(q *request) error {
			if q.mistake != nil {
				return q.mistake
			}
			// Browsers and proxies rewrite some paths, but no query.
			if q.id != "" {
				q.id = cmp.Or(q.query.Get("id"), q.id)
			}
			return q.read(readers, answer)
		})
	}
	read("/api/lots", s.quick, asJSON((*request).list))
	read("/api/lots.csv", s.slow, (*request).listCSV)
	read("/api/lots/{id}", s.quick, onLot(asJSON((*request).detail)))
	read("/api/lots/{id}/steps", s.quick, onLot(asJSON((*request).steps)))
	read("/api/lots/{id}/results", s.quick, onLot(asJSON((*request).results)))
	read("/api/lots/{id}/corrections", s.quick, onLot(asJSON((*request).corrections)))
	read("/api/lots/{id}/evidence", s.slow, onLot((*request).evidence))
	read("/api/lots/{id}/certificate", s.slow, onLot(asJSON((*request).certificate)))
	read("/api/lots/{id}/chips", s.quick, onLot(asJSON((*request).chips)))
	read("/api/lots/{id}/chips.csv", s.slow, onLot((*request).chipsCSV))
	read("/api/chips/{id}", s.quick, asJSON((*request).chip))
	read("/api/plan", s.slow, asJSON((*request).plan))
	read("/api/jigs", s.quick, asJSON((*request).jigs))
	read("/api/trend", s.quick, asJSON((*request).trend))
	return mux
}

// dispatch gives the mux the path as it was sent, escaped once more. A lot may be called
// ".." or "/", and the mux would redirect the first and take the second for a final slash.
func (s *Server) dispatch(w http.ResponseWriter, r *http.Request) {
	sent := url.URL{Path: cmp.Or(r.URL.RawPath, r.URL.EscapedPath()), RawQuery: r.URL.RawQuery}
	sent.RawPath = strings.ReplaceAll(sent.EscapedPath(), ".", "%2E")
	if strings.Contains(sent.Path, "//") { // The mux would redirect, perhaps to another lot.
		s.fail(w, r, errNoRoute)
		return
	}
	routed := *r
	routed.URL = &sent
	s.mux.ServeHTTP(w, &routed)
}

// newRequest takes a request that dispatch has routed, whose id is still escaped.
func (s *Server) newRequest(w http.ResponseWriter, r *http.Request) *request {
	q := &request{Server: s, w: w, r: r, ctx: r.Context()}
	var err error
	if q.query, err = url.ParseQuery(r.URL.RawQuery); err != nil {
		q.reject("the query: %v", err)
	}
	if q.id, err = url.PathUnescape(r.PathValue("id")); err != nil {
		q.reject("the id: %v", err)
	}
	return q
}

func getOnly(answer route) route {
	return func(q *request) error {
		if q.r.Method != http.MethodGet && q.r.Method != http.MethodHead {
			q.w.Header().Set("Allow", "GET, HEAD")
			return refuse(http.StatusMethodNotAllowed, "read_only", "this route only reads; events go to POST /api/events")
		}
		return answer(q)
	}
}

// guarded answers only those who may read.
func guarded(answer route) route {
	return func(q *request) error {
		if err := q.guard.check(q.r); err != nil {
			return err
		}
		return answer(q)
	}
}

func (q *request) alive() error {
	writeJSON(q.w, http.StatusOK, map[string]bool{"alive": true})
	return nil
}

func (q *request) metrics() error {
	if q.backend.Metrics == nil {
		return errNoRoute
	}
	q.backend.Metrics.ServeHTTP(q.w, q.r)
	return nil
}

// ready tells anyone whether the instance is ready, and why only to those who
// may know: problems name brokers and folders.
func (q *request) ready() error {
	status := q.backend.Status()
	if q.guard.check(q.r) != nil {
		status = report.Status{Ready: status.Ready}
	}
	code := http.StatusOK
	if !status.Ready {
		code = http.StatusServiceUnavailable
	}
	writeJSON(q.w, code, status)
	return nil
}

func (q *request) servePage(at string) error {
	if at == "/" {
		at = "/index.html"
	}
	body, err := fs.ReadFile(page, "page"+at)
	if err != nil {
		return errNoRoute
	}
	q.w.Header().Set("Content-Type", contentTypes[path.Ext(at)])
	_, _ = q.w.Write(body) // It fails only if the caller has gone.
	return nil
}
