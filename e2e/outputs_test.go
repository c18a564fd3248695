package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

// receiver is a webhook's endpoint. Like many, it answers 400 to a wrong signature.
type receiver struct {
	url    string
	status atomic.Int32 // its answer to everything, if not zero

	mu       sync.Mutex
	requests int
	accepted []string // as "chip.certified L1"
}

const receiverKey = "the key that the receiver knows"

func startReceiver(t *testing.T) *receiver {
	r := &receiver{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		id, mac := request.Header.Get("webhook-id"), hmac.New(sha256.New, []byte(receiverKey))
		fmt.Fprintf(mac, "%s.%s.%s", id, request.Header.Get("webhook-timestamp"), body)
		signed := slices.Contains(strings.Fields(request.Header.Get("webhook-signature")), "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
		if strings.Contains(id, ".") {
			t.Errorf("webhook-id is %s", id)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.requests++
		if status := r.status.Load(); status != 0 {
			w.WriteHeader(int(status))
		} else if d, err := event.ParseDecision(body); signed && err == nil {
			r.accepted = append(r.accepted, fmt.Sprint(d.Type, " ", d.Lot))
		} else {
			http.Error(w, "no matching signature at "+request.URL.Path, http.StatusBadRequest)
		}
	}))
	t.Cleanup(server.Close)
	r.url = server.URL + "/hunter2"
	return r
}

func (r *receiver) seen() (requests int, accepted []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.requests, slices.Clone(r.accepted)
}

// expect waits for the last of these, and fails if the receiver has accepted any others.
func (r *receiver) expect(t *testing.T, want ...string) {
	t.Helper()
	var accepted []string
	proctest.Until(t, want[len(want)-1], func() bool { _, accepted = r.seen(); return slices.Contains(accepted, want[len(want)-1]) })
	if !slices.Equal(accepted, want) {
		t.Errorf("the receiver has accepted %q, want %q", accepted, want)
	}
}

func awaitMetric(t *testing.T, service *proctest.Service, series string, want float64) {
	t.Helper()
	proctest.Until(t, fmt.Sprint(series, " to be ", want), func() bool { return metric(t, service, series) == want })
}

func TestWhatAWebhookRefusedIsKeptAndResent(t *testing.T) {
	share(t)
	const settings = "outputs: {name: mes, types: [test.requested, chip.certified, test.overdue], webhook: {url: %s, secret: wrong%s}}"
	const undelivered = `streamer_output_undelivered{output="mes"}`
	r, s := startReceiver(t), natsSite(t)
	options := withSettings(t, s.options(), settings, r.url, "")
	service := proctest.Serve(t, options)
	service.Await("webhook.secret has fewer than 24 bytes")
	// This lot is certified at once, and begins to grade.
	revoked := []event.Event{arrival("revoked", "x1", 2), arrival("revoked", "x2", 2)}
	revoked[0].Grade, revoked[0].MaxBad = event.Some(true), event.Some(0)
	revoked[0].Confirm = event.Some(false)
	s.send(begin("done"), end("done"), begin("open"), revoked)
	awaitMetric(t, service, undelivered, 5)
	s.send([]event.Event{{Type: event.LotRecalled, Lot: "revoked"}})
	s.await(event.CertificateRevoked, "revoked")
	service.Await("no matching signature at /****")
	if status, body, _ := service.Get("/readyz"); status != 200 || !strings.Contains(body, "undelivered decisions: 5") {
		t.Errorf("/readyz: %d %s", status, body)
	}
	s.command(options, "resend", "mes", "--list").Expect(0, "chip.certified done/2", "400 Bad Request")
	s.command(options, "resend", "mes").Expect(1, "done/2: refused again", "revoked/1: dropped, since the lot is now revoked", "still undelivered: 2")
	s.command(options, "resend", "typo").Expect(1, `no output named "typo"`)

	// They survive a backup, and go out once the receiver's key is among the two.
	file := filepath.Join(t.TempDir(), "b.zip")
	s.command(options, "backup", file).Expect(0)
	service.Stop()
	options = withSettings(t, s.options(), settings, r.url, ", previous_secret: "+receiverKey)
	s.command(options, "restore", file).Expect(0)
	service = proctest.Serve(t, options)
	s.command(options, "resend", "mes").Expect(0, "done/2: delivered")
	r.expect(t, "chip.certified done", "test.requested open")
	awaitMetric(t, service, undelivered, 0)

	// A notice's id has a dot, which its webhook-id may not.
	s.send([]event.Event{{Type: event.TestWaited, Lot: "open", Test: 1, Attempt: 1}})
	r.expect(t, "chip.certified done", "test.requested open", "test.overdue open")
	r.status.Store(http.StatusUnprocessableEntity)
	s.send(end("open"))
	awaitMetric(t, service, undelivered, 1)
	s.command(options, "resend", "mes", "--discard").Expect(0, "open/2: discarded")
	awaitMetric(t, service, undelivered, 0)
}

func TestAWebhookThatIsDeadOrGoneShowsInAMetric(t *testing.T) {
	share(t)
	const failing = `streamer_output_failing{output="mes"}`
	r, s := startReceiver(t), natsSite(t)
	service := proctest.Serve(t, withSettings(t, s.options(), "outputs: {name: mes, types: chip.certified, webhook: {url: %s, secret: %s}}", r.url, receiverKey))
	awaitMetric(t, service, failing, 0)
	r.status.Store(http.StatusServiceUnavailable)
	s.send(begin("a"), end("a"))
	awaitMetric(t, service, failing, 1)

	r.status.Store(http.StatusGone)
	proctest.Until(t, "/readyz to show the 410", func() bool {
		status, body, _ := service.Get("/readyz")
		return status == 200 && strings.Contains(body, "410 Gone")
	})
	before, _ := r.seen()
	r.status.Store(0)
	s.send(begin("b"), end("b"))
	awaitMetric(t, service, `streamer_outbox_depth{shard="output/mes/0"}`, 2)
	if after, _ := r.seen(); after != before {
		t.Errorf("%d requests after the 410", after-before)
	}
	s.command(service.Options, "resend", "mes").Expect(0)
	r.expect(t, "chip.certified a", "chip.certified b")
	awaitMetric(t, service, failing, 0)
}

func TestAnOutputCanStartFromNow(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		startWithHistory(t, s).Stop()
		jig, archive := startReceiver(t), startReceiver(t)
		settings := func() proctest.Options {
			return withSettings(t, s.options(), `
outputs:
  - {name: jig, start: now, types: test.requested, webhook: {url: %s, secret: %[3]s}}
  - {name: archive, types: chip.certified, webhook: {url: %[2]s, secret: %[3]s}}
`, jig.url, archive.url, receiverKey)
		}
		service := proctest.Serve(t, settings())
		service.Await("its receiver gets old decisions too")
		archive.expect(t, "chip.certified done")
		s.send(begin("new"))
		jig.expect(t, "test.requested new")

		// On another data folder the output is not new, and skips nothing.
		jig.status.Store(http.StatusServiceUnavailable)
		s.send(begin("waiting"))
		s.await(event.TestRequested, "waiting")
		service.Stop()
		jig.status.Store(0)
		service = proctest.Serve(t, settings())
		jig.expect(t, "test.requested new", "test.requested waiting")

		s.command(service.Options, "simulate", "--lots", "1", "--size", "3").Expect(0, "on "+s.url, "the outputs jig, archive")
	})
}

// listen subscribes, and returns a function that waits for exactly these messages, in any order.
func listen(t *testing.T, url, subject string) (expect func(want ...string)) {
	conn := natstest.Connect(t, url).Conn()
	sub, err := conn.SubscribeSync(subject)
	must(t, errors.Join(err, conn.Flush()))
	return func(want ...string) {
		t.Helper()
		for want = slices.Clone(want); len(want) > 0; {
			m, err := sub.NextMsg(proctest.Patience)
			if err != nil {
				t.Fatalf("waiting for %q: %v", want, err)
			}
			i := slices.Index(want, strings.Trim(string(m.Data), `"`))
			if i < 0 {
				t.Fatalf("got %s, want one of %q", m.Data, want)
			}
			want = slices.Delete(want, i, i+1)
		}
	}
}

func TestANATSOutputWaitsForASubscriber(t *testing.T) {
	share(t)
	s := natsSite(t)
	service := proctest.Serve(t, withSettings(t, s.options(), `outputs: {name: mes, types: chip.certified, topic: plant.certificates, body: "${data.lot}"}`))
	var lots []string
	for i := range 20 {
		lots = append(lots, fmt.Sprint("L", i))
		s.send(begin(lots[i]), end(lots[i]))
	}
	service.Await("nobody has subscribed to plant.certificates")
	awaitMetric(t, service, `streamer_outbox_depth{shard="output/mes/0"}`, 20)
	service.Restart()
	listen(t, s.url, "plant.certificates")(lots...)
	awaitMetric(t, service, `streamer_output_failing{output="mes"}`, 0)
}

func TestATopicWithoutASubscriberHoldsUpOnlyItsLots(t *testing.T) {
	share(t)
	s := natsSite(t)
	heard := listen(t, s.url, "jigs.heard")
	service := proctest.Serve(t, withSettings(t, s.options(),
		`outputs: {name: jigs, types: [test.requested, lot.failed], topic: "jigs.${data.lot}", body: "${body.type}"}`))
	s.send(begin("cancelled"), begin("open"), begin("heard"))
	heard("test.requested")
	s.send([]event.Event{{Type: event.LotCancelled, Lot: "cancelled"}})
	s.await(event.LotFailed, "cancelled")
	listen(t, s.url, "jigs.cancelled")("lot.failed")
	listen(t, s.url, "jigs.open")("test.requested")
	awaitMetric(t, service, `streamer_output_failing{output="jigs"}`, 0)
}

func TestOnlyTheCertificateThatStandsIsDelivered(t *testing.T) {
	share(t)
	r, s := startReceiver(t), natsSite(t)
	r.status.Store(http.StatusUnprocessableEntity)
	service := proctest.Serve(t, withSettings(t, s.options(), `
outputs:
  - {name: slow, types: chip.certified, topic: certificates, body: "${data.lot} ${data.chip}"}
  - {name: mes, types: chip.certified, webhook: {url: %s, secret: %s}}`, r.url, receiverKey))
	s.send(begin("L"), end("L"))
	awaitMetric(t, service, `streamer_output_undelivered{output="mes"}`, 1)
	service.Await("nobody has subscribed")
	r.status.Store(0)

	// The result was keyed wrongly. The right one certifies the third chip.
	s.send([]event.Event{{Type: event.ResultWithdrawn, Lot: "L", Test: 1}})
	s.await(event.CertificateRevoked, "L")
	s.send([]event.Event{
		{Type: event.LotAmended, Lot: "L", Revision: 1, Settings: event.Settings{Confirm: event.Some(false)}}, arrival("L", "x3", 3),
		{Type: event.TestCompleted, Lot: "L", Test: 2, A: "x1", B: "x2", ASays: event.Bad, BSays: event.Bad},
	})
	r.expect(t, "chip.certified L")
	listen(t, s.url, "certificates")("L x3")
	s.command(service.Options, "resend", "mes").Expect(0, "L/2: dropped, since certificate.revoked followed it")
	r.expect(t, "chip.certified L")
}
