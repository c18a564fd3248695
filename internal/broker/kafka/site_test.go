package kafka_test

import (
	"crypto/rand"
	"errors"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	kafkabroker "example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/pipeline"
)

func TestAMissingTopicHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 1)
	site := must(kafkabroker.OpenSite(config.Bus{URL: b.URL()}, nil))
	defer site.Close()
	missing := broker.SiteMessage{Topic: b.Out() + ".missing"}
	err := site.Send(patient(t), []broker.SiteMessage{missing, {Topic: b.Out()}, missing})
	if unsent, _ := errors.AsType[broker.Unsent](err); len(unsent) != 2 || unsent[1] != nil || !errors.Is(err, pipeline.ErrNoLog) {
		t.Fatalf("got %#v", err)
	}
	if end := must(must(site.(broker.LogSite).Sources(patient(t), b.Out(), ""))[0].Extent(patient(t))).End; end != 1 {
		t.Errorf("the other topic has %d messages", end)
	}
}

// Any other error is retried for ever, and every later decision would wait.
func TestAMessageTooLargeForItsTopicIsUndeliverable(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	b.CreateTopic(b.Out(), 1, "max.message.bytes=1000")
	site := must(kafkabroker.OpenSite(config.Bus{URL: b.URL()}, nil))
	defer site.Close()
	large := broker.SiteMessage{Topic: b.Out(), Body: make([]byte, 2000)}
	rand.Read(large.Body)
	err := site.Send(patient(t), []broker.SiteMessage{large})
	if unsent, _ := errors.AsType[broker.Unsent](err); !errors.Is(unsent[0], broker.ErrUndeliverable) {
		t.Errorf("got %v", err)
	}
}
