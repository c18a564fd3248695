package queues

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/queuetest"
)

// plant is a factory that knows only the messages of the CFX example. Every chip's
// name begins with its lot, which its messages do not say.
type plant struct {
	*client
	topic string

	ids          atomic.Int64
	acknowledged sync.Map // the bodies
}

// publish sends envelopes as CFX's SDK does: gzipped, and several in an array. Only a
// single envelope has an id.
func (p *plant) publish(source string, namesAndBodies ...string) bool {
	var envelopes []string
	id := fmt.Sprint("id-", p.ids.Add(1))
	for i := 0; i < len(namesAndBodies); i += 2 {
		envelopes = append(envelopes, fmt.Sprintf(`{"MessageName":%q,"UniqueID":"%s-%d","Source":%q,"Target":null,"MessageBody":%s}`,
			namesAndBodies[i], id, i, source, namesAndBodies[i+1]))
	}
	text, headers := "["+strings.Join(envelopes, ",")+"]", map[string]string{"content-encoding": "gzip"}
	if len(envelopes) == 1 {
		text, headers["message-id"], headers["subject"] = envelopes[0], id, source+"."+namesAndBodies[0]
		headers["cfx-message"], headers["cfx-handle"], headers["cfx-target"] = namesAndBodies[0], source, ""
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	fmt.Fprint(w, text)
	w.Close()
	if !p.send(message{Topic: p.topic, Headers: headers, Body: packed.Bytes()}) {
		return false
	}
	p.acknowledged.Store(packed.String(), true)
	return true
}

// load sends a lot of seven chips, three of them bad.
func (p *plant) load(lot string) {
	order := fmt.Sprintf(`{"WorkOrderIdentifier":{"WorkOrderId":%q},"Quantity":7.0}`, lot)
	p.publish("Loader", "CFX.InformationSystem.WorkOrderManagement.WorkOrdersCreated", `{"NewOrders":[`+order+"]}", "CFX.Production.WorkStarted", order)
	for i, tray := range []string{"bad", "bad", "good", "bad", "good", "good", "good"} {
		p.publish("Loader", "CFX.Production.UnitsArrived", fmt.Sprintf(`{"Units":[{"UnitIdentifier":"%s:%s","PositionNumber":%d}]}`, lot, tray, i+1))
	}
}

// runJig answers each request once, so a lost result would leave its lot open. Bad chips lie.
func (p *plant) runJig() {
	answered := map[string]bool{}
	for next := 0; retry.Sleep(p.t.Context(), 2*time.Millisecond); {
		for _, m := range p.inbox()[next:] {
			var request struct {
				UniqueID    string
				MessageBody struct {
					WorkOrderID string
					Test        int
					Units       [2]string
				}
			}
			if next++; json.Unmarshal(m.Body, &request) != nil || answered[request.UniqueID] {
				continue
			}
			if answered[request.UniqueID] = true; uuid.Validate(request.UniqueID) != nil {
				p.t.Errorf("the CFX SDK would drop a request with the UniqueID %q", request.UniqueID)
			}
			r, result := request.MessageBody, "Failed"
			if strings.Contains(r.Units[0], ":good") == strings.Contains(r.Units[1], ":good") {
				result = "Passed"
			}
			p.publish("Jig1", "Site.PairTested", fmt.Sprintf(
				`{"WorkOrderId":%q,"Test":%[5]d,"Attempt":1,"Sockets":[{"Unit":%[2]q,"ResultForPeer":%[4]q},{"Unit":%[3]q,"ResultForPeer":%[4]q}]}`,
				r.WorkOrderID, r.Units[0], r.Units[1], result, r.Test))
		}
	}
}

// site says where a plant's broker is.
type site struct {
	url               string
	publishTo, readAt string // the two ends of the way to the bridge
	requests          string
	// restart stops the broker, calls down, and starts it again.
	restart func(down func())
}

// endure has the CFX example certify lots through kills of the service, a restart of the
// site's broker, and failovers from an instance that is killed and from one that is frozen.
func endure(t *testing.T, s site) {
	lots, kills := 24, 3
	if *full {
		lots, kills = 200, 10
	}
	seed := cmp.Or(*seed, rand.Uint64())
	t.Logf("-seed %d", seed)
	random := rand.New(rand.NewPCG(seed, 0))

	example, _, _ := strings.Cut(queuetest.Shipped(t, "examples/mappings/cfx.yaml"), "  - name: mes\n")
	example = regexp.MustCompile(`bus: amqp://.*`).ReplaceAllLiteralString(example, "bus: "+s.url)
	options := with(saved(t, "%s", strings.NewReplacer("/amq/queue/streamer.cfx", s.readAt, "/amq/queue/jig-requests", s.requests).Replace(example)))
	options.Bus = proctest.StartNATS(t, 1).URL
	p, h := &plant{client: startClient(t, s.url, s.requests), topic: s.publishTo}, openHome(t, options.Bus)
	reader := proctest.Serve(t, options)

	// Each fault comes while a share of the lots is being loaded.
	var workers sync.WaitGroup
	t.Cleanup(workers.Wait)
	workers.Go(p.runJig)
	faults, loaded := kills+3, 0
	during := func(fault func()) {
		from := loaded
		loaded += (lots - loaded) / faults
		faults--
		done, before := make(chan struct{}), p.ids.Load()
		workers.Go(func() {
			defer close(done)
			for i := from; i < loaded; i++ {
				p.load(fmt.Sprint("L", i))
			}
		})
		moment := before + random.Int64N(int64(8*(loaded-from)))
		proctest.Until(t, "the moment of the fault", func() bool { return p.ids.Load() > moment })
		fault()
		<-done
	}
	for range kills {
		during(reader.Restart)
	}
	during(func() {
		if s.restart != nil {
			s.restart(func() { awaitReadyz(t, reader, http.StatusServiceUnavailable, "bridge cfx cannot read") })
			reader.WaitReady()
		}
	})
	failOver := func(how string, fault func()) {
		standby := proctest.Serve(t, options)
		during(func() {
			if strings.Contains(standby.Stderr(), `"subscribed"`) {
				t.Error("the standby has subscribed while the other was reading")
			}
			began := time.Now()
			fault()
			standby.Await(`"subscribed"`)
			subscribed, stored := time.Since(began), len(h.raw("cfx"))
			p.publish("Loader", "CFX.Heartbeat", "{}")
			proctest.Until(t, "the standby to store a message", func() bool { return len(h.raw("cfx")) > stored })
			t.Logf("after the reader was %s, the standby subscribed in %.1f s and had stored a message in %.1f s", how, subscribed.Seconds(), time.Since(began).Seconds())
		})
		reader = standby
	}
	failOver("killed", reader.Kill)
	frozen := reader
	failOver("frozen", frozen.Freeze)
	frozen.Wake()
	frozen.Await("another instance reads now")

	proctest.Eventually(t, func() error {
		certified := map[string]bool{}
		for _, d := range h.decisions() {
			switch {
			case d.Type == event.ChipCertified && strings.HasPrefix(d.Chip, d.Lot+":good/"):
				certified[d.Lot] = true
			case d.Type == event.TestRequested && strings.HasPrefix(d.A, d.Lot+":") && strings.HasPrefix(d.B, d.Lot+":"), d.Type == event.PairDiscarded:
			default:
				t.Fatalf("decided %s", event.AppendDecision(nil, &d, event.Envelope{}))
			}
		}
		if len(certified) < lots {
			return fmt.Errorf("%d of %d lots are certified", len(certified), lots)
		}
		return nil
	})
	frozen.WaitReady()
	proctest.Judge(t, h.Bus)

	copies, acknowledged := map[string]int{}, 0
	for _, r := range h.raw("cfx") {
		copies[string(r.Value)]++
	}
	repeats := 0
	for body := range p.acknowledged.Range {
		if acknowledged++; copies[body.(string)] == 0 {
			t.Error("an acknowledged message is not in the raw log")
		}
		repeats += max(copies[body.(string)]-1, 0)
	}
	// The plant itself sends one message again if the broker stops before answering.
	if repeats > 1 || copies[""] > 0 {
		t.Errorf("%d messages were stored again, and there are %d gaps", repeats, copies[""])
	}
	t.Logf("%d lots certified through %d kills; %d messages acknowledged, %d stored twice", lots, kills, acknowledged, repeats)
}
