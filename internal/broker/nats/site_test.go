package nats_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/nats"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

func openSite(t *testing.T, url string) broker.Site {
	t.Helper()
	site, err := nats.OpenSite(config.Bus{URL: url}, nil)
	must(t, err)
	t.Cleanup(func() { site.Close() })
	return site
}

func TestSourcesFindsOrCapturesAStream(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t)
	js, site := natstest.Connect(t, server.URL), openSite(t, server.URL)
	natstest.Create(t, js, jetstream.StreamConfig{Name: "MES", Subjects: []string{"fab.mes.>"}})
	natstest.Create(t, js, jetstream.StreamConfig{Name: "JOBS", Subjects: []string{"fab.jobs"}, Retention: jetstream.WorkQueuePolicy})
	for _, test := range []struct {
		topic, capture string
		want           error
	}{
		{"plain.>", "", pipeline.ErrNoLog},
		{"plain.>", "MES", broker.ErrUnusable},
		{"plain.>", "a.b", broker.ErrUnusable},
		{"fab.>", "", broker.ErrUnusable},
		{"fab.jobs", "", broker.ErrUnusable},
		{"fab.>.x", "", broker.ErrUnusable},
	} {
		if _, err := site.(broker.LogSite).Sources(t.Context(), test.topic, test.capture); !errors.Is(err, test.want) {
			t.Errorf("Sources(%q, %q) = %v, want %v", test.topic, test.capture, err, test.want)
		}
	}
	for topic, subject := range map[string]string{"fab.mes.*.result": "fab.mes.7.result", "plain.>": "plain.x"} {
		logs, err := site.(broker.LogSite).Sources(t.Context(), topic, "CAPTURE")
		must(t, err)
		must(t, site.Send(t.Context(), []broker.SiteMessage{{Topic: "fab.mes.7.other"}, {Topic: subject}}))
		reader, err := logs[0].Open(t.Context(), 0)
		must(t, err)
		var batch pipeline.Batch
		for len(batch.Records) == 0 {
			batch, err = reader.Read(t.Context())
			must(t, err)
		}
		if reader.Close(); len(batch.Records) != 1 || batch.Records[0].Topic != subject {
			t.Errorf("%s gave %+v", topic, batch)
		}
	}
	if names := fmt.Sprint(streams(t, js)); names != "[CAPTURE JOBS MES]" {
		t.Errorf("the streams are %s", names)
	}
}

func TestSendKeepsOrderWithAndWithoutAStream(t *testing.T) {
	t.Parallel()
	for _, jetStream := range []bool{true, false} {
		server := natstest.Start(t, fmt.Sprint("jetstream: ", jetStream))
		js, site := natstest.Connect(t, server.URL), openSite(t, server.URL)
		sub, err := js.Conn().SubscribeSync("fab.>")
		must(t, errors.Join(err, js.Conn().Flush()))
		if jetStream {
			natstest.Create(t, js, jetstream.StreamConfig{Name: "KEPT", Subjects: []string{"fab.kept"}, MaxMsgs: 2, Discard: jetstream.DiscardNew})
			natstest.Create(t, js, jetstream.StreamConfig{Name: "MUTE", Subjects: []string{"fab.mute"}, NoAck: true})
		}
		var messages []broker.SiteMessage
		for _, topic := range []string{"fab.plain", "fab.kept", "fab.kept", "fab.mute", "fab.plain"} {
			messages = append(messages, broker.SiteMessage{Topic: topic, Headers: []event.Header{{Key: "k", Value: "v"}}})
		}
		must(t, site.Send(t.Context(), messages))
		for _, want := range messages {
			if m, err := sub.NextMsg(time.Minute); err != nil || m.Subject != want.Topic || m.Header.Get("k") != "v" {
				t.Fatalf("got %+v, %v; want %s", m, err, want.Topic)
			}
		}
		if err := site.Send(t.Context(), messages[1:2]); (err != nil) != jetStream {
			t.Errorf("with JetStream %v, sending to a full stream: %v", jetStream, err)
		}
	}
}

func TestSendRefuses(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t, `authorization {users: [{user: a, password: b, permissions: {publish: {deny: "fab.closed"}}}]}`)
	site := openSite(t, strings.Replace(server.URL, "//", "//a:b@", 1))
	for topic, want := range map[string]string{
		"": "empty token", "a..b": "empty token", "a.*": "wildcard", "a.>": "wildcard", "a b": "white space", "a\r\nb": "white space",
		"$SYS.x": "reserved", strings.Repeat("x", 5000): "longer than", "fab.closed": "may not publish to fab.closed",
	} {
		for range 2 {
			if err := site.Send(t.Context(), []broker.SiteMessage{{Topic: topic}, {Topic: "fab.open"}}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%.20q: %v, want %q", topic, err, want)
			}
		}
	}
	// Only the message that nobody has got is reported, and a subscriber's own reply is not taken for that report.
	conn := natstest.Connect(t, strings.Replace(server.URL, "//", "//a:b@", 1)).Conn()
	_, err := conn.Subscribe("fab.open", func(m *natsgo.Msg) { _ = m.Respond(nil) })
	must(t, errors.Join(err, conn.Flush()))
	err = site.Send(t.Context(), []broker.SiteMessage{{Topic: "fab.open"}, {Topic: "fab.unheard"}, {Topic: "fab.open"}})
	if unsent, _ := errors.AsType[broker.Unsent](err); len(unsent) != 1 || !strings.Contains(fmt.Sprint(unsent[1]), "nobody has subscribed to fab.unheard") {
		t.Errorf("got %#v", err)
	}
	if err := site.Send(t.Context(), []broker.SiteMessage{{Topic: "fab.open", Body: make([]byte, 2<<20)}}); !errors.Is(err, broker.ErrUndeliverable) {
		t.Errorf("for a message that is too large: %v", err)
	}
}

func TestSendWaitsForAJetStreamThatHasGoneAway(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t, "jetstream: true")
	site := openSite(t, server.URL)
	if err := site.Send(t.Context(), []broker.SiteMessage{{Topic: "fab.first"}}); !strings.Contains(fmt.Sprint(err), "nobody has subscribed") {
		t.Fatal(err)
	}
	server.Configure("jetstream: false")
	server.Restart()
	proctest.Until(t, "the site is connected again", func() bool {
		err := site.Send(t.Context(), []broker.SiteMessage{{Topic: "fab.second"}})
		if err == nil {
			t.Fatal("the message was sent without an acknowledgement")
		}
		return errors.Is(err, nats.ErrNoJetStream)
	})
}
