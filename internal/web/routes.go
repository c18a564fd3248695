package web

import (
	"net/http"
)

func (s *Server) route(w http.ResponseWriter, r *http.Request) error {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		return refuse(http.StatusMethodNotAllowed, "read_only", "the HTTP side only reads; send events on the bus")
	}
	denied := s.guard.check(r)
	switch path := r.URL.EscapedPath(); {
	case path == "/healthz":
		writeJSON(w, http.StatusOK, map[string]bool{"alive": true})
	case path == "/readyz":
		s.ready(w, denied == nil)
	case denied != nil:
		return denied
	case path == "/metrics" && s.backend.Metrics != nil:
		s.backend.Metrics.ServeHTTP(w, r)
	default:
		return refuse(http.StatusNotFound, "no_route", "there is nothing at this path")
	}
	return nil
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
