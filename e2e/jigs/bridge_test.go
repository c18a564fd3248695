package jigs

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/web"
)

// bridgeSettings saves the manual's example, and a second bridge that remembers its lot.
func bridgeSettings(t *testing.T) string {
	settings := regexp.MustCompile("(?s)### Over HTTP.*?```yaml\n(.*?)```").FindStringSubmatch(read(t, "../../docs/guides/attaching-a-line.md"))[1] + `
  - name: bench
    bus: http
    rules:
      - when: topic == "order"
        remember: {key: "${header('X-Bench')}", value: "${body.order}"}
      - when: topic == "bench"
        emit: {type: chip.arrived, lot: "${recall(header('X-Bench'))}", chip: "${body.serial}", size: 3}
      - when: topic == "abort"
        emit: {type: lot.cancelled, lot: "${body.order}"}
`
	file := filepath.Join(t.TempDir(), "streamer.yaml")
	must(t, os.WriteFile(file, []byte(settings), 0o600))
	return file
}

func TestABridgeOverHTTP(t *testing.T) {
	settings := bridgeSettings(t)
	onEachBus(t, func(t *testing.T, s instance) {
		for _, serial := range []string{"a", "b", "b"} {
			s.call(202, "POST", "/api/bridges/mes", `{"kind":"scan","order":"L1","quantity":3,"serial":"`+serial+`"}`)
		}
		equal(t, pairs(s.tests("lot=L1&wait=60").Tests), "L1 a b")

		// What was answered with 202 outlives the process, and so does what it made the bridge remember.
		headers := []string{"X-Bench", "7", "Authorization", "Bearer secret", "Cookie", "secret", "Remote-Addr", "secret"}
		s.call(202, "POST", "/api/bridges/bench?topic=order", `{"order":"L2"}`, headers...)
		s.call(202, "POST", "/api/bridges/bench", `{"serial":"c"}`, headers...)
		s.Restart()
		s.call(202, "POST", "/api/bridges/bench", `{"serial":"d"}`, headers...)
		equal(t, pairs(s.tests("lot=L2&wait=60").Tests), "L2 c d")

		var stored web.Stored
		must(t, json.Unmarshal([]byte(s.call(202, "POST", "/api/bridges/bench?topic=other", `{}`).body), &stored))
		proctest.Until(t, "the rejection", func() bool {
			var line report.Line
			must(t, json.Unmarshal([]byte(s.call(200, "GET", "/api/line", "").body), &line))
			return len(line.Rejections) == 1 && line.Rejections[0].Bridge == "bench" && line.Rejections[0].Position == stored.Position
		})
		s.call(202, "POST", "/api/bridges/bench?topic=abort", `{"order":"L2"}`)
		s.Await(`"type":"lot.cancelled","lot":"L2","caller":"127.0.0.1:`)
		s.call(413, "POST", "/api/bridges/bench", strings.Repeat("x", rawlog.MaxBytes))

		records, err := proctest.ReadAll(t.Context(), rawlog.Open(s.bus(), "bench"))
		must(t, err)
		equal(t, len(records), 5)
		equal(t, strings.Contains(fmt.Sprint(records[0].Headers), "secret"), false)
		proctest.Command{Args: []string{"check", "--config", settings, "--bus", s.Bus, "--prefix", s.prefix, "--http", "127.0.0.1:0"}}.
			Start(t).Expect(0, "POST /api/bridges/mes", "http.write is off")
	}, "STREAMER_CONFIG="+settings)
}
