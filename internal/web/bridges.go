package web

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/decode/jsonscan"
)

// Bridge takes a site's own messages over HTTP.
type Bridge struct {
	// Topic is what its rules see unless the caller names another.
	Topic string
	Log   rawlog.Log
	Rules *bridge.Bridge
	// HasEncoding is true if the bridge takes its messages for other than UTF-8.
	HasEncoding bool
}

// Stored is the answer to a bridge's message.
type Stored struct {
	Bridge string `json:"bridge"`
	// Position is the message's place in the bridge's raw log. A rejection names it.
	Position uint64 `json:"position"`
}

// postToBridge only stores a message. The bridge maps it from the raw log, in that
// log's order, so what its rules remember is the same on every instance.
func (q *request) postToBridge(sent body) error {
	b, ok := q.backend.Input.Bridges[q.id]
	if !ok {
		return refuse(http.StatusNotFound, "unknown_bridge", "there is no bridge %.80q with bus: http", q.id)
	}
	body, err := b.bodyToStore(sent)
	if err = cmp.Or(q.mistake, err, q.checkNotEmpty(b, body)); err != nil {
		return err
	}
	m := broker.SiteMessage{Topic: cmp.Or(q.query.Get("topic"), b.Topic), Headers: b.headersToStore(q.r), Body: body}
	if !rawlog.Fits(m) {
		return refuse(http.StatusRequestEntityTooLarge, "too_large", "the message, with its topic and headers, is too large, so nothing was stored")
	}
	answer := Stored{Bridge: q.id}
	err = q.store(func(ctx context.Context) (err error) {
		answer.Position, err = b.Log.Store(ctx, m)
		return err
	})
	if err == nil {
		writeJSON(q.w, http.StatusAccepted, answer)
	}
	return err
}

// checkNotEmpty refuses a message that says nothing to the rules, and would vanish.
func (q *request) checkNotEmpty(b Bridge, body []byte) error {
	text := bytes.TrimSpace(bytes.TrimPrefix(body, []byte(jsonscan.ByteOrderMark)))
	isEmpty := len(text) == 0 || string(text) == "null"
	for _, name := range slices.Sorted(maps.Keys(q.query)) {
		if name != "topic" && (isEmpty || string(text) == "{}") {
			return badRequest("values such as %.80q are only in the URL, where rules cannot read them, so nothing was stored; send them in the body", name)
		}
	}
	if isEmpty && b.Rules.SkipsEmpty() {
		return badRequest(`the body is empty, so nothing was stored; send one, or give the bridge a rule with when: body_text == ""`)
	}
	return nil
}

// bodyToStore applies a stated charset. Any other body stays as it was sent, since the
// bridge itself unpacks gzip, to a larger size than a message may have.
func (b Bridge) bodyToStore(sent body) ([]byte, error) {
	overrules := b.HasEncoding && sent.charset != nil
	if !sent.needsDecoding() && !overrules {
		return sent.sent, nil
	}
	text, err := sent.text()
	// The mark keeps the bridge from decoding the text again. Text that is only called
	// UTF-8 gets no mark, and is left to the bridge's encoding.
	if mark := []byte(jsonscan.ByteOrderMark); overrules && utf8.Valid(text) && !bytes.HasPrefix(text, mark) {
		text = append(mark, text...)
	}
	return text, err
}

// headersToStore gives the caller's real address, and in lower case the headers that
// something reads. Any other may hold a secret, as those with credentials always do.
func (b Bridge) headersToStore(r *http.Request) []event.Header {
	headers := []event.Header{{Key: rawlog.CallerHeader, Value: r.RemoteAddr}}
	for _, name := range slices.Sorted(maps.Keys(r.Header)) {
		key := strings.ToLower(name)
		isRead := rawlog.KeepsHeader(key) || b.Rules.ReadsHeader(key)
		if isRead && !slices.Contains([]string{"authorization", "proxy-authorization", "cookie", rawlog.CallerHeader}, key) {
			headers = append(headers, event.Header{Key: key, Value: strings.Join(r.Header[name], ",")})
		}
	}
	return headers
}
