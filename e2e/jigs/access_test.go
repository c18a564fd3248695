package jigs

import (
	"encoding/base64"
	"regexp"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

const opening = `{"type":"lot.opened","lot":"L1","size":3}`

func TestWritingIsOffByDefault(t *testing.T) {
	t.Parallel()
	s := instance{proctest.Serve(t, proctest.Options{Env: []string{"STREAMER_HTTP_WRITE_TOKEN=w"}}), t, "chips"}
	for _, path := range []string{"/api/events", "/api/bridges/mes"} {
		contains(t, s.call(403, "POST", path, opening, "Authorization", "Bearer w").body, "read_only", "--http-write")
	}
	s.call(404, "GET", "/api/lots/L1", "")
	s.call(200, "GET", "/api/tests", "")
	s.call(200, "GET", "/station", "")
}

func TestAnotherSiteCannotWrite(t *testing.T) {
	t.Parallel()
	s := serve(t, "", "")
	for _, path := range []string{"/api/events", "/api/bridges/mes"} {
		for _, headers := range [][]string{
			{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"},
			{"Origin", "http://site.example"}, {"Origin", "null"}, {"Origin", "http://127.0.0.1:1"},
			{"Host", "site.example", "Origin", "http://site.example", "Sec-Fetch-Site", "same-origin"},
		} {
			s.call(403, "POST", path, opening, headers...)
		}
		for _, method := range []string{"GET", "OPTIONS", "PUT"} {
			header := s.call(405, method, path, opening).header
			equal(t, header.Get("Allow")+header.Get("Access-Control-Allow-Origin"), "POST")
		}
	}
	s.call(404, "GET", "/api/lots/L1", "")
	s.post(200, opening, "Origin", "http://"+s.HTTP)
	s.post(200, opening, "Sec-Fetch-Site", "same-origin")

	s.post(200, `{"type":"chip.removed","lot":"L1","chip":"x1"}{"type":"lot.amended","lot":"L1","size":5,"revision":1}`+
		`{"type":"lot.cancelled","lot":"L1"}`, "X-Forwarded-For", "192.0.2.7")
	for _, what := range []string{`"chip.removed","lot":"L1","chip":"x1"`, `"lot.amended","lot":"L1"`, `"lot.cancelled","lot":"L1"`} {
		line := regexp.MustCompile(what + `,"caller":"127\.0\.0\.1:\d+","forwarded_for":"192\.0\.2\.7"`)
		proctest.Until(t, "a line like "+line.String(), func() bool { return line.MatchString(s.Stderr()) })
	}
}

func TestTheReadingTokenNeverWrites(t *testing.T) {
	t.Parallel()
	s := serve(t, "", "", "STREAMER_HTTP_TOKEN=r", "STREAMER_HTTP_WRITE_TOKEN=w")
	basic := func(token string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte("any:"+token)) }
	for _, c := range []struct {
		authorization        string
		read, station, write int
	}{
		{"", 401, 401, 401}, {"Bearer ", 401, 401, 401}, {"Bearer x", 401, 401, 401},
		{"Bearer r", 200, 401, 403}, {basic("r"), 200, 401, 403},
		{"Bearer w", 200, 200, 200}, {basic("w"), 200, 200, 200},
	} {
		s.call(c.read, "GET", "/api/tests", "", "Authorization", c.authorization)
		s.call(c.station, "GET", "/station", "", "Authorization", c.authorization)
		s.call(c.write, "POST", "/api/events", opening, "Authorization", c.authorization)
		if c.write != 200 {
			s.call(404, "GET", "/api/lots/L1", "", "Authorization", "Bearer r")
		}
	}
	// A browser that knows the write token sends it for any site.
	s.call(403, "POST", "/api/events", opening, "Authorization", basic("w"), "Sec-Fetch-Site", "cross-site")
}
