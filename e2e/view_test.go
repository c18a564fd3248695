package e2e

import (
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/terminal"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestNoIDSteersTheTerminalThroughTheLogOrTheConsoleTraces(t *testing.T) {
	share(t)
	for _, format := range []string{"text", "json"} {
		s := natsSite(t)
		service := proctest.Launch(t, s.options("OTEL_TRACES_EXPORTER=console", "STREAMER_LOG_FORMAT="+format))
		// Each has a lot of its own: the text log quotes a whole value if one character needs that.
		for _, odd := range []string{"\x1b[2J", "\x7f", "\u009b", "\u202e", "\u2066", "\U000e0001"} {
			s.send([]event.Event{arrival("L"+odd+"1", "x"+odd+"1", 1)})
		}
		s.send([]event.Event{arrival("last", "last-chip", 1)})
		service.Await("last-chip")
		service.Stop()
		for _, text := range []string{service.Stderr(), service.Stdout()} {
			if text = strings.ReplaceAll(text, "\n", ""); text != terminal.Printable(text) || !strings.Contains(text, `x\u202e1`) {
				t.Errorf("with a %s log, the service prints %q", format, text)
			}
		}
	}
}

func TestTheLinesNameAndItsJigsAcrossAKill(t *testing.T) {
	share(t)
	s := natsSite(t)
	service := proctest.Serve(t, s.options())
	failure := event.Event{Type: event.TestFailed, Lot: "L", A: "x1", B: "x2", Attempt: 1, Jig: "J1", Reason: "no contact"}
	result := end("L")
	result[0].Jig = "J1"
	s.send(begin("L"), []event.Event{failure, arrival("first", "x", 1)})
	s.await(event.ChipCertified, "first")
	service.Restart()
	s.send([]event.Event{failure}, result, result, []event.Event{arrival("last", "x", 1)})
	s.await(event.ChipCertified, "last")

	proctest.Start(t, "jigs", "--json", "--http", service.HTTP).Expect(0, `"jig":"J1"`, `"tests":1,`, `"failures":1,`, `"reason":"no contact"`, `"recent":"fa"`)
	proctest.Start(t, "explain", "L", "--certificate", "--http", service.HTTP).Expect(0, "Line       "+s.prefix)
}
