package web

import (
	"cmp"
	"embed"
	"io/fs"
	"net/http"
	"net/url"
	"path"
	"strings"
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

// route works on the path as it was sent. http.ServeMux would clean it first,
// and a lot may well be called "a//b" or "..".
func (s *Server) route(w http.ResponseWriter, r *http.Request) error {
	at := cmp.Or(r.URL.RawPath, r.URL.EscapedPath())
	if post := s.writingRoute(at); post != nil {
		return s.write(w, r, post)
	} else if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		return refuse(http.StatusMethodNotAllowed, "read_only", "this route only reads; events go to POST /api/events")
	}
	denied := s.guard.check(r)
	switch {
	case at == "/healthz":
		writeJSON(w, http.StatusOK, map[string]bool{"alive": true})
	case at == "/readyz":
		s.ready(w, denied == nil)
	case denied != nil:
		return denied
	case at == "/metrics" && s.backend.Metrics != nil:
		s.backend.Metrics.ServeHTTP(w, r)
	case at == "/station":
		return s.station(w, r)
	case at == "/api/line":
		return s.line(w, r)
	case strings.HasPrefix(at, "/api/"):
		return s.routeAPI(w, r, strings.Split(at, "/")[2:])
	default:
		return servePage(w, at)
	}
	return nil
}

func (s *Server) routeAPI(w http.ResponseWriter, r *http.Request, parts []string) error {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return badRequest("the query: %v", err)
	}
	q := &request{w: w, ctx: r.Context(), head: r.Method == http.MethodHead, query: query, backend: &s.backend}
	if len(parts) > 1 {
		if q.id, err = url.PathUnescape(parts[1]); err != nil {
			return badRequest("the id: %v", err)
		}
		// Browsers and proxies rewrite some paths, but no query.
		q.id, parts[1] = cmp.Or(query.Get("id"), q.id), "{id}"
	}
	switch strings.Join(parts, "/") {
	case "lots":
		return s.read(q, s.quick, (*request).list)
	case "lots.csv":
		return s.read(q, s.slow, (*request).listCSV)
	case "lots/{id}":
		return s.read(q, s.quick, onLot((*request).detail))
	case "lots/{id}/steps":
		return s.read(q, s.quick, onLot((*request).steps))
	case "lots/{id}/evidence":
		return s.read(q, s.slow, onLot((*request).evidence))
	case "lots/{id}/certificate":
		return s.read(q, s.quick, onLot((*request).certificate))
	case "lots/{id}/chips":
		return s.read(q, s.quick, onLot((*request).chips))
	case "lots/{id}/chips.csv":
		return s.read(q, s.slow, onLot((*request).chipsCSV))
	case "chips/{id}":
		return s.read(q, s.quick, (*request).chip)
	case "tests":
		return s.tests(q)
	case "plan":
		return s.read(q, s.slow, (*request).plan)
	case "jigs":
		return s.read(q, s.quick, (*request).jigs)
	case "trend":
		return s.read(q, s.quick, (*request).trend)
	}
	return errNoRoute
}

// ready tells anyone whether the instance is ready, and why only to those who
// may know: problems name brokers and folders.
func (s *Server) ready(w http.ResponseWriter, allowed bool) {
	status := s.backend.Status()
	if !allowed {
		status = Status{Ready: status.Ready}
	}
	code := http.StatusOK
	if !status.Ready {
		code = http.StatusServiceUnavailable
	}
	writeJSON(w, code, status)
}

func servePage(w http.ResponseWriter, at string) error {
	if at == "/" {
		at = "/index.html"
	}
	body, err := fs.ReadFile(page, "page"+at)
	if err != nil {
		return errNoRoute
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(at)])
	_, _ = w.Write(body) // It fails only if the caller has gone.
	return nil
}
