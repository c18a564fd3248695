package kafka

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/sinktest"
	"example.com/bcestream/pipeline"
)

// These tests imitate on the fake what other services do differently.

// limited returns Redpanda's versions, with lower ones for some requests.
func limited(newest map[kmsg.Key]int16) kfake.Opt {
	v := kafkatest.Redpanda()
	for key, version := range newest {
		v.SetMaxKeyVersion(key.Int16(), version)
	}
	return kfake.MaxVersions(v)
}

func TestVersionsAreNegotiated(t *testing.T) {
	t.Parallel()
	for name, newest := range map[string]map[kmsg.Key]int16{
		"Redpanda 24.2": nil,
		"the oldest that will do": {
			kmsg.Produce: 3, kmsg.Fetch: 9, kmsg.OffsetFetch: 2, kmsg.CreateTopics: 4, kmsg.FindCoordinator: 0, kmsg.DescribeGroups: 0, kmsg.DescribeConfigs: 0,
		},
	} {
		t.Run(name, func(t *testing.T) {
			k := kafkatest.StartFake(t, limited(newest))
			check(t, exercise(t, k.Config()))
			if problems := described(open(t, k.Config()).Check(patient(t)), broker.Problem); problems != "" {
				t.Error(problems)
			}
		})
	}
}

func TestARequestWithoutAUsableVersionIsNamedByCheckToo(t *testing.T) {
	t.Parallel()
	for key, version := range map[kmsg.Key]int16{kmsg.ListOffsets: 3, kmsg.Fetch: 8, kmsg.Produce: 2, kmsg.Metadata: 6, kmsg.OffsetCommit: 6} {
		k := kafkatest.StartFake(t, limited(map[kmsg.Key]int16{key: version}))
		want := []string{"the request " + key.Name(), fmt.Sprint("to ", version)}
		wantWords(t, described(open(t, k.Config()).Check(patient(t)), broker.Problem), want...)
		if key != kmsg.ListOffsets { // Creating a topic would first wait 10 s for its offsets.
			wantWords(t, exercise(t, k.Config()), want...)
		}
	}
}

func TestTheVersionsOfEventHubsAreRefusedByName(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t, limited(map[kmsg.Key]int16{kmsg.Metadata: 5, kmsg.Fetch: 6}))
	wantWords(t, described(open(t, k.Config()).Check(patient(t)), broker.Problem), "the request Metadata", "to 5")
}

func TestWithoutTopicIDsAReaderStillNoticesANewTopic(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t, kfake.MaxVersions(kversion.V2_4_0()))
	b := prepared(t, k.Config())
	fill := func(body string, n int) {
		for range n {
			check(t, b.Append(patient(t), []pipeline.Message{{Lot: "L", Body: []byte(body)}}))
		}
	}
	fill("old", 1)
	r := must(b.Input(0).Open(patient(t), 0))
	defer r.Close()
	must(r.Read(patient(t)))
	k.DeleteTopic(k.In())
	k.CreateTopic(k.In(), 1)
	fill("new", 3)
	_, err := r.Read(patient(t))
	wantWords(t, err, "no longer gives what it did at offset 0")
}

func TestATopicWhoseSettingsCannotBeReadIsRead(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t)
	b := prepared(t, k.Config())
	must(b.Input(0).Extent(patient(t)))
	k.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.DescribeConfigs}, Err: kerr.InvalidRequest, Count: -1})
	if extent, err := b.Input(0).Extent(patient(t)); err != nil || extent.Compacted {
		t.Errorf("a client that had seen the settings got %+v, %v", extent, err)
	}
	if extent, err := open(t, k.Config()).Input(0).Extent(patient(t)); err != nil || !extent.Compacted {
		t.Errorf("a new client got %+v, %v", extent, err)
	}

	lacking := kafkatest.StartFake(t, limited(map[kmsg.Key]int16{kmsg.DescribeConfigs: -1}))
	_, err := prepared(t, lacking.Config()).Input(0).Extent(patient(t))
	check(t, err)
}

func TestTooFewReplicasAreWarnedOf(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t, kfake.NumBrokers(3))
	cfg := k.Config()
	cfg.Prefix, cfg.Replicas = "lone", 1
	wantWords(t, described(open(t, cfg).Check(patient(t)), broker.Warning), "lone.in has one replica on a cluster of 3")
	wantWords(t, must(open(t, cfg).Prepare(patient(t), 0)).Warnings, "lone.in has one replica", "lone.out has one replica")

	k.CreateTopic(k.In(), 1, "min.insync.replicas=1")
	k.CreateTopic(k.Out(), 1, "min.insync.replicas=1")
	wantWords(t, must(open(t, k.Config()).Prepare(patient(t), 0)).Warnings, k.In()+" has min.insync.replicas=1", k.Out()+" has min.insync.replicas=1")

	for _, cfg.Replicas = range []int{0, 3} {
		cfg.Prefix = fmt.Sprint("created", cfg.Replicas)
		b := open(t, cfg)
		warnings := must(b.Prepare(patient(t), 0)).Warnings
		if got := must(b.client.Settings(patient(t), b.input, "min.insync.replicas")); got["min.insync.replicas"] != "2" || len(warnings) > 0 {
			t.Errorf("with replicas %d the input has %v, and the warnings are %v", cfg.Replicas, got, warnings)
		}
	}
}

func TestACreatedTopicHasThreeReplicasThoughTheBrokersDefaultIsOne(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t, kfake.NumBrokers(3))
	k.Fake.ControlKey(kmsg.CreateTopics.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		topic := &req.(*kmsg.CreateTopicsRequest).Topics[0]
		topic.ReplicationFactor = max(topic.ReplicationFactor, 1)
		return nil, nil, false
	})
	b := open(t, k.Config())
	if found := described(b.Check(patient(t)), broker.Warning); found != "" {
		t.Error(found)
	}
	warnings := must(b.Prepare(patient(t), 0)).Warnings
	if input := must(b.client.Refresh(patient(t), b.input)); input.Replicas != 3 || len(warnings) > 0 {
		t.Errorf("the input has %d replicas, and the warnings are %v", input.Replicas, warnings)
	}
}

func TestALoneReplicaSyncsWhatCannotBePublishedAgain(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t, kfake.NumBrokers(1))
	var synced sync.Map
	k.Fake.ControlKey(kmsg.CreateTopics.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		create := req.(*kmsg.CreateTopicsRequest)
		topic := &create.Topics[0]
		topic.Configs = slices.DeleteFunc(topic.Configs, func(c kmsg.CreateTopicsRequestTopicConfig) bool {
			if c.Name == "flush.messages" && !create.ValidateOnly {
				synced.Store(topic.Topic, *c.Value)
			}
			return c.Name == "flush.messages" // This broker does not know it.
		})
		return nil, nil, false
	})
	check(t, prepared(t, k.Config()).Raw("line").Prepare(patient(t)))
	for topic, want := range map[string]any{k.In(): "1", k.Prefix + ".raw.line": "1", k.Out(): nil} {
		if got, _ := synced.Load(topic); got != want {
			t.Errorf("%s has flush.messages=%v, want %v", topic, got, want)
		}
	}
}

func TestAnEmptyFetchBeforeTheEndIsNotTheEnd(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t)
	b := prepared(t, k.Config())
	known := must(b.Output(0).Publish(patient(t), sinktest.Messages(1, 3)))
	known[0].Next, known[0].Stamp = 5, sinktest.Messages(5, 5)[0].Stamp // as if two more were lost

	var fetches atomic.Int32
	k.Fake.ControlKey(kmsg.Fetch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		k.Fake.KeepControl()
		topic, res := req.(*kmsg.FetchRequest).Topics[0], req.ResponseKind().(*kmsg.FetchResponse)
		res.Topics = []kmsg.FetchResponseTopic{{
			Topic: topic.Topic, TopicID: topic.TopicID, Partitions: []kmsg.FetchResponseTopicPartition{{HighWatermark: 3, LastStableOffset: 3}},
		}}
		return res, nil, fetches.Add(1)%3 != 0 // Each segment takes two fetches to load.
	})
	if marks, err := open(t, k.Config()).Output(0).Tail(patient(t), known); err != nil || marks[0].Stamp.Number != 3 {
		t.Errorf("got %+v, %v", marks, err)
	}
	r := must(must(b.Decisions(patient(t)))[0].Open(patient(t), 0))
	defer r.Close()
	if batch := must(r.Read(patient(t))); len(batch.Records) != 3 {
		t.Errorf("read %+v", batch)
	}
}

func TestProduceRequestsStayWithinTheUsualLimits(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t)
	b := prepared(t, withShards(k, 5))
	k.Fake.ControlKey(kmsg.Produce.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		p := req.(*kmsg.ProduceRequest)
		size := len(kmsg.NewRequestFormatter(kmsg.FormatterClientID("streamer")).AppendRequest(nil, p, 0))
		var batch kmsg.RecordBatch
		alone := batch.ReadFrom(p.Topics[0].Partitions[0].Records) == nil && batch.NumRecords == 1 && len(p.Topics[0].Partitions) == 1
		if size >= 1_000_000 && !alone || p.TimeoutMillis <= 20_000 {
			t.Errorf("a request of %d bytes, with a time-out of %d ms", size, p.TimeoutMillis)
		}
		return nil, nil, false
	})
	var messages []pipeline.Message
	for i, size := range slices.Concat(slices.Repeat([]int{10}, 60_000), slices.Repeat([]int{333_300, 90_000}, 10), []int{1_020_000, 10}) {
		messages = append(messages, pipeline.Message{Lot: fmt.Sprint("L", i%40), Body: make([]byte, size)})
	}
	check(t, b.Append(patient(t), messages))
	var stored int64
	for _, end := range k.Ends(k.In()) {
		stored += end
	}
	if stored != int64(len(messages)) {
		t.Errorf("%d of %d messages are stored", stored, len(messages))
	}
}

// byName is a listener that the fake advertises as localhost.
type byName struct{ net.Listener }

type namedAddr struct{ net.Addr }

func (l byName) Addr() net.Addr { return namedAddr{l.Listener.Addr()} }
func (a namedAddr) String() string {
	return strings.Replace(a.Addr.String(), "127.0.0.1", "localhost", 1)
}

func TestABrokerIsAskedForByItsOwnName(t *testing.T) {
	t.Parallel()
	var trusted []byte
	certificate := func(name string) *tls.Certificate {
		public, private, _ := ed25519.GenerateKey(nil)
		template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
		der := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
		trusted = append(trusted, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...)
		return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}
	}
	shared, own, other := certificate("bootstrap.test"), certificate("localhost"), certificate("other.test")
	ca := filepath.Join(t.TempDir(), "ca.pem")
	check(t, os.WriteFile(ca, trusted, 0o600))

	for name, c := range map[string]struct {
		broker *tls.Certificate
		want   string
	}{
		"one certificate for all": {shared, "<nil>"},
		"one of its own":          {own, "<nil>"},
		"one for another name":    {other, "not trusted"},
		"an unknown authority":    {certificate("localhost"), "not trusted"},
	} {
		t.Run(name, func(t *testing.T) {
			var routed atomic.Bool
			ingress := &tls.Config{GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
				if hello.ServerName != "localhost" {
					return shared, nil
				}
				routed.Store(true)
				return c.broker, nil
			}}
			fake := must(kafkatest.NewFake(kfake.NumBrokers(1), kfake.SeedTopics(1, "t"), kfake.ListenFn(func(network, address string) (net.Listener, error) {
				l, err := tls.Listen(network, address, ingress)
				return byName{l}, err
			})))
			defer fake.Close()
			cfg := config.Default()
			cfg.Bus.URL = "kafka://" + strings.Replace(fake.ListenAddrs()[0], "localhost", "127.0.0.1", 1)
			cfg.Bus.TLS = config.TLS{CA: ca, ServerName: "bootstrap.test"}
			wantWords(t, open(t, cfg).Send(patient(t), []broker.SiteMessage{{Topic: "t"}}), c.want)
			if !routed.Load() {
				t.Error("the broker was never asked for by its name")
			}
		})
	}
}

func TestReadingGoesOnAcrossSASLSessions(t *testing.T) {
	t.Parallel()
	fake := must(kafkatest.NewFake(kfake.NumBrokers(1), kfake.EnableSASL(), kfake.Superuser("PLAIN", "a", "b"),
		kfake.BrokerConfigs(map[string]string{"connections.max.reauth.ms": "200"})))
	defer fake.Close()
	cfg := config.Default()
	cfg.Bus = config.Bus{URL: "kafka://" + fake.ListenAddrs()[0], User: "a", Password: config.NewSecret("b")}
	writer := prepared(t, cfg)
	var logins atomic.Int32
	fake.ControlKey(kmsg.SASLHandshake.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		logins.Add(1)
		return nil, nil, false
	})
	write := func() { check(t, writer.Append(patient(t), []pipeline.Message{{Lot: "L"}})) }
	proctest.Until(t, "the pool has signed in again twice", func() bool { write(); return logins.Load() >= 2 })

	reader := must(open(t, cfg).Input(0).Open(patient(t), must(writer.Input(0).Extent(patient(t))).End))
	defer reader.Close()
	before, read := logins.Load(), make(chan error, 1)
	go func() {
		_, err := reader.Read(patient(t))
		read <- err
	}()
	proctest.Until(t, "the waiting reader has signed in again", func() bool { return logins.Load() > before || len(read) > 0 })
	write()
	check(t, <-read)
}

func TestTheLocalBrokerKeepsTheDefaultsThatUsersMeet(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	if k.Fake != nil {
		t.Skipf("this is about scripts/kafka; set %s", kafkatest.Variable)
	}
	want := map[string]string{"group.initial.rebalance.delay.ms": "3000", "group.min.session.timeout.ms": "6000"}
	req := kmsg.NewPtrDescribeConfigsRequest()
	req.Resources = []kmsg.DescribeConfigsRequestResource{{ResourceType: kmsg.ConfigResourceTypeBroker, ResourceName: "1", ConfigNames: slices.Collect(maps.Keys(want))}}
	got := map[string]string{}
	for _, setting := range kafkatest.Request[*kmsg.DescribeConfigsResponse](k, req).Resources[0].Configs {
		got[setting.Name] = *setting.Value
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
