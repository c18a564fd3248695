package queues

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

// readsABacklog wants every message once and in order, with no fault on the way: a reader
// that stalls and connects again would get there too.
func readsABacklog(t *testing.T, bus config.Bus, address string) {
	const count = 50_000
	h, queue := openHome(t, natstest.Start(t).URL), openSite(t, bus).(broker.Queue)
	messages := make([]broker.SiteMessage, count)
	for i := range messages {
		messages[i] = broker.SiteMessage{Topic: address, Body: []byte(strconv.Itoa(i))}
	}
	for batch := range slices.Chunk(messages, 500) {
		must(t, queue.Send(t.Context(), batch))
	}
	problem, stop := startCopier(t, h, queue, address)
	defer stop()
	if problem != "" {
		t.Fatal(problem)
	}
	proctest.Eventually(t, func() error {
		extent, err := rawlog.Open(h.Bus, "once").Extent(t.Context())
		if stored := extent.End - extent.First; err == nil && stored < count {
			err = fmt.Errorf("%d of %d messages are stored", stored, count)
		}
		return err
	})
	for i, r := range h.raw("once") {
		resumed := slices.ContainsFunc(r.Headers, func(h event.Header) bool { return h.Key == "streamer-resumed" })
		if string(r.Value) != strconv.Itoa(i) || resumed != (i == 0) {
			t.Fatalf("record %d is %q, with the headers %v", i, r.Value, r.Headers)
		}
	}
}

// refusesOddMessagesAlone sends what the client library cannot decode, among good messages.
// A broker that decodes bodies itself does not take a broken one.
func refusesOddMessagesAlone(t *testing.T, url, address string, takesBroken bool) {
	const header, value = "\x00\x53\x70\xc0\x02\x01\x41", "\x00\x53\x77"
	text := func(s string) string { return "\xb1" + string(binary.BigEndian.AppendUint32(nil, uint32(len(s)))) + s }
	object := func(pairs ...string) string {
		items := strings.Join(pairs, "")
		return "\xd1" + string(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(4+len(items))), uint32(len(pairs)))) + items
	}
	scan := func(chip, other string) string {
		return header + value + object(text("chip"), chip, text("other"), other)
	}
	const char, nan, decimal = "\x73\x00\x00\x00C", "\x82\x7f\xf8\x00\x00\x00\x00\x00\x00", "\x74\x32\x80\x00\x07"
	messages := []string{
		scan(text("first"), char), scan(text("nan"), nan), scan(char, decimal), scan(decimal, "\x40"),
		scan(text("key"), object("\x00\xa3\x01k\xa0\x01b", "\x41")), // The library panics on this key.
		scan(text("frames"), text(strings.Repeat("x", 300_000))),
		header + "\x00\x53\x74" + object(text("p"), char) + value + object(text("chip"), text("property")),
		scan(nan, "\x40"), scan(text("large"), text(strings.Repeat("x", 2<<20))),
	}
	want, causes := []string{"first", "nan", "C", "7", "key", "frames", "property", "last"}, []string{"NaN", "more than 1 MiB"}
	if takesBroken {
		messages, causes = append(messages, header+value+"\xa1\x09cut"), append(causes, "cannot be decoded")
	}
	c := startClient(t, url, "")
	for _, m := range append(messages, scan(text("last"), "\x40")) {
		c.send(message{Topic: address, Headers: map[string]string{"as-encoded": "yes"}, Body: []byte(m)})
	}
	s := proctest.Serve(t, with(saved(t, `
bridges:
  name: in
  bus: %q
  topic: %s
  rules:
    emit:
      - {type: chip.arrived, lot: "L-${body.chip}", chip: "${body.chip}", size: 3}
      - {type: chip.arrived, lot: "L-${body.chip}", chip: peer, size: 3}`, url, address)))
	h := openHome(t, s.Bus)
	for _, chip := range want {
		h.await(event.TestRequested, `"a":"`+chip+`"`)
	}
	for _, cause := range causes {
		h.await(event.EventRejected, cause)
	}
	if raw := h.raw("in"); len(raw) != len(messages)+1 || strings.Count(s.Stderr(), `"subscribed"`) != 1 {
		t.Errorf("the raw log has %d records for %d messages, or the bridge has connected again", len(raw), len(messages)+1)
	}
}

// noticesAStall lets another client be the queue's one active consumer, and sit on a message.
func noticesAStall(t *testing.T, url, address string) {
	other, err := amqp.Dial(t.Context(), url, nil)
	must(t, err)
	defer other.Close()
	session, err := other.NewSession(t.Context(), nil)
	must(t, err)
	receiver, err := session.NewReceiver(t.Context(), address, &amqp.ReceiverOptions{Credit: 1, SourceCapabilities: []string{"queue"}})
	must(t, err)
	startClient(t, url, "").say(address, arrival("L1", "a"), arrival("L1", "b"))
	_, err = receiver.Receive(t.Context(), nil)
	must(t, err)

	s := proctest.Serve(t, with(saved(t, "bridges: {name: in, bus: %q, topic: %s}", url, address)))
	awaitReadyz(t, s, http.StatusServiceUnavailable, "the broker delivers none")
	must(t, other.Close())
	openHome(t, s.Bus).await(event.TestRequested, `"L1"`)
	s.WaitReady()
}
