package nats_test

import (
	"crypto/rand"
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestAnOlderInstanceIsToldFromOtherConsumers(t *testing.T) {
	url := natstest.Start(t, `authorization { users = [
		{user: admin, password: a}
		{user: blind, password: a, permissions: {publish: {deny: "$JS.API.CONSUMER.LIST.*"}}}
	]}`).URL
	expecter := func(user string) func(want string) {
		cfg := settings(url)
		cfg.Bus.User, cfg.Bus.Password = user, config.NewSecret("a")
		b := prepare(t, open(t, cfg))
		reader := sure(b.Input(0).Open(t.Context(), 1))
		t.Cleanup(func() { reader.Close() })
		return func(want string) {
			t.Helper()
			if got := sure(b.OlderInstance(t.Context())); (got == "") != (want == "") || !strings.Contains(got, want) {
				t.Errorf("%s finds %q, want %q", user, got, want)
			}
		}
	}
	blind := expecter("blind")
	blind("")
	admin := expecter("admin")
	blind("CONSUMER.LIST.CHIPS_IN")

	js := natstest.Connect(t, url, nats.UserInfo("admin", "a"))
	consumer := func(name string) jetstream.Consumer {
		return sure(js.CreateConsumer(t.Context(), "CHIPS_IN", jetstream.ConsumerConfig{Durable: name}))
	}
	pull := func(c jetstream.Consumer) {
		sure(c.Fetch(1, jetstream.FetchMaxWait(proctest.Patience)))
		proctest.Until(t, "the pull", func() bool { return sure(c.Info(t.Context())).NumWaiting > 0 })
	}
	pull(consumer("audit"))
	name := fmt.Sprintf("streamer-r%d-%s", event.NewestRules-1, rand.Text())
	old := consumer(name)
	admin("") // as a crash leaves it
	pull(old)
	admin(name)
	natstest.Put(t, js, &nats.Msg{Subject: "chips.in.L1"})
	admin(name) // with no pull, as when it is frozen
	must(t, js.DeleteConsumer(t.Context(), "CHIPS_IN", name))
	admin("")
}
