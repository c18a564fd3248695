package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

func TestOneLotsSpansAcrossAKill(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		c := startCollector(t, map[bool]string{false: "http/protobuf", true: "grpc"}[s.onKafka()])
		service := proctest.Serve(t, s.options(c.env...))
		process, send := "process "+s.prefix+".in", "send "+s.prefix+".out"

		// The first chip is sent to the wrong shard, if there is one.
		first := arrival("L", "x1", 5)
		astray := "M"
		for pipeline.Partition(astray, siteShards) == pipeline.Partition("L", siteShards) {
			astray += "M"
		}
		appendMessage(t, s.client(), pipeline.Message{Lot: astray, Body: event.AppendEvent(nil, &first)})
		root := c.await(t, "lot", "streamer.lot", "L")
		s.send([]event.Event{arrival("L", "x2", 5), arrival("L", "x3", 5)})
		c.await(t, send, "messaging.message.id", "L/1")
		c.await(t, process, "streamer.chip", "x3")
		if s.onKafka() {
			forwarded := c.await(t, "send "+s.prefix+".in", "streamer.lot", "L")
			if !slices.ContainsFunc(c.all(), func(s span) bool { return s.parent == forwarded.id && s.name == process }) {
				t.Error("the forwarded event is not processed under the span that sent it")
			}
			awaitForwarded(t, s.client(), pipeline.Partition(astray, siteShards))
		}

		service.Restart()
		s.send(end("L"))
		second := c.await(t, "test.requested", "streamer.test", "2", "streamer.a", "x1", "streamer.b", "x3", "streamer.case", "2",
			"streamer.result.b", "x2", "streamer.result.a_says", "good", "streamer.retained", "2", "streamer.discarded_pairs", "0", "streamer.max_bad", "2")
		if got, want := c.ancestry(second), []string{"test.requested", process, "lot"}; !slices.Equal(got, want) {
			t.Errorf("after the kill, a decision's ancestry is %v, want %v", got, want)
		}
		if wait := c.await(t, "jig wait", "streamer.result.test", "1"); wait.parent != root.id {
			t.Errorf("the jig's wait is not in the lot's trace: %+v", wait)
		}

		// This jig has a trace of its own.
		const jigTrace, jigSpan = "5c1e0a7d9b3f42e68a10c4d27f9e3b61", "71d3a09c4e5b2f86"
		result := event.Event{Type: event.TestCompleted, Lot: "L", A: "x1", B: "x3", ASays: event.Good, BSays: event.Good}
		appendMessage(t, s.client(), pipeline.Message{
			Lot: "L", Body: event.AppendEvent(nil, &result),
			Headers: []event.Header{{Key: "Traceparent", Value: "00-" + jigTrace + "-" + jigSpan + "-01"}},
		})
		certified := c.await(t, "chip.certified", "streamer.chip", "x1", "streamer.retained", "3")
		caused := c.await(t, process, "streamer.b", "x3")
		if certified.trace != jigTrace || certified.parent != caused.id || caused.parent != jigSpan || !slices.Contains(caused.links, root.id) {
			t.Errorf("the certificate is not in the jig's trace, linked to the lot's:\n%+v\n%+v", certified, caused)
		}
		if pointer := c.await(t, "test.completed"); pointer.trace != root.trace || !slices.Contains(pointer.links, caused.id) {
			t.Errorf("the lot's trace does not lead to the jig's: %+v", pointer)
		}
		for _, r := range s.await(event.ChipCertified, "L") {
			d, _ := event.ParseDecision(r.Value)
			sent := c.await(t, send, "messaging.message.id", fmt.Sprint("L/", d.Seq))
			if got, want := event.TraceOf(r.Headers).Parent, "00-"+sent.trace+"-"+sent.id+"-01"; got != want {
				t.Errorf("decision %d carries %q, want %q", d.Seq, got, want)
			}
		}
		service.Await(`"trace_id":"` + jigTrace)
		if line := c.awaitLine(t, "chip.certified", "lot", "L"); line.trace != jigTrace {
			t.Errorf("the log line is in trace %s", line.trace)
		}
		proctest.Eventually(t, func() error {
			c.mu.Lock()
			defer c.mu.Unlock()
			if !slices.Contains(c.metrics, "streamer.jig.wait") {
				return fmt.Errorf("metrics by OTLP: %v", c.metrics)
			}
			return nil
		})
		service.Stop()

		// An empty folder decides it all again, and has nothing to add.
		before := len(c.all())
		proctest.Serve(t, s.options(c.env...)).Stop()
		if extra := c.all()[before:]; len(extra) > 0 {
			t.Errorf("catching up emitted %+v", extra)
		}
	})
}

// awaitForwarded waits until the group's offset is at a partition's end. Forwarding is
// at least once, so until then a new process would send that partition's events again.
func awaitForwarded(t *testing.T, b broker.Bus, partition int) {
	t.Helper()
	proctest.Eventually(t, func() error {
		if _, err := b.Prepare(t.Context(), 0); err != nil {
			return err
		}
		extent, err := b.Input(partition).Extent(t.Context())
		if err != nil {
			return err
		}
		progress, err := b.Group().Offsets(partition).Load(t.Context())
		if err == nil && progress.Next < extent.End {
			err = fmt.Errorf("the group's offset is %d of %d", progress.Next, extent.End)
		}
		return err
	})
}

func appendMessage(t *testing.T, b broker.Bus, m pipeline.Message) {
	t.Helper()
	proctest.Eventually(t, func() error {
		if _, err := b.Prepare(t.Context(), 0); err != nil {
			return err
		}
		return b.Append(t.Context(), []pipeline.Message{m})
	})
}

func TestATraceSurvivesACrashBetweenCommitAndPublish(t *testing.T) {
	share(t)
	s, c := natsSite(t), startCollector(t, "http/protobuf")
	s.send(begin("other")[:1])
	service := proctest.Serve(t, s.options(append(c.env, "STREAMER_CREATE=false")...))
	s.delete("out")

	const parent = "00-5c1e0a7d9b3f42e68a10c4d27f9e3b61-71d3a09c4e5b2f86-01"
	cloudEvent := `{"specversion":"1.0","id":"1","source":"/line","type":"chip.arrived","traceparent":"` + parent +
		`","data":{"lot":"L","chip":"x1","size":1}}`
	_, err := natstest.Connect(t, s.url).Publish(t.Context(), "chips.in.x", []byte(cloudEvent))
	must(t, err)
	awaitNotReady(t, service, `"outbox":1`)
	service.Kill()
	if slices.ContainsFunc(c.all(), func(s span) bool { return s.name == "chip.certified" }) {
		t.Fatal("a decision that is not published has a span")
	}

	s.await(event.ChipCertified) // creates the output again
	service.Restart()
	if certified := c.await(t, "chip.certified"); !strings.Contains(parent, certified.trace) {
		t.Errorf("the certificate is in trace %s", certified.trace)
	}
	c.await(t, "process chips.in", "cloudevents.event_id", "1", "cloudevents.event_source", "/line", "cloudevents.event_type", "chip.arrived")
}

func TestADeadCollectorStopsNothing(t *testing.T) {
	share(t)
	silent, err := net.Listen("tcp", "127.0.0.1:0") // never accepts
	must(t, err)
	defer silent.Close()
	service := proctest.Serve(t, proctest.Options{Env: []string{
		"OTEL_EXPORTER_OTLP_ENDPOINT=http://" + silent.Addr().String(), "OTEL_BSP_MAX_QUEUE_SIZE=16", "OTEL_BSP_MAX_EXPORT_BATCH_SIZE=4",
	}})
	startLoad(t, service.Bus, 1).finish()
	service.Stop()
}

func TestSamplingKeepsWholeLots(t *testing.T) {
	share(t)
	s, c := natsSite(t), startCollector(t, "http/protobuf")
	service := proctest.Serve(t, s.options(append(c.env, "OTEL_TRACES_SAMPLER=parentbased_traceidratio", "OTEL_TRACES_SAMPLER_ARG=0.25")...))
	var events []event.Event
	for i := range 100 {
		events = slices.Concat(events, begin(fmt.Sprint("L", i)), end(fmt.Sprint("L", i)))
	}
	s.send(events)
	s.await(event.ChipCertified, "L99")
	service.Stop()
	perLot := map[string]int{}
	for _, s := range c.all() {
		perLot[s.attributes["streamer.lot"]]++
	}
	if len(perLot) < 10 || len(perLot) > 40 {
		t.Errorf("%d of 100 lots were traced at a ratio of 0.25", len(perLot))
	}
	for lot, n := range perLot {
		// The root, three events, one wait, and two decisions with their sending.
		if n != 9 {
			t.Errorf("lot %s has %d spans, want 9", lot, n)
		}
	}
}

func TestMetricsCountAndAreDocumented(t *testing.T) {
	share(t)
	s := natsSite(t)
	js := natstest.Connect(t, s.url)
	natstest.Create(t, js, plantStream)
	natstest.Put(t, js, &nats.Msg{Subject: "plant.loader", Data: []byte("{}")})
	// Some metrics exist only for a bridge or an output.
	service := proctest.Serve(t, withSettings(t, s.options("STREAMER_OVERDUE=1s"), `
outputs:
  - {name: mes, topic: plant.decisions}
  - {name: hook, webhook: {url: %s, secret: %s}}
bridges:
  - name: loader
    topic: plant.loader
    rules: [{name: rest, ignore: true}]
`, startReceiver(t).url, receiverKey))
	s.send(begin("secret-lot"), end("secret-lot"), begin("waits"))
	appendMessage(t, s.client(), pipeline.Message{Body: []byte("{")})
	appendMessage(t, s.client(), pipeline.Message{})
	output := s.await(event.TestOverdue, "waits")
	expectStory(t, output, "waits", "1 test.requested, 0 test.overdue")
	if parent := event.TraceOf(output[0].Headers).Parent; parent != "" {
		t.Errorf("with tracing off, a decision carries %s", parent)
	}

	var metrics string
	proctest.Eventually(t, func() (err error) {
		_, metrics, err = service.Get("/metrics")
		for _, line := range []string{
			`streamer_events_total{type="chip.arrived"} 4`, `streamer_rejections_total{reason="malformed"} 1`,
			`streamer_decisions_total{type="chip.certified"} 1`, `streamer_messages_skipped_total 1`, `streamer_lots_open 1`,
			`streamer_lots_overdue 1`, `streamer_lag{shard="0"} 0`, `streamer_outbox_depth{shard="0"} 0`, `streamer_shard_active{shard="0"} 1`,
			`streamer_tests_saved_total 1`, `streamer_jig_wait_seconds_count 1`, `streamer_ready 1`,
			`streamer_bridge_messages_total{bridge="loader",outcome="ignored",rule="rest"} 1`,
			`messaging_client_consumed_messages_total{messaging_destination_name="plant.loader",messaging_operation_name="process",` +
				`messaging_operation_type="process",messaging_system="nats",messaging_system_name="nats",streamer_bridge="loader"} 1`,
			`messaging_client_sent_messages_total{messaging_destination_name="chips.out",messaging_operation_name="send",` +
				`messaging_operation_type="send",messaging_system="nats",messaging_system_name="nats"} 5`,
			`messaging_client_sent_messages_total{messaging_destination_name="plant.decisions",messaging_operation_name="send",` +
				`messaging_operation_type="send",messaging_system="nats",messaging_system_name="nats",streamer_output="mes"} 5`,
			`streamer_output_failing{output="mes"} 0`, `streamer_output_undelivered{output="mes"} 0`,
		} {
			if err == nil && !strings.Contains(metrics, "\n"+line+"\n") {
				err = fmt.Errorf("no %s in\n%s", line, metrics)
			}
		}
		if err == nil && !strings.Contains(metrics, `http_response_status_code="200"`) {
			err = errors.New("the webhook's answers are not measured")
		}
		return err
	})
	if strings.Contains(metrics, "secret-lot") || strings.Contains(metrics, `"x1"`) {
		t.Error("a label holds a lot or a chip")
	}
	doc, err := os.ReadFile(filepath.Join(proctest.Root(t), "docs", "observability.md"))
	must(t, err)
	served := regexp.MustCompile(`# TYPE ((?:streamer|messaging|http)_\w+)`).FindAllStringSubmatch(metrics, -1)
	for _, name := range served {
		if !strings.Contains(string(doc), "| `"+name[1]+"` |") {
			t.Errorf("docs/observability.md does not list %s", name[1])
		}
	}
	if listed := len(regexp.MustCompile("\n\\| `(streamer|messaging|http)_").FindAll(doc, -1)); listed != len(served) {
		t.Errorf("docs/observability.md lists %d metrics, and %d are served", listed, len(served))
	}
}
