package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"example.com/bcestream/internal/report"
)

func refuse(status int, code, format string, args ...any) error {
	return &report.Refusal{Status: status, Code: code, Detail: fmt.Sprintf(format, args...)}
}

func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	refusal, ok := errors.AsType[*report.Refusal](err)
	if !ok {
		s.log.Error("cannot answer an HTTP request", "path", r.URL.Path, "error", err)
		refusal = &report.Refusal{Status: http.StatusInternalServerError, Code: "failed", Detail: err.Error()}
	}
	if errors.Is(err, errBegun) {
		panic(http.ErrAbortHandler) // A cut connection keeps half an answer from passing for a whole.
	}
	switch refusal.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Basic realm="streamer: any user name, and the token as password", charset="UTF-8"`)
	case http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	writeJSON(w, refusal.Status, refusal)
}

func writeJSON[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the caller has gone.
}
