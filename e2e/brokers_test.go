package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
)

const kafkaShards = 4

// testBroker is a bus for one test alone, whose nodes the test can end and start.
type testBroker struct {
	url    string
	nodes  int
	shards int
	env    []string          // the service's settings for this bus
	kafka  *kafkatest.Broker // nil on NATS

	kill, stop, start func(node int)
	leader            func(*rand.Rand) (node int) // of some part of the input or output
}

func onEachBus(t *testing.T, natsNodes int, test func(*testing.T, *testBroker)) {
	share(t)
	t.Run("nats", func(t *testing.T) { share(t); test(t, startNATS(t, natsNodes)) })
	t.Run("kafka", func(t *testing.T) { share(t); test(t, startKafka(t)) })
}

// share lets a test run beside others, unless the flags ask
// for measurements or for brokers that need the machine to themselves.
func share(t *testing.T) {
	if !*full && *failovers == 0 && *kafkaNodes == 0 {
		t.Parallel()
	}
}

func (b *testBroker) serve(t *testing.T, env ...string) *proctest.Service {
	t.Helper()
	return proctest.Serve(t, b.options(env...))
}

func (b *testBroker) options(env ...string) proctest.Options {
	return proctest.Options{Bus: b.url, Env: slices.Concat(b.env, env)}
}

// judge allows repeats only where the contract does after a failover.
func (b *testBroker) judge(t *testing.T) proctest.Verdict {
	t.Helper()
	if b.kafka != nil {
		return judge(t, b.url)
	}
	return judgeExactlyOnce(t, b.url)
}

func startNATS(t *testing.T, nodes int) *testBroker {
	t.Helper()
	cluster := proctest.StartNATS(t, nodes)
	turn := 0
	return &testBroker{
		url: cluster.URL, nodes: nodes, shards: 1, env: []string{"STREAMER_REPLICAS=" + strconv.Itoa(nodes)},
		kill:  func(node int) { cluster.Nodes[node].Kill() },
		stop:  func(node int) { cluster.Nodes[node].Stop() },
		start: func(node int) { cluster.Restart(node) },
		leader: func(*rand.Rand) (node int) {
			turn++
			proctest.Eventually(t, func() error {
				info := natsStream(t, cluster.URL, []string{"CHIPS_IN", "CHIPS_OUT"}[turn%2]).CachedInfo()
				_, err := fmt.Sscanf(info.Cluster.Leader, "n%d", &node)
				return err
			})
			return node
		},
	}
}

func natsStream(t *testing.T, url, name string) (stream jetstream.Stream) {
	t.Helper()
	conn, err := nats.Connect(url, nats.Timeout(proctest.Patience), nats.NoReconnect())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	proctest.Eventually(t, func() error {
		stream, err = js.Stream(t.Context(), name)
		return err
	})
	return stream
}

func startKafka(t *testing.T) *testBroker {
	t.Helper()
	var b *testBroker
	if *kafkaNodes == 0 {
		b = startFakeKafka(t)
	} else {
		b = startApacheKafka(t, *kafkaNodes)
	}
	b.shards, b.env = kafkaShards, []string{"STREAMER_SHARDS=" + strconv.Itoa(kafkaShards)}
	if *session != 0 { // An earlier release would refuse the variable.
		b.env = append(b.env, "STREAMER_BUS_SESSION_TIMEOUT="+session.String())
	}
	first, _, _ := strings.Cut(strings.TrimPrefix(b.url, "kafka://"), ",")
	b.kafka = kafkatest.At(t, first)
	b.kafka.Prefix = "chips"
	return b
}

func startFakeKafka(t *testing.T) *testBroker {
	port, folder := proctest.FreePorts(1), t.TempDir()
	var fake *kfake.Cluster
	start := func(int) {
		var err error
		fake, err = kafkatest.NewFake(kfake.GroupMinSessionTimeout(time.Second), kfake.Ports(port), kfake.DataDir(folder))
		if err != nil {
			t.Fatal(err)
		}
	}
	stop := func(int) { fake.Close() }
	start(0)
	t.Cleanup(func() { stop(0) })
	return &testBroker{url: fmt.Sprint("kafka://127.0.0.1:", port), nodes: 1, kill: stop, stop: stop, start: start}
}

// scripts/kafka gives each node this many ports.
const portsPerNode = 10

func startApacheKafka(t *testing.T, nodes int) *testBroker {
	script, port := filepath.Join(proctest.Root(t), "scripts", "kafka"), proctest.FreePorts(nodes*portsPerNode)
	env := append(os.Environ(), "KAFKA_DATA="+t.TempDir(), "KAFKA_PORT="+strconv.Itoa(port), "KAFKA_NODES="+strconv.Itoa(nodes))
	if *session != 0 {
		env = append(env, fmt.Sprint("KAFKA_SETTINGS=group.min.session.timeout.ms=", session.Milliseconds()))
	}
	run := func(args ...string) {
		cmd := exec.Command(script, args...)
		cmd.Env = env
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("scripts/kafka %s: %v\n%s", args, err, out)
		}
	}
	onNode := func(verb string) func(int) { return func(node int) { run(verb, strconv.Itoa(node+1)) } }
	t.Cleanup(func() { run("reset") })
	run("start")

	addresses := make([]string, nodes)
	for node := range addresses {
		addresses[node] = fmt.Sprint("127.0.0.1:", port+node*portsPerNode)
	}
	b := &testBroker{url: "kafka://" + strings.Join(addresses, ","), nodes: nodes, kill: onNode("kill"), stop: onNode("stop")}
	b.start = func(node int) {
		onNode("start")(node)
		// Ending the next node before this one is in sync would be two faults at once.
		proctest.Eventually(t, func() error {
			for _, p := range partitions(b.kafka) {
				if len(p.ISR) < len(p.Replicas) {
					return fmt.Errorf("replicas %v, in sync %v", p.Replicas, p.ISR)
				}
			}
			return nil
		})
	}
	b.leader = func(dice *rand.Rand) int {
		led := partitions(b.kafka, b.kafka.In(), b.kafka.Out())
		return int(led[dice.IntN(len(led))].Leader) - 1
	}
	return b
}

// partitions describes those of some topics, or of all.
func partitions(k *kafkatest.Broker, topics ...string) (all []kmsg.MetadataResponseTopicPartition) {
	for _, topic := range kafkatest.Request[*kmsg.MetadataResponse](k, kmsg.NewPtrMetadataRequest()).Topics {
		if len(topics) == 0 || slices.Contains(topics, *topic.Topic) {
			all = append(all, topic.Partitions...)
		}
	}
	return all
}
