package queues

import (
	"fmt"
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
	return fmt.Sprintf(`{"users":[{"name":%q,"password":%q,"tags":""}],"vhosts":[{"name":"/"},{"name":"plant 2"}],"permissions":[%s,%s],"queues":[%s]}`,
		queuetest.User, queuetest.Password, permit("/"), permit("plant 2"), strings.Join([]string{
			queue("/", "once", single), queue("/", "once-quorum", single+`,"x-queue-type":"quorum"`), queue("/", "in", single), queue("/", "out", ""),
			queue("/", "full", `"x-max-length":0,"x-overflow":"reject-publish"`), queue("plant 2", "other", ""),
		}, ","))
}

// RabbitMQ is slow to start, so these share one.
func TestRabbitMQ(t *testing.T) {
	t.Parallel()
	b := queuetest.RabbitMQ(t, definitions())
	url := fmt.Sprintf("amqp://%s:%s@%s", queuetest.User, queuetest.Password, b.Addr)
	bus := config.Bus{URL: "amqp://" + b.Addr, User: queuetest.User, Password: config.NewSecret(queuetest.Password)}

	t.Run("redelivery", func(t *testing.T) { storesEachOnce(t, bus, "/amq/queue/once") })
	t.Run("redelivery from a quorum queue", func(t *testing.T) { storesEachOnce(t, bus, "/amq/queue/once-quorum") })

	t.Run("properties", func(t *testing.T) {
		s := proctest.Serve(t, with(saved(t, `
bridges:
  name: in
  bus: %q
  topic: /amq/queue/in
  rules:
    - when: header("cfx-message") == "CFX.Scan" && header("cfx-target") == nil
      emit: {type: chip.arrived, lot: "${header('subject')}", chip: "${body.chip}", size: 3}
outputs:
  - {name: out, types: test.requested, bus: %[1]q, topic: /amq/queue/out, headers: {subject: "${data.lot}", cfx-target: Jig1}}
  - {name: missing, types: test.requested, bus: %[1]q, topic: /amq/queue/missing}`, url)))
		c := startClient(t, url, "/amq/queue/out")
		for i, id := range []string{"1", "1", "2"} { // The sender repeats one.
			headers := map[string]string{"message-id": id, "subject": "L1", "cfx-message": "CFX.Scan", "cfx-target": "", "traceparent": traceparent}
			if i == 2 {
				headers["as-value"] = "yes"
			}
			c.send(message{Topic: "/amq/queue/in", Headers: headers, Body: fmt.Appendf(nil, `{"chip":"c%s"}`, id)})
		}
		h := c.await(`"a":"c1","b":"c2"`).Headers
		if !strings.Contains(h["traceparent"], traceID) || h["subject"] != "L1" || h["cfx-target"] != "Jig1" || h["durable"] != "True" {
			t.Errorf("the request has the headers %v", h)
		}
		raw := openHome(t, s.Bus).raw("in")
		if len(raw) != 2 || !slices.Contains(raw[1].Headers, event.Header{Key: "message-id", Value: "2"}) {
			t.Errorf("the raw log holds %+v", raw)
		}
		awaitReadyz(t, s, http.StatusOK, "send to /amq/queue/missing: amqp:not-found")
	})

	t.Run("check", func(t *testing.T) {
		const both = "bridges: {name: in, topic: %s, bus: %s}\noutputs: {name: out, types: lot.failed, topic: %s, bus: %[2]s}"
		certificate := fmt.Sprintf("{url: 'amqps://%s/plant%%202', tls: {ca: %s, cert: %s, key: %s}}", b.TLSAddr, b.Cert, b.ClientCert, b.Key)
		check(t, both, "/amq/queue/other", certificate, "/amq/queue/other").Expect(0, "lets this user read /amq/queue/other", "x-single-active-consumer")
		url := "'" + url + "'"
		check(t, both, "/amq/queue/other", url, "/amq/queue/typo").Expect(1, "cannot read /amq/queue/other", "cannot write to /amq/queue/typo")
		check(t, both, "/exchange/cfx", url, "typo").Expect(1, "would lose messages", "would create a queue")
		check(t, both, "/amq/queue/in", url, "/exchange/amq.topic/a").Expect(0, "even if it reaches no queue")
		check(t, both, "/amq/queue/in", strings.Replace(url, queuetest.Password, "wrong", 1), "/amq/queue/out").Expect(1, "check the login")
	})

	// The same address in another virtual host stands for a deleted queue.
	t.Run("a queue that is gone", func(t *testing.T) {
		const bridge = "bridges: {name: in, bus: %q, topic: /amq/queue/other}"
		h := openHome(t, natstest.Start(t).URL)
		run := func(url string) *proctest.Service {
			options := with(saved(t, bridge, url))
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

	t.Run("a full queue", func(t *testing.T) {
		if err := openSite(t, bus).Send(t.Context(), []broker.SiteMessage{{Topic: "/amq/queue/full", Body: []byte("{}")}}); err == nil {
			t.Error("the message counts as sent")
		}
	})

	t.Run("faults", func(t *testing.T) {
		s := site{url: url, publishTo: "/exchange/cfx", readAt: "/amq/queue/streamer.cfx", requests: "/amq/queue/jig-requests"}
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
