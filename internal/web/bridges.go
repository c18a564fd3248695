package web

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
)

// CallerHeader holds the caller's address in a bridge's copy of a message.
const CallerHeader = "remote-addr"

// Bridge takes a site's own messages over HTTP.
type Bridge struct {
	// Topic is what its rules see unless the caller names another.
	Topic string
	Log   rawlog.Log
}

// Stored is the answer to a bridge's message.
type Stored struct {
	Bridge string `json:"bridge"`
	// Position is the message's place in the bridge's raw log. A rejection names it.
	Position uint64 `json:"position"`
}

// postToBridge only stores a message. The bridge maps it from the raw log, in that
// log's order, so what its rules remember is the same on every instance.
func (s *Server) postToBridge(w http.ResponseWriter, r *http.Request, name string, body []byte) error {
	bridge, ok := s.backend.Input.Bridges[name]
	if !ok {
		return refuse(http.StatusNotFound, "unknown_bridge", "there is no bridge %.80q with bus: http", name)
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return badRequest("the query: %v", err)
	}
	m := broker.SiteMessage{Topic: cmp.Or(query.Get("topic"), bridge.Topic), Headers: siteHeaders(r), Body: body}
	if !rawlog.Fits(m) {
		return refuse(http.StatusRequestEntityTooLarge, "too_large", "the message, with its topic and headers, is too large, so nothing was stored")
	}
	answer := Stored{Bridge: name}
	err = store(r.Context(), func(ctx context.Context) (err error) {
		answer.Position, err = bridge.Log.Store(ctx, m)
		return err
	})
	if err == nil {
		writeJSON(w, http.StatusAccepted, answer)
	}
	return err
}

// siteHeaders are a request's headers in lower case, without those that hold
// credentials, and with the caller's real address.
func siteHeaders(r *http.Request) []event.Header {
	headers := []event.Header{{Key: CallerHeader, Value: r.RemoteAddr}}
	for _, name := range slices.Sorted(maps.Keys(r.Header)) {
		if key := strings.ToLower(name); !slices.Contains([]string{"authorization", "proxy-authorization", "cookie", CallerHeader}, key) {
			headers = append(headers, event.Header{Key: key, Value: strings.Join(r.Header[name], ",")})
		}
	}
	return headers
}
