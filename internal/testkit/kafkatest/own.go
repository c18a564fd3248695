package kafkatest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"

	"example.com/bcestream/internal/testkit/proctest"
)

// LongVariable names the environment variable that lets tests start real
// brokers of their own with scripts/kafka, at some ten seconds a start.
const LongVariable = "STREAMERTEST_KAFKA_LONG"

// Own is a broker that a test may stop and start. It keeps its address and data.
type Own struct {
	*Broker
	port, nodes int
	data        string
	real        bool
}

// StartOwn starts one node: a real one if LongVariable is set, and else a fake.
func StartOwn(t testing.TB) *Own { return startOwn(t, 1, os.Getenv(LongVariable) != "") }

// StartCluster starts three real nodes, or skips the test unless LongVariable is set.
func StartCluster(t testing.TB) *Own {
	t.Helper()
	if os.Getenv(LongVariable) == "" {
		t.Skipf("set %s=1 to start three real brokers", LongVariable)
	}
	return startOwn(t, 3, true)
}

func startOwn(t testing.TB, nodes int, isReal bool) *Own {
	t.Helper()
	o := &Own{port: proctest.FreePorts(10 * nodes), nodes: nodes, data: filepath.Join(t.TempDir(), "kafka"), real: isReal}
	o.Broker = At(t, fmt.Sprint("127.0.0.1:", o.port))
	t.Cleanup(o.Kill)
	o.Start()
	return o
}

// Script runs scripts/kafka on a real broker, as in Script("kill", "2").
func (o *Own) Script(args ...string) {
	o.t.Helper()
	env := []string{fmt.Sprint("KAFKA_PORT=", o.port), fmt.Sprint("KAFKA_NODES=", o.nodes), "KAFKA_DATA=" + o.data}
	proctest.Must(o.t, proctest.Command{Path: filepath.Join(proctest.Root(o.t), "scripts", "kafka"), Args: args, Env: env}.Run(context.Background(), ""))
}

// Start starts the broker after Kill.
func (o *Own) Start() {
	o.t.Helper()
	if o.real {
		o.Script("start")
		return
	}
	var err error
	o.Fake, err = NewFake(kfake.Ports(o.port), kfake.DataDir(o.data))
	proctest.Must(o.t, err)
}

// Kill ends the broker. It loses nothing that it has acknowledged.
func (o *Own) Kill() {
	o.t.Helper()
	if o.real {
		o.Script("kill")
	} else if o.Fake != nil {
		o.Fake.Close()
	}
}

// Save is [proctest.SaveFolder] for this broker.
func (o *Own) Save() (rewind func()) { return proctest.SaveFolder(o.t, o.data, o.Kill, o.Start) }
