package queues

import (
	"fmt"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/queuetest"
)

// scripts/check-artemis runs this.
func TestArtemis(t *testing.T) {
	addresses := `<address name="topic"><multicast><queue name="kept"/></multicast></address><address name="bare"><multicast/></address>
		<address name="fan"><multicast><queue name="jig"/><queue name="jig2"/></multicast></address>`
	for _, name := range []string{"once", "backlog", "odd", "in", "out", "held", "cfx", "jigs"} {
		addresses += fmt.Sprintf(`<address name=%q><anycast><queue name=%[1]q exclusive="true"/></anycast></address>`, name)
	}
	b := queuetest.Artemis(t, addresses)
	url := "amqp://" + b.Addr
	bus := config.Bus{URL: url}

	t.Run("a topic", func(t *testing.T) {
		check(t, "bridges: {name: in, topic: bare, bus: %q}", url).Expect(1, "the address is multicast")
		check(t, "outputs: {name: out, types: lot.failed, topic: bare, bus: %q}", url).Expect(1, "the address is multicast")
		if err := openSite(t, bus).Send(t.Context(), []broker.SiteMessage{{Topic: "bare", Body: []byte("{}")}}); err == nil {
			t.Error("a message that reached nobody counts as sent")
		}
	})
	t.Run("redelivery", func(t *testing.T) { storesEachOnce(t, bus, "once") })
	t.Run("backlog", func(t *testing.T) { readsABacklog(t, bus, "backlog") })
	t.Run("odd messages", func(t *testing.T) { refusesOddMessagesAlone(t, url, "odd", true) })
	t.Run("a reader that gets nothing", func(t *testing.T) { noticesAStall(t, url, "held") })

	t.Run("an output to an address that nobody has declared", func(t *testing.T) {
		must(t, openSite(t, bus).Send(t.Context(), []broker.SiteMessage{{Topic: "new-out", Body: []byte("request")}}))
		startClient(t, url, "new-out").await("request")
	})

	// Nobody has declared the last, so Artemis creates it as our link says.
	for _, c := range []struct{ publishTo, readAt, out string }{{"in", "in", "out"}, {"topic", "topic::kept", "fan::jig"}, {"new", "new", "fan::jig2"}} {
		t.Run("away from "+c.readAt, func(t *testing.T) {
			options := with(saved(t, "bridges: {name: in, bus: %q, topic: %q}\noutputs: {name: out, types: test.requested, bus: %[1]q, topic: %[3]q}", url, c.readAt, c.out))
			options.Bus = natstest.Start(t).URL
			proctest.Serve(t, options).Stop()
			startClient(t, url, "").say(c.publishTo, arrival(c.publishTo, "a"), arrival(c.publishTo, "b"))
			s := proctest.Serve(t, options)
			openHome(t, s.Bus).await(event.TestRequested, c.publishTo)
			startClient(t, url, c.out).await(`"lot":"` + c.publishTo + `"`)
		})
	}

	t.Run("faults", func(t *testing.T) {
		s := site{url: url, publishTo: "cfx", readAt: "cfx", requests: "jigs"}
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
