package web

import (
	"cmp"
	"context"
	"maps"
	"net/http"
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
func (q *request) postToBridge(body []byte) error {
	bridge, ok := q.backend.Input.Bridges[q.id]
	if !ok {
		return refuse(http.StatusNotFound, "unknown_bridge", "there is no bridge %.80q with bus: http", q.id)
	} else if q.mistake != nil {
		return q.mistake
	}
	m := broker.SiteMessage{Topic: cmp.Or(q.query.Get("topic"), bridge.Topic), Headers: siteHeaders(q.r), Body: body}
	if !rawlog.Fits(m) {
		return refuse(http.StatusRequestEntityTooLarge, "too_large", "the message, with its topic and headers, is too large, so nothing was stored")
	}
	answer := Stored{Bridge: q.id}
	err := store(q.ctx, func(ctx context.Context) (err error) {
		answer.Position, err = bridge.Log.Store(ctx, m)
		return err
	})
	if err == nil {
		writeJSON(q.w, http.StatusAccepted, answer)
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
