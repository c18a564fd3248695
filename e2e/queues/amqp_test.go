package queues

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/queuetest"
)

func definitions() string {
	queue := func(virtualHost, name, arguments string) string {
		return fmt.Sprintf(`{"vhost":%q,"name":%q,"durable":true,"auto_delete":false,"arguments":{%s}}`, virtualHost, name, arguments)
	}
	permit := func(virtualHost string) string {
		return fmt.Sprintf(`{"user":%q,"vhost":%q,"configure":".*","write":".*","read":".*"}`, queuetest.User, virtualHost)
	}
	const single = `"x-single-active-consumer":true`
	const quorum = single + `,"x-queue-type":"quorum"`
	const bindings = `"bindings":[{"vhost":"/","source":"keyed","destination":"keyed","destination_type":"queue","routing_key":"scan.*","arguments":{}}],
		"exchanges":[{"vhost":"/","name":"keyed","type":"topic","durable":true,"auto_delete":false,"internal":false,"arguments":{}}]`
	return fmt.Sprintf(`{"users":[{"name":%q,"password":%q,"tags":""}],"vhosts":[{"name":"/"},{"name":"plant 2"}],"permissions":[%s,%s],"queues":[%s],%s}`,
		queuetest.User, queuetest.Password, permit("/"), permit("plant 2"), strings.Join([]string{
			queue("/", "once", single), queue("/", "once-quorum", quorum), queue("/", "in", single), queue("/", "out", ""),
			queue("/", "backlog", single), queue("/", "backlog-quorum", quorum), queue("/", "held", single), queue("/", "held-quorum", quorum),
			queue("/", "odd", quorum), queue("/", "keyed", single), queue("/", "stream", `"x-queue-type":"stream"`),
			queue("/", "full", `"x-max-length":0,"x-overflow":"reject-publish"`), queue("plant 2", "other", ""),
		}, ","), bindings)
}

// RabbitMQ is slow to start, so the tests of each version share one.
func TestRabbitMQ(t *testing.T) {
	t.Parallel()
	t.Run("3", func(t *testing.T) {
		onRabbitMQ(t, queuetest.RabbitMQ(t, definitions()), 3, "/amq/queue/", "/exchange/")
	})
	t.Run("4", func(t *testing.T) { onRabbitMQ(t, queuetest.RabbitMQ4(t, definitions()), 4, "/queues/", "/exchanges/") })
}

// onRabbitMQ takes the beginnings of that version's addresses.
func onRabbitMQ(t *testing.T, b *queuetest.Broker, version int, queues, exchanges string) {
	url := fmt.Sprintf("amqp://%s:%s@%s", queuetest.User, queuetest.Password, b.Addr)
	bus := config.Bus{URL: "amqp://" + b.Addr, User: queuetest.User, Password: config.NewSecret(queuetest.Password)}

	t.Run("redelivery", func(t *testing.T) { storesEachOnce(t, bus, queues+"once") })
	t.Run("redelivery from a quorum queue", func(t *testing.T) { storesEachOnce(t, bus, queues+"once-quorum") })

	t.Run("MQTT", func(t *testing.T) { onRabbitMQsMQTT(t, b, version) })

	t.Run("backlog", func(t *testing.T) { readsABacklog(t, bus, queues+"backlog") })
	t.Run("backlog in a quorum queue", func(t *testing.T) { readsABacklog(t, bus, queues+"backlog-quorum") })
	t.Run("odd messages", func(t *testing.T) { refusesOddMessagesAlone(t, url, queues+"odd", version == 4) })
	t.Run("a reader that gets nothing", func(t *testing.T) {
		for _, queue := range []string{"held", "held-quorum"} {
			t.Run(queue, func(t *testing.T) { t.Parallel(); noticesAStall(t, url, queues+queue) })
		}
	})

	t.Run("a stream", func(t *testing.T) {
		const bridge = "bridges: {name: in, bus: %q, topic: %sstream}"
		check(t, bridge, url, queues).Expect(1, "it is a stream")
		check(t, "bridges: {name: in, bus: %q, topic: %sonce-quorum}", url, queues).Expect(0)
		awaitReadyz(t, proctest.Launch(t, with(saved(t, bridge, url, queues))), http.StatusServiceUnavailable, "it is a stream")
	})

	t.Run("the routing key", func(t *testing.T) {
		header, address := "subject", "/exchange/keyed"
		bySubject := []broker.SiteMessage{{Topic: exchanges + "keyed", Headers: []event.Header{{Key: "subject", Value: "scan.L1"}}, Body: []byte("{}")}}
		if version == 4 {
			header, address = "x-routing-key", "/exchanges/keyed/scan.L1"
			if err := openSite(t, bus).Send(t.Context(), bySubject); err == nil {
				t.Error("RabbitMQ 4 routes by the subject, or the message counts as sent although it reached no queue")
			}
		}
		s := proctest.Serve(t, with(saved(t, `
bridges:
  name: in
  bus: %q
  topic: %skeyed
  rules: {emit: {type: chip.arrived, lot: "${header('%s')}", chip: "${body_text}", size: 3}}`, url, queues, header)))
		c := startClient(t, url, queues+"out")
		for _, chip := range []string{"a", "b"} {
			c.send(message{Topic: address, Headers: map[string]string{"subject": map[int]string{3: "scan.L1", 4: "other"}[version]}, Body: []byte(chip)})
		}
		openHome(t, s.Bus).await(event.TestRequested, `"lot":"scan.L1"`)
	})

	t.Run("properties", func(t *testing.T) {
		s := proctest.Serve(t, with(saved(t, `
bridges:
  name: in
  bus: %q
  topic: %sin
  rules:
    - when: header("cfx-message") == "CFX.Scan" && header("cfx-target") == nil
      emit: {type: chip.arrived, lot: "${header('subject')}", chip: "${body.chip}", size: 3}
outputs:
  - {name: out, types: test.requested, bus: %[1]q, topic: %[2]sout, headers: {subject: "${data.lot}", cfx-target: Jig1}}
  - {name: missing, types: test.requested, bus: %[1]q, topic: %[2]smissing}`, url, queues)))
		c := startClient(t, url, queues+"out")
		for i, id := range []string{"1", "1", "2"} { // The sender repeats one.
			headers := map[string]string{"message-id": id, "subject": "L1", "cfx-message": "CFX.Scan", "cfx-target": "", "traceparent": traceparent}
			if i == 2 {
				headers["as-value"] = "yes"
			}
			c.send(message{Topic: queues + "in", Headers: headers, Body: fmt.Appendf(nil, `{"chip":"c%s"}`, id)})
		}
		h := c.await(`"a":"c1","b":"c2"`).Headers
		if !strings.Contains(h["traceparent"], traceID) || h["subject"] != "L1" || h["cfx-target"] != "Jig1" || h["durable"] != "True" {
			t.Errorf("the request has the headers %v", h)
		}
		raw := openHome(t, s.Bus).raw("in")
		if len(raw) != 2 || !slices.Contains(raw[1].Headers, event.Header{Key: "message-id", Value: "2"}) {
			t.Errorf("the raw log holds %+v", raw)
		}
		awaitReadyz(t, s, http.StatusOK, "send to "+queues+"missing: amqp:not-found")
	})

	t.Run("check", func(t *testing.T) {
		const both = "bridges: {name: in, topic: %s, bus: %s}\noutputs: {name: out, types: lot.failed, topic: %s, bus: %[2]s}"
		certificate := fmt.Sprintf("{url: 'amqps://%s/plant%%202', tls: {ca: %s, cert: %s, key: %s}}", b.TLSAddr, b.Cert, b.ClientCert, b.Key)
		check(t, both, queues+"other", certificate, queues+"other").Expect(0, "lets this user read "+queues+"other", "x-single-active-consumer")
		url := "'" + url + "'"
		check(t, both, queues+"other", url, queues+"typo").Expect(1, "cannot read "+queues+"other", "cannot write to "+queues+"typo")
		check(t, both, "/exchange/cfx", url, "typo").Expect(1, "would lose messages", "would create a queue")
		check(t, both, queues+"in", url, exchanges+"amq.topic/a").Expect(0, map[int]string{3: "even if it reaches no queue", 4: "the broker keeps"}[version])
		check(t, both, queues+"in", strings.Replace(url, queuetest.Password, "wrong", 1), queues+"out").Expect(1, "check the login")
	})

	// The same address in another virtual host stands for a deleted queue.
	t.Run("a queue that is gone", func(t *testing.T) {
		const bridge = "bridges: {name: in, bus: %q, topic: %sother}"
		h := openHome(t, natstest.Start(t).URL)
		run := func(url string) *proctest.Service {
			options := with(saved(t, bridge, url, queues))
			options.Bus = h.url
			return proctest.Launch(t, options)
		}
		s := run(url + "/plant%202")
		s.WaitReady()
		s.Stop()
		awaitReadyz(t, run(url), http.StatusServiceUnavailable, "no such queue")
		if raw := h.raw("in"); len(raw) != 1 || raw[0].Headers[0].Key != "streamer-gap" {
			t.Errorf("the raw log holds %+v, not one gap", raw)
		}
	})

	t.Run("a full or a missing queue holds up no other", func(t *testing.T) {
		var messages []broker.SiteMessage
		for _, queue := range []string{"full", "out", "missing", "full", "out"} {
			messages = append(messages, broker.SiteMessage{Topic: queues + queue, Body: []byte("{}")})
		}
		err := openSite(t, bus).Send(t.Context(), messages)
		if unsent, _ := errors.AsType[broker.Unsent](err); !slices.Equal(slices.Sorted(maps.Keys(unsent)), []int{0, 2, 3}) {
			t.Errorf("these count as unsent: %v (%v)", map[int]error(unsent), err)
		}
	})

	t.Run("faults", func(t *testing.T) {
		s := site{url: url, publishTo: exchanges + "cfx", readAt: queues + "streamer.cfx", requests: queues + "jig-requests"}
		if *full {
			s.restart = func(down func()) {
				b.Kill()
				down()
				b.Start()
			}
		}
		endure(t, s)
	})
}

func TestTheTwoCFXExamplesDifferOnlyInTheirAddresses(t *testing.T) {
	withoutAddresses := func(name string) []string {
		return slices.DeleteFunc(strings.Split(queuetest.Shipped(t, "examples/mappings/"+name), "\n"), func(line string) bool {
			return strings.HasPrefix(line, "#") || strings.HasPrefix(line, "    bus:") || strings.HasPrefix(line, "    topic:")
		})
	}
	if !slices.Equal(withoutAddresses("cfx.yaml"), withoutAddresses("cfx-kafka.yaml")) {
		t.Error("cfx.yaml and cfx-kafka.yaml differ")
	}
}
