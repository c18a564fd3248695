package queues

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/queuetest"
)

// reconfigure restarts Mosquitto with one of its settings replaced, and lets all read its counts.
func reconfigure(t *testing.T, b *queuetest.Broker, setting, replacement string) {
	b.Kill() // It overlooks a gentler signal that comes just as it starts.
	settings, err := os.ReadFile(filepath.Join(b.Dir, "mosquitto.conf"))
	must(t, err)
	b.Write("mosquitto.conf", strings.Replace(string(settings), setting, replacement, 1))
	access, err := os.ReadFile(filepath.Join(b.Dir, "acl"))
	must(t, err)
	b.Write("acl", string(access)+"pattern read $SYS/#\n")
	b.Start()
}

func withLogin(url string) string {
	return strings.Replace(url, "//", "//"+queuetest.User+":"+queuetest.Password+"@", 1)
}

func TestWhatMosquittoDropsIsAGap(t *testing.T) {
	onEachVersion(t, func(t *testing.T, b *queuetest.Broker, url string) {
		reconfigure(t, b, "max_queued_messages 0", "sys_interval 1")
		reconfigure(t, b, "autosave_on_changes true", "")
		s := proctest.Serve(t, with(saved(t, stations, url)))
		h, c := openHome(t, s.Bus), startClient(t, url, "nothing")
		flood := func(count int) {
			messages := make([]broker.SiteMessage, count)
			for i := range messages {
				messages[i] = broker.SiteMessage{Topic: "line/start", Body: fmt.Appendf(nil, `{"lot":"A","n":%d}`, i)}
			}
			must(t, openSite(t, config.Bus{URL: "mqtt://" + b.Addr}).Send(t.Context(), messages))
		}

		// The start of lot B is dropped, so b1 must not join lot A.
		s.Stop()
		flood(1499)
		c.say("line/start", `{"lot":"B"}`)
		startClient(t, url, "$SYS/broker/publish/messages/dropped").await("500")
		check(t, stations, url).Expect(0, "has dropped 500")
		s.Restart()
		s.Await("messages may have been lost")
		c.say("line/scan", `{"chip":"b1"}`)
		h.await(event.EventRejected, "dropped messages from a full queue")

		// The next reader knows that count, so a backlog that has fitted is no gap.
		proctest.Until(t, "the count is stored as explained", func() bool {
			c.say("line/start", `{"lot":"C"}`)
			stored := h.readAll(h.Raw("line"))
			return strings.Contains(fmt.Sprint(stored[len(stored)-1].Headers), "streamer-drops 500")
		})
		before := len(h.raw("line"))
		s.Stop()
		flood(300)
		s.Restart()
		proctest.Until(t, "the backlog is stored", func() bool { return len(h.raw("line")) >= before+300 })
		c.say("line/scan", `{"chip":"a1"}`, `{"chip":"a2"}`)
		h.await(event.TestRequested, `"a":"a1","b":"a2"`)
	})
}

func TestNothingWipesASessionThatGoesByTheLogin(t *testing.T) {
	onEachVersion(t, func(t *testing.T, b *queuetest.Broker, url string) {
		// Only the login streamer is used on the first listener; the line has the second.
		line := proctest.FreeAddresses(t, 1)[0]
		_, port, _ := strings.Cut(line, ":")
		reconfigure(t, b, "allow_anonymous true", "use_username_as_clientid true\nlistener "+port+" 127.0.0.1\nallow_anonymous true")
		const settings = "bridges: {name: line, bus: %q, topic: line/#}\noutputs: {name: jigs, bus: %[1]q, types: test.requested, topic: jigs}"
		bus := config.Bus{URL: url, User: queuetest.User, Password: config.NewSecret(queuetest.Password)}
		url = withLogin(url)
		check(t, settings, url).Expect(0, "subscribed to line/#")
		s, c := proctest.Serve(t, with(saved(t, settings, url))), startClient(t, "mqtt://"+line, "jigs")

		s.Stop()
		c.say("line/scan", arrival("L1", "a"), arrival("L1", "b"))
		check(t, settings, url).Expect(0, "one session")
		must(t, openSite(t, bus).Send(t.Context(), []broker.SiteMessage{{Topic: "jigs", Body: []byte("by hand")}}))
		s.Restart()
		c.await(`"L1"`)
		c.say("line/scan", arrival("L2", "a"), arrival("L2", "b"))
		c.await(`"L2"`)
		if raw := openHome(t, s.Bus).raw("line"); len(raw) != 4 {
			t.Errorf("for 4 messages the raw log has %+v", raw)
		}
	})
}

func TestAMessageThatIsTooLargeForMosquittoIsKept(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"max_packet_size", "message_size_limit"} {
		t.Run(limit, func(t *testing.T) {
			b := queuetest.Mosquitto(t)
			reconfigure(t, b, "set_tcp_nodelay true", limit+" 1000")
			url := "mqtt://" + b.Addr
			c := startClient(t, url, "jigs")
			s := proctest.Serve(t, with(saved(t, `
bridges: {name: line, bus: %q, topic: line/#}
outputs: {name: jigs, bus: %[1]q, types: test.requested, topic: jigs, body: [%s]}`, url, strings.Repeat(`"${data.lot}",`, 20))))
			long := strings.Repeat("L", 60)
			c.say("line/scan", arrival(long, "a"), arrival(long, "b"), arrival("short", "a"), arrival("short", "b"))
			c.await("short")
			awaitReadyz(t, s, http.StatusOK, "undelivered decisions: 1")
		})
	}
}

func TestAnMQTTTopicWithoutASubscriberHoldsUpOnlyItsLot(t *testing.T) {
	t.Parallel()
	url := "mqtt://" + queuetest.Mosquitto(t).Addr
	c := startClient(t, url, "lots/heard")
	s := proctest.Serve(t, with(saved(t, `
bridges: {name: line, bus: %q, topic: line/#}
outputs: {name: jigs, bus: %[1]q, types: test.requested, topic: "lots/${data.lot}"}`, url)))
	c.say("line/scan", arrival("unheard", "a"), arrival("unheard", "b"), arrival("heard", "a"), arrival("heard", "b"))
	c.await(`"heard"`)
	awaitReadyz(t, s, http.StatusOK, "nobody has subscribed to lots/unheard")
	c.say("line/mes", `{"type":"lot.cancelled","lot":"unheard"}`)
	proctest.Until(t, "the request is dropped", func() bool { _, body, _ := s.Get("/readyz"); return !strings.Contains(body, "nobody") })
}

// RabbitMQ's plugin redelivers under new packet ids. In version 4 it speaks MQTT 5, and cuts a session to a day.
func onRabbitMQsMQTT(t *testing.T, b *queuetest.Broker, version int) {
	url := "mqtt://" + b.MQTTAddr
	if version == 3 {
		url += "?version=3.1.1"
	} else {
		check(t, "bridges: {name: in, bus: %q, topic: t}", withLogin(url)).Expect(0, "for only 24h")
	}
	storesEachOnce(t, config.Bus{URL: url, User: queuetest.User, Password: config.NewSecret(queuetest.Password)}, "once")
}
