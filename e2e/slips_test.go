package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

// checkAlone runs `streamer check` for a service that shares no address with another.
func checkAlone(t *testing.T, env []string, args ...string) *proctest.Process {
	args = append([]string{"check", "--http", "127.0.0.1:0", "--listen", "127.0.0.1:0"}, args...)
	return proctest.Command{Args: args, Env: env}.Start(t)
}

func TestSlipsInOTELVariablesWarnAndTheRestIsFollowed(t *testing.T) {
	share(t)
	c := startCollector(t, "http/protobuf")
	env := append(c.env, "OTEL_TRACES_EXPORTER=OTLP, console,zipkin", "OTEL_METRICS_EXPORTER=NONE", "OTEL_EXPORTER_OTLP_PROTOCOL=http/xml",
		"OTEL_RESOURCE_ATTRIBUTES=plant=north,", "OTEL_TRACES_SAMPLER=sometimes")
	warnings := []string{"zipkin", "http/xml", "OTEL_RESOURCE_ATTRIBUTES", "sometimes"}
	checkAlone(t, env).Expect(0, append(warnings, "warnings: 5")...) // The protocol gets one for traces and one for logs.

	service := proctest.Serve(t, proctest.Options{Env: env})
	appendEvents(t, openBus(t, service.Bus), begin("traced")...)
	proctest.Until(t, "a span on the console", func() bool { return strings.Contains(service.Stdout(), `"north"`) })
	proctest.Until(t, "a span at the collector", func() bool { return len(c.all()) > 0 })
	service.Stop()
	service.Expect(0, warnings...)

	env = append(c.env, "OTEL_EXPORTER_OTLP_PROTOCOL=HTTP/JSON")
	proctest.Serve(t, proctest.Options{Env: env}).Await("not supported for metrics")
}

func TestAShortKeepWarnsAndWhatItArchivesIsLogged(t *testing.T) {
	share(t)
	file := filepath.Join(t.TempDir(), "streamer.yaml")
	must(t, os.WriteFile(file, []byte("keep: 120M"), 0o600))
	checkAlone(t, nil, "--config", file).Expect(2, `"120M" may be minutes or months`)
	checkAlone(t, []string{"STREAMER_KEEP=3M"}).Expect(2, `"3M" may be minutes or months`)
	checkAlone(t, []string{"STREAMER_KEEP=120m"}).Expect(0, "warnings: 0")

	s := natsSite(t)
	service := proctest.Serve(t, s.options("STREAMER_KEEP=100ms"))
	service.Await("less than an hour")
	s.send(begin("brief"), end("brief"))
	s.await(event.ChipCertified, "brief")
	service.Await(`"lots":["brief"]`)
}
