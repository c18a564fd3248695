// Package kafkatest gives tests a Kafka broker, and a second, independent client
// (franz-go) with which to play other programs.
//
// The broker is the in-process kfake, unless STREAMERTEST_KAFKA holds the address
// of a real one, such as 127.0.0.1:9092 after `scripts/kafka start`.
package kafkatest

import (
	"context"
	"crypto/rand"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/testkit/proctest"
)

// Variable names the environment variable that selects a real broker.
const Variable = "STREAMERTEST_KAFKA"

// patience bounds every wait. It is long, for the sake of a loaded machine.
const patience = time.Minute

// Broker is a broker for one test. A real one is shared, so a test keeps to
// names that begin with Prefix. Those topics are deleted when it ends.
type Broker struct {
	Addr   string // host:port
	Prefix string
	Fake   *kfake.Cluster // nil on real Kafka

	t     testing.TB
	admin *kgo.Client
}

// Start returns the real broker if there is one, and else a fake.
func Start(t testing.TB) *Broker {
	t.Helper()
	addr := os.Getenv(Variable)
	if addr == "" {
		return StartFake(t)
	}
	b := At(t, addr)
	t.Cleanup(b.deleteOwnTopics)
	return b
}

// StartFake returns a fake of one node, unless the options say otherwise.
func StartFake(t testing.TB, options ...kfake.Opt) *Broker {
	t.Helper()
	fake := startFake(t, options)
	b := At(t, fake.ListenAddrs()[0])
	b.Fake = fake
	return b
}

func startFake(t testing.TB, options []kfake.Opt) *kfake.Cluster {
	t.Helper()
	fake, err := NewFake(append([]kfake.Opt{kfake.NumBrokers(1)}, options...)...)
	proctest.Must(t, err)
	t.Cleanup(fake.Close)
	return fake
}

// At returns a broker that the test has started itself.
func At(t testing.TB, addr string) *Broker {
	t.Helper()
	b := &Broker{Addr: addr, Prefix: "t" + strings.ToLower(rand.Text()[:10]), t: t}
	b.admin = b.Client()
	return b
}

// URL is the broker's address as the service takes it.
func (b *Broker) URL() string { return "kafka://" + b.Addr }

// In is the name of the input topic.
func (b *Broker) In() string { return b.Prefix + ".in" }

// Out is the name of the output topic.
func (b *Broker) Out() string { return b.Prefix + ".out" }

// Config returns the default settings, with this broker and prefix.
func (b *Broker) Config() config.Config {
	cfg := config.Default()
	cfg.Bus.URL, cfg.Prefix = b.URL(), b.Prefix
	return cfg
}

// Client returns a franz-go client that is closed when the test ends.
func (b *Broker) Client(options ...kgo.Opt) *kgo.Client {
	b.t.Helper()
	client, err := kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(b.Addr), kgo.MetadataMinAge(20 * time.Millisecond), kgo.ProducerLinger(0),
		kgo.RetryBackoffFn(func(int) time.Duration { return 50 * time.Millisecond }), kgo.UnknownTopicRetries(200),
	}, options...)...)
	proctest.Must(b.t, err)
	b.t.Cleanup(client.Close)
	return client
}

// context outlasts the test's own, so that it serves in clean-ups too.
func (b *Broker) context() context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	b.t.Cleanup(cancel)
	return ctx
}
