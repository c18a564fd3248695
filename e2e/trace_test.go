package e2e

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestOneTraceFromMQTTToAWebhook(t *testing.T) {
	share(t)
	const secret = "hunter2"
	mqtt := proctest.FreeAddresses(t, 1)[0]
	natstest.Start(t, fmt.Sprintf("server_name: site\nmqtt {listen: %q, authorization {user: line, password: %s-mqtt}}", mqtt, secret))

	// The endpoint fails once, and its error page repeats what it was sent.
	var mu sync.Mutex
	var carried []string
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		if carried = append(carried, r.Header.Get("traceparent")); len(carried) == 1 {
			http.Error(w, r.URL.String()+" "+r.Header.Get("Authorization"), http.StatusServiceUnavailable)
		} else {
			w.WriteHeader(http.StatusAccepted)
		}
	}))
	defer endpoint.Close()

	s, c := natsSite(t), startCollector(t, "http/protobuf")
	env := append(c.env, "STREAMER_LOG_LEVEL=debug", "OTEL_EXPORTER_OTLP_LOGS_HEADERS=no-value-"+secret)
	service := proctest.Serve(t, withSettings(t, s.options(env...), `
bridges:
  name: jigs
  bus: mqtt://line:%[1]s-mqtt@%[2]s
  topic: line/#
  rules:
    - emit: {type: test.completed, lot: "${body.order}", a: "${body.left}", b: "${body.right}", a_says: good, b_says: good}
outputs:
  name: mes
  types: [chip.certified]
  webhook: {url: "%[3]s/%[1]s-path?key=%[1]s-query", secret: %[1]s-key, token: %[1]s-token}
`, secret, mqtt, endpoint.URL))
	s.send(begin("L"))
	request := c.await(t, "test.requested", "streamer.test", "1")

	jig, err := dial.Site(config.Bus{URL: "mqtt://" + mqtt, User: "line", Password: config.NewSecret(secret + "-mqtt")}, slog.New(slog.DiscardHandler))
	must(t, err)
	defer jig.Close()
	must(t, jig.Send(t.Context(), []broker.SiteMessage{{Topic: "line/jig7", Body: []byte(`{"order":"L","left":"x1","right":"x2"}`)}}))

	answered := c.await(t, "POST mes", "http.response.status_code", "202", "server.address", "127.0.0.1", "cloudevents.event_id", "L/2")
	failed := c.await(t, "POST mes", "http.response.status_code", "503", "error.type", "503")
	c.await(t, "process jigs", "messaging.system", "mqtt", "messaging.destination.name", "line/jig7", "streamer.lot", "L")
	c.await(t, "send chips.in", "messaging.system", "nats")
	sent := c.await(t, "send chips.out", "cloudevents.event_id", "L/2", "cloudevents.event_type", "chip.certified",
		"cloudevents.event_source", "/streamer/chips", "cloudevents.event_subject", "L", "cloudevents.event_spec_version", "1.0")
	want := []string{"POST mes", "send chips.out", "chip.certified", "process chips.in", "send chips.in", "process jigs", "lot"}
	if got := c.ancestry(answered); !slices.Equal(got, want) {
		t.Errorf("the answer's ancestry is %v, want %v", got, want)
	}
	if result := c.await(t, "process chips.in", "streamer.event.type", "test.completed"); !slices.Equal(result.links, []string{request.id}) {
		t.Errorf("the result does not link to its request: %+v", result)
	}
	if failed.parent != sent.id || !strings.Contains(failed.fault, "503 Service Unavailable") {
		t.Errorf("the failed attempt is %+v", failed)
	}
	if line := c.awaitLine(t, "chip.certified", "lot", "L", "chip", "x1"); line.trace != sent.trace || line.id != sent.id {
		t.Errorf("the log line is not joined to %+v: %+v", sent, line)
	}

	service.Stop()
	if want := []string{"00-" + sent.trace + "-" + failed.id + "-01", "00-" + sent.trace + "-" + answered.id + "-01"}; !slices.Equal(carried, want) {
		t.Errorf("the requests carried %v, want %v", carried, want)
	}
	// The collector has the whole log, from the warning about the short key on, and under the instance's name.
	instance := c.awaitLine(t, "listening").attributes["instance"]
	if lines := c.log(); len(lines) != strings.Count(service.Stderr(), `"msg":`) || !strings.Contains(lines[0].name, "webhook.secret") ||
		lines[0].attributes["service.instance.id"] != instance || lines[len(lines)-1].name != "stopped" {
		t.Errorf("exported %v\nof\n%s", lines, service.Stderr())
	}
	if i := bytes.Index(c.raw, []byte(secret)); i >= 0 || !bytes.Contains(c.raw, []byte("Bearer ****")) {
		t.Errorf("the error page is missing, or a secret was exported: %q", c.raw[max(0, i-200):max(0, i)])
	}
	if strings.Contains(service.Stderr(), secret) {
		t.Errorf("a secret was logged:\n%s", service.Stderr())
	}
}

func TestWhatEndsTheServiceIsExported(t *testing.T) {
	share(t)
	c := startCollector(t, "grpc")
	// The folder's name is not UTF-8, for which OTLP would refuse the line.
	notAFolder := proctest.Write(t, t.TempDir(), "file", "") + "/\xff"
	run := proctest.Command{Args: []string{"run", "--data", notAFolder, "--http", proctest.FreeAddresses(t, 1)[0]}, Env: c.env}.Start(t)
	if run.Wait() == 0 || !slices.ContainsFunc(c.log(), func(line span) bool { return strings.Contains(line.name, "file/\ufffd") }) {
		t.Errorf("exported %v after\n%s", c.log(), run.Stderr())
	}
}

// The jig answers in the context of each request, as an instrumented one does.
func TestALotsTestsReadAsAList(t *testing.T) {
	const producer = "00-5c1e0a7d9b3f42e68a10c4d27f9e3b61-71d3a09c4e5b2f86-01"
	for _, way := range []struct {
		name, opensIn, answersTo, item string
		ancestry                       []string
	}{
		{"direct", "", "chips.in.x", "process chips.in", []string{"lot"}},
		{"bridged", "", "plant.results", "process jigs", []string{"lot"}},
		{"in a producer's trace", producer, "chips.in.x", "process chips.in", []string{"process chips.in"}},
		{"bridged in a producer's trace", producer, "plant.results", "process jigs", []string{"process chips.in"}},
	} {
		t.Run(way.name, func(t *testing.T) {
			share(t)
			s, c, tests := natsSite(t), startCollector(t, "http/protobuf"), scaled(20, 1000)
			js := natstest.Connect(t, s.url)
			natstest.Create(t, js, plantStream)
			put := func(subject, parent string, body []byte) error {
				m := &nats.Msg{Subject: subject, Data: body, Header: nats.Header{}}
				if parent != "" {
					m.Header.Set("traceparent", parent)
				}
				return js.Conn().PublishMsg(m)
			}
			_, err := js.Conn().Subscribe("plant.requests", func(m *nats.Msg) {
				d, _ := event.ParseDecision(m.Data)
				result := event.Event{Type: event.TestCompleted, Lot: "L", Test: d.Test, A: d.A, B: d.B, ASays: event.Good, BSays: event.Good}
				if err := put(way.answersTo, m.Header.Get("traceparent"), event.AppendEvent(nil, &result)); err != nil {
					t.Error(err)
				}
			})
			must(t, err)
			service := proctest.Serve(t, withSettings(t, s.options(c.env...), `
bridges: {name: jigs, topic: plant.results}
outputs: {name: requests, types: [test.requested], topic: plant.requests}
`))
			var arrivals []byte
			for i := range tests + 1 {
				e := arrival("L", fmt.Sprint("x", i), 2*tests+1)
				e.Confirm = event.Some(false)
				arrivals = append(event.AppendEvent(arrivals, &e), '\n')
			}
			must(t, put("chips.in.x", way.opensIn, arrivals))
			for test := 100; test < tests; test += 100 { // Each wait has its own time limit.
				c.await(t, "test.requested", "streamer.test", fmt.Sprint(test))
			}
			c.await(t, "chip.certified")
			service.Stop()

			all, items := c.all(), 0
			for _, item := range all {
				if item.name != way.item || item.attributes["streamer.event.type"] != "test.completed" {
					continue
				}
				items++
				if got := c.ancestry(item)[1:]; !slices.Equal(got, way.ancestry) {
					t.Fatalf("result %d is under %v, want %v", items, got, way.ancestry)
				}
				cause := c.await(t, "send requests", "cloudevents.event_id", fmt.Sprint("L/", items), "messaging.destination.name", "plant.requests")
				if !slices.Equal(item.links, []string{cause.id}) || item.trace != cause.trace {
					t.Fatalf("result %d does not link to %+v: %+v", items, cause, item)
				}
			}
			if items != tests {
				t.Errorf("the list has %d results, want %d", items, tests)
			}
		})
	}
}

func TestClaimsAndWearInATrace(t *testing.T) {
	share(t)
	s, c := natsSite(t), startCollector(t, "http/protobuf")
	proctest.Serve(t, s.options(c.env...))
	opened := event.Event{Type: event.LotOpened, Lot: "L", Settings: event.Settings{MaxInsertions: event.Some(1)}}
	s.send([]event.Event{
		opened, arrival("L", "x1", 5), arrival("L", "x2", 5), arrival("L", "x3", 5),
		{Type: event.TestClaimed, Lot: "L", Test: 1, Attempt: 1, Jig: "j1"},
		{Type: event.TestExpired, Lot: "L", Test: 1, Attempt: 1, Jig: "j1"},
		{Type: event.TestCompleted, Lot: "L", Test: 1, A: "x1", B: "x2", ASays: event.Good, BSays: event.Good},
	})
	request := c.await(t, "test.requested", "streamer.test", "1", "streamer.attempt", "1")
	c.await(t, "test.assigned", "streamer.test", "1", "streamer.jig", "j1")
	for _, typ := range []string{"test.claimed", "test.expired"} {
		if e := c.await(t, "process chips.in", "streamer.event.type", typ, "streamer.test", "1", "streamer.attempt", "1"); !slices.Equal(e.links, []string{request.id}) {
			t.Errorf("%s does not link to its request: %+v", typ, e)
		}
	}
	c.await(t, "test.requested", "streamer.attempt", "2", "streamer.reason", "expired")
	c.awaitLine(t, "test.expired", "lot", "L", "test", "1", "attempt", "1", "jig", "j1")
	// Neither chip may test x3.
	if result := c.await(t, "process chips.in", "streamer.event.type", "test.completed"); result.attributes["streamer.worn"] != "x2" {
		t.Errorf("the result does not say that x2 is worn: %+v", result)
	}
	if slices.ContainsFunc(c.log(), func(line span) bool { return line.name == "test.failed" }) {
		t.Error("a lease that ended is logged as a failed test")
	}
}
