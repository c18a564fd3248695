package jigs

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/testkit/proctest"
)

func servePosts(t *testing.T) instance {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "streamer.yaml")
	must(t, os.WriteFile(file, []byte(`
bridges:
  - name: bench
    bus: http
    rules: &rules
      - when: body.start != nil
        remember: {key: "bench ${header('X-Bench') ?? 1}", value: "${body.start}"}
      - emit: {type: chip.arrived, lot: "${recall('bench ' + (header('X-Bench') ?? '1'))}", chip: "${body.serial}", size: 99}
  - {name: latin, bus: http, encoding: windows-1252, rules: *rules}
  - {name: own, bus: http}
  - name: button
    bus: http
    rules: {when: 'body_text == ""', emit: {type: chip.arrived, lot: pressed, chip: "${topic}", size: 99}}
`), 0o600))
	return serve(t, "", "", "STREAMER_CONFIG="+file)
}

// lotsOf waits until a chip is in some lot, and lists those that have it.
func (s instance) lotsOf(chip string) (lots string) {
	s.t.Helper()
	proctest.Until(s.t, "chip "+chip+" has arrived", func() bool {
		var found struct{ Lots []struct{ Lot string } }
		a, err := s.try("GET", "/api/chips/-?id="+chip, "")
		must(s.t, err)
		must(s.t, json.Unmarshal([]byte(a.body), &found))
		lots = strings.Trim(fmt.Sprint(found.Lots), "[{}]")
		return lots != ""
	})
	return lots
}

func TestAFrozenInstanceStoresNothingForCallersThatHaveGone(t *testing.T) {
	s := servePosts(t)
	s.call(202, "POST", "/api/bridges/bench", `{"start":"next"}`)
	const callers = 20
	s.Freeze()
	for i := range callers {
		path, body := "/api/bridges/bench", `{"serial":"late"}`
		if i%2 == 0 {
			path, body = "/api/events", `{"type":"chip.arrived","lot":"next","chip":"late","size":99}`
		}
		conn, err := net.Dial("tcp", s.HTTP)
		must(t, err)
		_, err = fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", path, len(body), body)
		must(t, err)
		must(t, conn.Close())
	}
	s.Wake()
	proctest.Until(t, "each is refused", func() bool { return strings.Count(s.Stderr(), "a caller closed its connection") == callers })
	s.call(202, "POST", "/api/bridges/bench", `{"serial":"a"}`)
	s.call(202, "POST", "/api/bridges/bench", `{"serial":"b"}`)
	equal(t, pairs(s.tests("lot=next&wait=60").Tests), "next a b")
}

func TestARepeatWithAnIdempotencyKeyIsNotMappedAgain(t *testing.T) {
	s := servePosts(t)
	post := func(key, body string, headers ...string) {
		s.call(202, "POST", "/api/bridges/bench", body, append(headers, "Idempotency-Key", key)...)
	}
	post("1", `{"start":"A"}`)
	post("2", `{"serial":"once"}`)
	post("3", `{"start":"B"}`)
	equal(t, s.lotsOf("once"), "A")
	s.Restart()
	post("2", `{"serial":"once"}`, "X-Forwarded-For", "192.0.2.1", "X-Attempt", "2")
	post("1", `{"start":"A"}`)
	post("2", `{"serial":"same-key"}`)
	equal(t, s.lotsOf("same-key"), "B")
	equal(t, s.lotsOf("once"), "A")

	post("1", `{"start":"A"}`, "X-Bench", "2")
	post("4", `{"serial":"other-bench"}`, "X-Bench", "2")
	equal(t, s.lotsOf("other-bench"), "A")
}

func TestTheRawLogKeepsOnlyTheHeadersThatAreRead(t *testing.T) {
	s := servePosts(t)
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	for bridge, want := range map[string]string{"bench": "remote-addr traceparent x-bench", "own": "remote-addr ce-type traceparent"} {
		s.call(202, "POST", "/api/bridges/"+bridge, `{"start":"A"}`, "X-Bench", "7", "X-Api-Key", "secret", "traceparent", parent, "ce-type", "lot.closed")
		records, err := proctest.ReadAll(t.Context(), rawlog.Open(s.bus(), bridge))
		must(t, err)
		var kept []string
		for _, h := range records[0].Headers {
			kept = append(kept, h.Key)
		}
		equal(t, strings.Join(kept, " "), want)
	}
}

func gzipped(t *testing.T, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(text))
	must(t, err)
	must(t, w.Close())
	return packed.String()
}

func TestABodyIsReadAsItsHeadersSay(t *testing.T) {
	s := servePosts(t)
	s.call(202, "POST", "/api/bridges/bench", `{"start":"A"}`)
	s.call(202, "POST", "/api/bridges/latin", `{"start":"A"}`)
	n := 0
	for _, path := range []string{"/api/events", "/api/bridges/own", "/api/bridges/bench", "/api/bridges/latin"} {
		for _, c := range []struct{ charset, sent, want string }{
			{"; charset=ISO-8859-1", "\xe9", "é"}, {`;charset="Shift_JIS"`, "\x83\x5c", "ソ"}, {" charset=UTF-8", "é", "é"}, {"", "e", "e"},
		} {
			for _, coding := range []string{"identity", "gzip"} {
				n++
				body := fmt.Sprintf(`{"type":"chip.arrived","lot":"A","size":99,"chip":"%s%d","serial":"%[1]s%[2]d"}`, c.sent, n)
				if coding == "gzip" {
					body = gzipped(t, body)
				}
				if a, err := s.try("POST", path, body, "Content-Type", "application/json"+c.charset, "Content-Encoding", coding); err != nil || a.status > 202 {
					t.Fatalf("%s, %+v, %s: %+v, %v", path, c, coding, a, err)
				}
				equal(t, s.lotsOf(fmt.Sprint(c.want, n)), "A")
			}
		}
	}
	// A sender that calls everything UTF-8 leaves the bridge's encoding in force.
	s.call(202, "POST", "/api/bridges/latin", "{\"serial\":\"\xe9\"}", "Content-Type", "text/plain; charset=utf-8")
	equal(t, s.lotsOf("é"), "A")
	s.call(202, "POST", "/api/bridges/button?topic=x1", "")
	equal(t, s.lotsOf("x1"), "pressed")
}

func TestABodyThatCannotBeReadIsRefusedByName(t *testing.T) {
	s := servePosts(t)
	for _, path := range []string{"/api/events", "/api/bridges/bench"} {
		refused := func(status int, phrase, body string, headers ...string) {
			t.Helper()
			contains(t, s.call(status, "POST", path, body, headers...).body, phrase)
		}
		refused(415, "multipart", "--b\r\n\r\n{}\r\n--b--", "Content-Type", "multipart/form-data; boundary=b")
		refused(415, "klingon", "{}", "Content-Type", "text/plain; charset=klingon")
		refused(415, "Content-Encoding", "{}", "Content-Encoding", "br")
		refused(400, "says gzip", "{}", "Content-Encoding", "gzip")
		refused(400, "cut short", gzipped(t, "{}")[:20], "Content-Type", "text/plain; charset=latin1")
		refused(413, "1 MiB", gzipped(t, strings.Repeat(" ", 2<<20)), "Content-Type", "text/plain; charset=latin1")
	}
	for _, bridge := range []string{"bench", "own", "button"} {
		for _, body := range []string{"", "{}\n"} {
			contains(t, s.call(400, "POST", "/api/bridges/"+bridge+"?serial=x1", body).body, "only in the URL")
		}
	}
	contains(t, s.call(400, "POST", "/api/bridges/bench?topic=x1", " ").body, "empty")

	var line report.Line
	must(t, json.Unmarshal([]byte(s.call(200, "GET", "/api/line", "").body), &line))
	equal(t, len(line.Rejections), 0)
}

func TestAnArrayOfNumbersGivesFewRejections(t *testing.T) {
	s := servePosts(t)
	numbers := "[" + strings.Repeat("7,", 999) + "7]"
	decisions := s.post(422, numbers).Decisions
	equal(t, len(decisions), 101)
	contains(t, string(decisions[len(decisions)-1]), "over_limit", "900 more")

	for _, bridge := range []string{"bench", "own"} {
		s.call(202, "POST", "/api/bridges/"+bridge, numbers)
	}
	outputs, err := s.bus().Decisions(t.Context())
	must(t, err)
	var published, counts int
	proctest.Until(t, "both bridges have counted the rest", func() bool {
		records, err := proctest.ReadAll(t.Context(), outputs[0])
		must(t, err)
		published, counts = len(records), 0
		for _, r := range records {
			counts += bytes.Count(r.Value, []byte("more rejections"))
		}
		return counts == 3
	})
	equal(t, published, 3*101)
}
