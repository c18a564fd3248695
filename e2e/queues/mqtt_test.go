package queues

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/queuetest"
)

// nats-server refuses version 5, so this also tests falling back to 3.1.1.
func TestABrokerThatSpeaksOnly311(t *testing.T) {
	t.Parallel()
	address := proctest.FreeAddresses(t, 1)[0]
	natstest.Start(t, fmt.Sprintf("server_name: site\nmqtt {listen: %q}", address))
	url := "mqtt://" + address
	t.Run("redelivery", func(t *testing.T) { t.Parallel(); storesEachOnce(t, config.Bus{URL: url}, "once") })
	t.Run("on Kafka", func(t *testing.T) {
		t.Parallel()
		options := with(saved(t, "bridges: {name: line, bus: %q, topic: line/#}", url))
		options.Bus = kafkatest.StartFake(t).URL()
		proctest.Serve(t, options)
		must(t, openSite(t, config.Bus{URL: url}).Send(t.Context(), []broker.SiteMessage{
			{Topic: "line/scan", Body: []byte(arrival("L1", "a"))}, {Topic: "line/scan", Body: []byte(arrival("L1", "b"))},
		}))
		openHome(t, options.Bus).await(event.TestRequested, `"L1"`)
	})
}

func onEachVersion(t *testing.T, test func(t *testing.T, b *queuetest.Broker, url string)) {
	t.Parallel()
	for version, suffix := range map[string]string{"5": "", "3.1.1": "?version=3.1.1"} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			b := queuetest.Mosquitto(t)
			test(t, b, "mqtt://"+b.Addr+suffix)
		})
	}
}

func TestMosquittoThroughFaults(t *testing.T) {
	onEachVersion(t, func(t *testing.T, b *queuetest.Broker, url string) {
		// With access rules, a restarted Mosquitto queues nothing for anonymous sessions.
		url = withLogin(url)
		endure(t, site{url: url, publishTo: "cfx/line1", readAt: "cfx/#", requests: "jigs", restart: func(down func()) {
			b.Stop()
			down()
			b.Start()
		}})
	})
}

func TestMosquittoRedelivers(t *testing.T) {
	onEachVersion(t, func(t *testing.T, _ *queuetest.Broker, url string) { storesEachOnce(t, config.Bus{URL: url}, "once") })
}

const stations = `
bridges:
  name: line
  bus: %q
  topic: line/#
  rules:
    - {when: topic == "line/start", remember: {key: station, value: "${body.lot}"}}
    - emit: {type: chip.arrived, lot: "${recall('station')}", chip: "${body.chip}", size: 9}
`

func TestRetainedMessagesAndAForgottenSession(t *testing.T) {
	onEachVersion(t, func(t *testing.T, b *queuetest.Broker, url string) {
		c := startClient(t, url, "nothing")
		c.send(message{Topic: "line/scan", Headers: map[string]string{"retain": "yes"}, Body: []byte(`{"chip":"old"}`)})
		s := proctest.Serve(t, with(saved(t, stations, url)))
		h := openHome(t, s.Bus)
		c.send(message{Topic: "line/start", Headers: map[string]string{"retain": "yes"}, Body: []byte(`{"lot":"A"}`)})
		s.Restart()
		c.say("line/scan", `{"chip":"a1"}`, `{"chip":"a2"}`)
		h.await(event.TestRequested, `"a":"a1","b":"a2"`)
		if n := len(h.raw("line")); n != 3 {
			t.Errorf("the raw log has %d messages, not the 3 that were live", n)
		}

		// The start of lot B is lost with the session, so b1 must not join lot A.
		s.Stop()
		c.say("line/start", `{"lot":"B"}`)
		b.Kill()
		must(t, os.Remove(filepath.Join(b.Dir, "mosquitto.db")))
		b.Start()
		s.Restart()
		s.Await("messages may have been lost")
		c.say("line/scan", `{"chip":"b1"}`)
		h.await(event.EventRejected, "forgotten this bridge's session")
		c.say("line/start", `{"lot":"C"}`)
		c.say("line/scan", `{"chip":"c1"}`, `{"chip":"c2"}`)
		if d := h.await(event.TestRequested, `"a":"c1"`); d.Lot != "C" {
			t.Errorf("c1 is in lot %s", d.Lot)
		}
	})
}

// The broker keeps no QoS 0 for a bridge that is away, and mosquitto_pub sends that by default.
func TestAValueFromQoS0IsNotUsedAfterAnAbsence(t *testing.T) {
	t.Parallel()
	b := queuetest.Mosquitto(t)
	s := proctest.Serve(t, with(saved(t, stations, "mqtt://"+b.Addr)))
	h, c := openHome(t, s.Bus), startClient(t, "mqtt://"+b.Addr, "nothing")
	start := func(lot string) {
		args := []string{"-L", "mqtt://" + b.Addr + "/line/start", "-m", `{"lot":"` + lot + `"}`}
		proctest.Command{Path: "mosquitto_pub", Args: args}.Start(t).Expect(0)
	}
	start("A")
	proctest.Until(t, "the start is stored", func() bool { return len(h.raw("line")) == 1 })
	c.say("line/scan", `{"chip":"a1"}`, `{"chip":"a2"}`)
	h.await(event.TestRequested, `"a":"a1","b":"a2"`)
	s.Stop()
	start("B")
	c.say("line/scan", `{"chip":"b1"}`)
	s.Restart()
	h.await(event.EventRejected, "QoS 0") // and b1 is not in lot A
}

func TestMosquittoThatGoesBackToAnOldFile(t *testing.T) {
	onEachVersion(t, func(t *testing.T, b *queuetest.Broker, url string) {
		c, s := startClient(t, url, "nothing"), proctest.Serve(t, with(saved(t, stations, url)))
		h, file := openHome(t, s.Bus), filepath.Join(b.Dir, "mosquitto.db")
		c.say("line/start", `{"lot":"A"}`)
		proctest.Until(t, "the start is stored", func() bool { return len(h.raw("line")) == 1 })
		s.Stop()
		c.say("line/scan", `{"chip":"a1"}`)
		b.Stop()
		old, err := os.ReadFile(file)
		must(t, err)
		b.Start()
		s.Restart()
		c.say("line/start", `{"lot":"B"}`)
		c.say("line/scan", `{"chip":"b1"}`, `{"chip":"b2"}`)
		h.await(event.TestRequested, `"a":"b1"`)

		b.Kill()
		b.Write("mosquitto.db", string(old))
		b.Start()
		h.await(event.EventRejected, "gone back to an older state") // and a1 is not in lot B
	})
}

func TestOurOwnEventsOverMQTT(t *testing.T) {
	t.Parallel()
	b := queuetest.Mosquitto(t)
	url := "mqtt://" + b.Addr
	s := proctest.Serve(t, with(saved(t, `
bridges: {name: events, bus: %q, topic: +/in, client_id: hall7}
outputs:
  - {name: lots, types: test.requested, bus: %[1]q, topic: "lots/${data.lot}/requests"}
  - {name: closed, types: test.requested, bus: %[1]q, topic: secret/requests}`, url)))
	h, c := openHome(t, s.Bus), startClient(t, url, "nothing")
	b.Await(" as hall7 ")

	c.say("line/in", strings.Repeat("x", 3<<20), arrival("a/+#", "1"))
	c.send(message{Topic: "line/in", Headers: map[string]string{"traceparent": traceparent}, Body: []byte(arrival("a/+#", "2"))})
	h.await(event.EventRejected, "1 MiB")
	c.say("spBv1.0/in", "\x08\x01\x12\x02")
	h.await(event.EventRejected, "Sparkplug B")

	// Neither output may count its request as sent, and neither holds up the line.
	awaitReadyz(t, s, http.StatusOK, "nobody has subscribed to lots/a%2F%2B%23/requests")
	awaitReadyz(t, s, http.StatusOK, "not authorized")
	m := startClient(t, url, "lots/+/requests").await(`"test.requested"`)
	if !strings.Contains(m.Headers["traceparent"], traceID) || m.Headers["content-type"] != "application/cloudevents+json" {
		t.Errorf("the request has the headers %v", m.Headers)
	}
}

func TestCheckOnMosquitto(t *testing.T) {
	t.Parallel()
	b := queuetest.Mosquitto(t)
	const both = "bridges: {name: in, topic: a/#, bus: %s}\noutputs: {name: out, topic: b, bus: %[1]s}"
	secure := fmt.Sprintf("{url: 'mqtts://%s', user: %s, password: %s, tls: {ca: %s", b.TLSAddr, queuetest.User, queuetest.Password, b.Cert)
	check(t, both, fmt.Sprintf("%s, cert: %s, key: %s}}", secure, b.ClientCert, b.Key)).Expect(0, "subscribed to a/# with MQTT 5", "max_queued_messages")
	check(t, both, secure+"}}").Expect(1, "bus.tls.cert")
	check(t, both, "mqtts://"+b.TLSAddr).Expect(1, "not trusted")
	check(t, both, "'mqtt://"+b.Addr+"?version=3.1.1'").Expect(0, "MQTT 3.1.1 carries no headers", "acl_file")
	check(t, both, "'mqtt://streamer:wrong@"+b.Addr+"'").Expect(1, "refused the login")
	check(t, "bridges: {name: in, topic: spBv1.0/#, bus: 'mqtt://%s'}", b.Addr).Expect(2, "Sparkplug B")
}

// The Compose file's settings are the example's, so this runs both.
func TestThePythonJigOnMQTT(t *testing.T) {
	t.Parallel()
	b, python := queuetest.Mosquitto(t), os.Getenv("STREAMERTEST_PYTHON")
	if python == "" {
		t.Skip("needs the jigs' Python: run `bash .ci/run queues`")
	}
	url := fmt.Sprintf("mqtt://%s:%s@%s", queuetest.User, queuetest.Password, b.Addr)
	settings := func(path string) string {
		text := regexp.MustCompile(`(?m)^#.*\n`).ReplaceAllString(queuetest.Shipped(t, path), "")
		return regexp.MustCompile(`mqtt://[\w.:]+`).ReplaceAllString(text, url)
	}
	example := settings("examples/mappings/mqtt.yaml")
	if settings("deploy/compose/mqtt/streamer.yaml") != example {
		t.Error("the Compose file's settings differ from the example's")
	}
	s := proctest.Serve(t, with(saved(t, "%s", example)))
	proctest.Command{Path: python, Args: []string{"-B", filepath.Join(proctest.Root(t), "examples/jig-python/jig_mqtt.py"), "--bus", url}}.Start(t).Await("subscribed")
	c := startClient(t, url, "nothing")
	for _, chip := range []string{"bad1", "bad2", "x3", "x4", "x5"} {
		c.say("chips/events/scanner", fmt.Sprintf(`{"type":"chip.arrived","lot":"L1","chip":%q,"size":5}`, chip))
	}
	if d := openHome(t, s.Bus).await(event.ChipCertified, "L1"); d.Chip != "x5" {
		t.Errorf("certified %s", d.Chip)
	}
}

// The guide, with its very commands, gives the output that it shows.
func TestTheManualsWalkThrough(t *testing.T) {
	t.Parallel()
	b, page := queuetest.Mosquitto(t), queuetest.Shipped(t, "docs/guides/attaching-a-line.md")
	block := func(kind, start string) string {
		return regexp.MustCompile("(?s)```" + kind + "\n(" + start + ".*?)\n```").FindStringSubmatch(page)[1]
	}
	shell := func(script string) *proctest.Process {
		_, port, _ := strings.Cut(b.Addr, ":")
		script = regexp.MustCompile(`mosquitto_[ps]ub`).ReplaceAllString(script, "$0 -h 127.0.0.1 -p "+port)
		return proctest.Command{Path: "sh", Args: []string{"-ec", script}}.Start(t)
	}
	for line := range strings.Lines(block("text", "max_queued_messages")) {
		if !strings.Contains(queuetest.Shipped(t, "deploy/compose/mqtt/mosquitto.conf"), line) {
			t.Errorf("Mosquitto is not tested with %s", line)
		}
	}
	proctest.Serve(t, with(saved(t, "%s", strings.ReplaceAll(block("yaml", "bridges:"), "127.0.0.1:1883", b.Addr))))
	watcher := shell("exec " + block("sh", "mosquitto_sub"))
	for _, step := range regexp.MustCompile("(?s)```sh\n([^`]*mosquitto_pub[^`]*)```\n\n```text\n(.*?)\n```").FindAllStringSubmatch(page, -1) {
		shell(step[1]).Expect(0)
		for line := range strings.Lines(step[2]) {
			watcher.Await(line)
		}
	}
	watcher.Await("chip.certified")
}
