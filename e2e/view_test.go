package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/report/terminal"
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

func TestAChipThatNeverSeatsBecomesOverdue(t *testing.T) {
	share(t)
	s := natsSite(t)
	service := proctest.Serve(t, s.options("STREAMER_OVERDUE=1s"))
	s.send(begin("L"))
	// Each attempt fails at once, so that only the whole test grows old.
	proctest.Until(t, "the lot is overdue", func() bool {
		s.send([]event.Event{{Type: event.TestFailed, Lot: "L", A: "x1", B: "x2", Reason: "no contact"}})
		_, body, err := service.Get("/api/lots/L")
		return err == nil && strings.Contains(body, `"overdue":true`) && strings.Contains(body, `"reason":"no contact"`)
	})
	proctest.Start(t, "explain", "L", "--http", service.HTTP).Expect(0, `, overdue; its last attempt failed with "no contact"`)
	logLine(t, service, "test.overdue", `"reason":"no contact"`)
}

// logLine waits for a line of the JSON log with a message and these fields, given as they are written.
func logLine(t *testing.T, service *proctest.Service, message string, fields ...string) {
	t.Helper()
	proctest.Eventually(t, func() error {
		for line := range strings.Lines(service.Stderr()) {
			if strings.Contains(line, `"msg":"`+message) && !slices.ContainsFunc(fields, func(f string) bool { return !strings.Contains(line, f) }) {
				return nil
			}
		}
		return fmt.Errorf("no %s with %s in\n%s", message, fields, service.Stderr())
	})
}

func TestFailuresContradictionsAndSamplesInTheTelemetry(t *testing.T) {
	share(t)
	s, c := natsSite(t), startCollector(t, "http/protobuf")
	service := proctest.Serve(t, s.options(append(c.env, "STREAMER_OVERDUE=1s")...))
	result := func(lot, a, b string, aSays, bSays event.Verdict) event.Event {
		return event.Event{Type: event.TestCompleted, Lot: lot, A: a, B: b, ASays: aSays, BSays: bSays, Jig: "J1"}
	}
	sampled, implied := arrival("sampled", "x1", 1), arrival("implied", "x1", 1)
	sampled.Strategy, sampled.Risk, sampled.Grade = event.Some(event.Spider), event.Some(0.001), event.Some(true)
	implied.Risk = sampled.Risk // which means spider
	s.send(begin("stuck"), []event.Event{
		{Type: event.TestFailed, Lot: "stuck", A: "x1", B: "x2", Jig: "J2", Reason: "no contact"},
		implied, sampled,
		arrival("L", "x1", 5), arrival("L", "x2", 5), arrival("L", "x3", 5), arrival("L", "x4", 5),
		result("L", "x1", "x2", event.Good, event.Good), result("L", "x1", "x3", event.Good, event.Bad), result("L", "x2", "x4", event.Good, event.Good),
		result("L", "x2", "x3", event.Bad, event.Bad), // The cross-check clears x2.
		result("L", "x1", "x4", event.Bad, event.Bad), // Both agreed with x2.
		{Type: event.LotAmended, Lot: "L", Revision: 7, Settings: event.Settings{Size: event.Some(6)}},
	})

	logLine(t, service, "test.failed", `"lot":"stuck"`, `"jig":"J2"`, `"reason":"no contact"`, `"attempt":1`)
	logLine(t, service, "test.overdue", `"lot":"stuck"`, `"reason":"no contact"`, `"attempt":2`)
	logLine(t, service, "test.requested", `"lot":"L"`, `"cross_check":true`)
	logLine(t, service, "chip.certified", `"lot":"L"`, `"contradicted":1`, `"basis":"proof"`)
	logLine(t, service, "result.contradicted", `"a":"x1"`, `"b":"x4"`, `"jig":"J1"`)
	logLine(t, service, "chip.certified", `"lot":"sampled"`, `"basis":"sample"`, `"risk":0.001`)
	logLine(t, service, "lot.graded", `"lot":"sampled"`, `"basis":"sample"`, `"risk":0.001`)
	logLine(t, service, "chip.certified", `"lot":"implied"`, `"basis":"sample"`, `"risk":0.001`)
	if n := strings.Count(service.Stderr(), "are ignored"); n != 0 {
		t.Errorf("%d warnings of an ignored risk", n)
	}

	c.await(t, "lot", "streamer.lot", "L", "streamer.rules", "3")
	c.await(t, "process "+s.prefix+".in", "streamer.event.type", "lot.amended", "streamer.revision", "7")
	c.await(t, "test.overdue", "streamer.reason", "no contact")
	c.await(t, "test.requested", "streamer.cross_check", "1", "streamer.b", "x3")
	c.await(t, "chip.certified", "streamer.lot", "L", "streamer.contradicted", "1", "streamer.basis", "proof")
	c.await(t, "result.contradicted", "streamer.a", "x1", "streamer.b", "x4")
	for _, name := range []string{"chip.certified", "chip.graded", "lot.graded"} {
		c.await(t, name, "streamer.lot", "sampled", "streamer.basis", "sample", "streamer.risk", "0.001")
	}

	_, metrics, err := service.Get("/metrics")
	must(t, err)
	for _, line := range []string{
		`streamer_contradictions_total{stage="before_certificate"} 1`, `streamer_contradictions_total{stage="after_certificate"} 1`,
		`streamer_cross_checks_total 1`, `streamer_certificates_total{basis="sample"} 2`, `streamer_certificates_total{basis="proof"} 1`,
	} {
		if !strings.Contains(metrics, "\n"+line+"\n") {
			t.Errorf("no %s in\n%s", line, metrics)
		}
	}
}
