package attach

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestMain(m *testing.M) { proctest.Main(m) }

func example(t *testing.T, name string) string {
	return filepath.Join(proctest.Root(t), "examples", "mappings", name)
}

func saved(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "streamer.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// mes is the endpoint of the CFX example's webhook.
type mes struct {
	url    string
	status atomic.Int32 // its answer, if not 200

	mu       sync.Mutex
	requests int
	accepted []event.Decision
}

func startMES(t *testing.T) *mes {
	m := &mes{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return // The service was killed.
		}
		mac := hmac.New(sha256.New, []byte("change-me"))
		fmt.Fprintf(mac, "%s.%s.%s", r.Header.Get("webhook-id"), r.Header.Get("webhook-timestamp"), body)
		d, err := event.ParseDecision(body)
		if err != nil || r.Header.Get("webhook-signature") != "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)) {
			t.Errorf("unsigned or unreadable: %s: %v", body, err)
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		m.requests++
		if status := m.status.Load(); status != 0 {
			w.WriteHeader(int(status))
		} else {
			m.accepted = append(m.accepted, d)
		}
	}))
	t.Cleanup(server.Close)
	m.url = server.URL
	return m
}

func (m *mes) seen() (requests int, accepted []event.Decision) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.requests, slices.Clone(m.accepted)
}

// plant is a factory on Kafka that knows only the messages of the CFX example.
type plant struct {
	t                *testing.T
	kafka            *kafkatest.Broker
	client           *kgo.Client
	mes              *mes
	topic, jigsTopic string
	config           string // the example, with this plant's addresses
	tests            atomic.Int32
}

func startPlant(t *testing.T) *plant {
	k := kafkatest.Start(t)
	p := &plant{t: t, kafka: k, mes: startMES(t), topic: k.Prefix + "-factory.cfx", jigsTopic: k.Prefix + "-factory.jig-requests"}
	k.CreateTopic(p.topic, 2)
	k.CreateTopic(p.jigsTopic, 1)
	text, err := os.ReadFile(example(t, "cfx-kafka.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	p.config = saved(t, strings.NewReplacer("kafka://127.0.0.1:9092", k.URL(), "topic: factory.", "topic: "+k.Prefix+"-factory.",
		"http://127.0.0.1:9000/certificates", p.mes.url+"/certificates?key=hunter2").Replace(string(text)))

	p.client = k.Client(kafkatest.Manual(), kgo.ConsumeTopics(p.jigsTopic), kgo.MetadataMinAge(100*time.Millisecond), kgo.ProducerLinger(0))
	var jig sync.WaitGroup
	jig.Go(func() { p.runJig(t.Context()) })
	t.Cleanup(jig.Wait)
	return p
}

func (p *plant) options(bus string, args ...string) proctest.Options {
	return proctest.Options{Bus: bus, Args: append(args, "--config", p.config, "--log-level", "debug")}
}

// send publishes as CFX does by default: a gzipped list of envelopes.
func (p *plant) send(partition int, source, name, body string) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	fmt.Fprintf(w, `[{"MessageName":%q,"UniqueID":"constant","Source":%q,"MessageBody":%s}]`, name, source, body)
	w.Close()
	record := &kgo.Record{Topic: p.topic, Partition: int32(partition), Value: packed.Bytes()}
	if err := p.client.ProduceSync(p.t.Context(), record).FirstErr(); err != nil && p.t.Context().Err() == nil {
		p.t.Error(err)
	}
}

// start announces a lot of seven chips, and has a partition's loader start it.
func (p *plant) start(lot string, partition int) {
	order := fmt.Sprintf(`{"WorkOrderIdentifier":{"WorkOrderId":%q},"Quantity":7.0}`, lot)
	p.send(0, "MES", "CFX.InformationSystem.WorkOrderManagement.WorkOrdersCreated", `{"NewOrders":[`+order+"]}")
	p.send(partition, "Loader", "CFX.Production.WorkStarted", order)
}

// load sends the chips of the lot last started, in a message that names no lot.
func (p *plant) load(partition int) {
	var units []string
	for i, tray := range []string{"bad", "bad", "good", "bad", "good", "good", "good"} {
		units = append(units, fmt.Sprintf(`{"UnitIdentifier":%q,"PositionNumber":%d}`, tray, i+1))
	}
	p.send(partition, "Loader", "CFX.Production.UnitsArrived", `{"Units":[`+strings.Join(units, ",")+"]}")
}

// run sends some lots, and returns their names.
func (p *plant) run(name string, n int) (lots []string) {
	for i := range n {
		lots = append(lots, fmt.Sprint(name, i))
		p.start(lots[i], i%2)
		p.load(i % 2)
	}
	return lots
}

// runJig answers every request. Bad chips lie, and a lot's first attempt aborts.
func (p *plant) runJig(ctx context.Context) {
	for ctx.Err() == nil {
		for _, record := range p.client.PollFetches(ctx).Records() {
			var request struct {
				MessageBody struct {
					WorkOrderID       string
					Units             [2]string
					Attempt, Sequence int
				}
			}
			if err := json.Unmarshal(record.Value, &request); err != nil {
				p.t.Error(err)
				return
			}
			r, result := request.MessageBody, "Failed"
			if r.Sequence == 1 {
				result = "Aborted"
			} else if r.Units[0][0] == r.Units[1][0] {
				result = "Passed"
			}
			p.send(1, "Jig1", "Site.PairTested", fmt.Sprintf(
				`{"WorkOrderId":%q,"Attempt":%d,"Sockets":[{"Unit":%q,"ResultForPeer":%[5]q},{"Unit":%[4]q,"ResultForPeer":%[5]q}]}`,
				r.WorkOrderID, r.Attempt, r.Units[0], r.Units[1], result))
			p.tests.Add(1)
		}
	}
}

// certified waits until the webhook has a good chip of each lot, and returns
// how many certificates it has had for them.
func (p *plant) certified(lots ...string) (received int) {
	p.t.Helper()
	proctest.Eventually(p.t, func() error {
		_, accepted := p.mes.seen()
		missing := slices.Clone(lots)
		received = 0
		for _, d := range accepted {
			if d.Type != event.ChipCertified || !strings.HasPrefix(d.Chip, "good/") || d.MaxBad != 3 {
				p.t.Fatalf("the webhook got %+v", d)
			}
			if slices.Contains(lots, d.Lot) {
				received++
			}
			missing = slices.DeleteFunc(missing, func(lot string) bool { return lot == d.Lot })
		}
		if len(missing) > 0 {
			return fmt.Errorf("no certificate for %v", missing)
		}
		return nil
	})
	return received
}
