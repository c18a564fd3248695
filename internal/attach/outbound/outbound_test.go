package outbound

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/nats"
	"example.com/bcestream/pipeline"
)

var (
	request  = event.Decision{Type: event.TestRequested, Lot: "L.1 >", Seq: 4, Test: 2, A: "007", B: "y\r\nz", Attempt: 1, Slot: 3}
	rejected = event.Decision{Type: event.EventRejected, Rejection: &event.Rejection{Reason: event.Malformed}}
)

func record(offset uint64, d event.Decision) pipeline.Record {
	return pipeline.Record{
		Offset: offset, Value: event.AppendDecision(nil, &d, event.Envelope{Source: "/streamer/chips"}),
		Headers: []event.Header{{Key: pipeline.StampHeader, Value: pipeline.Stamp{Shards: 1, Number: 1}.String()}},
	}
}

func output(t *testing.T, c config.Output, onKafka bool) *Output {
	t.Helper()
	c.Name = "mes"
	transport := nats.Transport
	if onKafka {
		transport = kafka.Transport
	}
	o, err := New(c, transport.CheckTopic)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func TestIDsStayTextInTopicsHeadersAndBodies(t *testing.T) {
	m, err := output(t, config.Output{
		Topic: "jigs.${data.slot}.${data.lot}", Key: "${data.a}",
		Headers: map[string]string{"unit": "${data.b}", "Content-Type": "text/json"},
		Body: map[string]any{
			"units": []any{"${data.a}", "${data.b}"}, "n": "${data.seq}", "job": "T${data.test}", "v": 2, "none": "${data.chip}",
		},
	}, false).Shape(record(1, request).Value, event.Trace{})
	got := fmt.Sprintf("%s %s %s %v %s %v", m.ID, m.Topic, m.Key, m.Headers, m.Body, err)
	want := `L%2E1%20%3E/4 jigs.3.L%2E1%20%3E 007 [{Content-Type text/json} {unit y%0D%0Az}] ` +
		`{"job":"T2","n":4,"none":null,"units":["007","y\r\nz"],"v":2} <nil>`
	if got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestWithoutABodyTheDecisionGoesAsItIs(t *testing.T) {
	decision := record(1, request).Value
	m, err := output(t, config.Output{Topic: "data.requests"}, true).Shape(decision, event.Trace{Parent: "p"})
	if err != nil || string(m.Body) != string(decision) || m.Key != request.Lot || m.Topic != "data.requests" ||
		fmt.Sprint(m.Headers) != "[{traceparent p} {content-type application/cloudevents+json}]" {
		t.Errorf("%+v, %v", m, err)
	}
}

func TestFaultsInAShapeAreFoundAtStart(t *testing.T) {
	for want, c := range map[string]config.Output{
		`types has "chip.arrived"`:  {Types: []string{"chip.arrived"}},
		"topic: slot: unknown name": {Topic: "a.${slot}"},
		`"Nats-Rollup" is reserved`: {Headers: map[string]string{"Nats-Rollup": "all"}},
		"body.a.0: data.lot would":  {Body: map[string]any{"a": []any{"data.lot"}}},
	} {
		if _, err := New(c, nats.Transport.CheckTopic); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func picked(o *Output, records ...pipeline.Record) (messages []pipeline.Message) {
	for _, r := range records {
		more, _ := o.Map(r, nil)
		messages = append(messages, more...)
	}
	return messages
}

func TestOnlyOurDecisionsOfTheListedTypesAreSent(t *testing.T) {
	foreign := record(2, request)
	foreign.Headers = nil
	o := output(t, config.Output{Types: []string{"test.requested"}}, false)
	if m := picked(o, record(1, rejected), foreign, record(3, request)); len(m) != 1 || m[0].Lot != request.Lot {
		t.Errorf("%+v", m)
	}
}

// recorder stands in for both the input and a site's broker.
type recorder struct {
	broker.Site
	sent    []broker.SiteMessage
	reports []*event.Rejection
	err     error
}

func (r *recorder) Send(_ context.Context, messages []broker.SiteMessage) error {
	r.sent = append(r.sent, messages...)
	return nil
}

func (r *recorder) Append(_ context.Context, messages []pipeline.Message) error {
	for _, m := range messages {
		for item := range event.Decode(m.Body, nil) {
			r.reports = append(r.reports, item.Event.Refusal)
		}
	}
	return r.err
}

func noLots(t *testing.T) Lots {
	store, err := checkpoint.Open(t.TempDir(), checkpoint.Options{Scratch: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	return Lots{
		Store: store, Holds: func(string) (bool, int) { return false, 0 },
		ShardName: func(p int) string { return fmt.Sprint("mes/", p) }, Partitions: func() int { return 1 },
	}
}

func deadLetters(t *testing.T) *DeadLetters {
	kept, err := OpenDeadLetters(noLots(t).Store, "mes")
	if err != nil {
		t.Fatal(err)
	}
	return kept
}

func TestADecisionThatFitsNoTopicIsReportedAndTheRestGoOn(t *testing.T) {
	r, plain := &recorder{}, request
	plain.Lot = "L2"
	d := Delivery{Output: output(t, config.Output{Topic: "lots.${data.lot}"}, true), Site: r, Input: r, Kept: deadLetters(t), Lots: noLots(t), Fence: fence(t, noLots(t), &bus{mine: true}), Log: slog.New(slog.DiscardHandler)}
	err := d.Append(t.Context(), picked(d.Output, record(1, request), record(2, plain)))
	if err != nil || len(r.sent) != 1 || r.sent[0].Topic != "lots.L2" || len(r.reports) != 1 || !strings.Contains(r.reports[0].Detail, "does not allow") {
		t.Errorf("%v, %+v", err, r)
	}
}

func TestAPermanentRefusalNeverVanishesAndNeverLoops(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(422) }))
	defer server.Close()
	c := config.Output{Webhook: config.Webhook{URL: config.NewSecret(server.URL)}}
	var log strings.Builder
	r := &recorder{}
	d := Delivery{Output: output(t, c, false), Partition: 2, Input: r, Kept: deadLetters(t), Lots: noLots(t), Fence: fence(t, noLots(t), &bus{mine: true}), Log: slog.New(slog.NewTextHandler(&log, nil))}

	if err := d.Append(t.Context(), picked(d.Output, record(9, request), record(10, rejected))); err != nil || len(r.reports) != 1 {
		t.Fatalf("%v, %+v", err, r.reports)
	}
	if j := r.reports[0]; j.Reason != event.Undeliverable || j.Lot != request.Lot || j.Bridge != "mes" || j.Partition != 2 || j.Position != 9 ||
		string(j.Payload) != string(record(9, request).Value) || !strings.Contains(j.Detail, "422") {
		t.Errorf("%+v", j)
	}
	if n := strings.Count(log.String(), "gave up"); n != 2 {
		t.Errorf("logged %d of 2:\n%s", n, log.String())
	}

	r.err = context.DeadlineExceeded
	if err := d.Append(t.Context(), picked(d.Output, record(9, request))); err == nil {
		t.Error("a decision was dropped although its report was not stored")
	}
	if n := d.Kept.Count(); n != 2 {
		t.Errorf("two decisions, one of them refused twice, are kept as %d", n)
	}
}

func TestALotCannotNameAReservedSubject(t *testing.T) {
	r, d := &recorder{}, request
	d.Lot = "_INBOX"
	delivery := Delivery{Output: output(t, config.Output{Topic: "${data.lot}.x"}, false), Site: r, Input: r, Kept: deadLetters(t), Lots: noLots(t), Fence: fence(t, noLots(t), &bus{mine: true}), Log: slog.New(slog.DiscardHandler)}
	if err := delivery.Append(t.Context(), picked(delivery.Output, record(1, d))); err != nil || len(r.sent) != 0 || len(r.reports) != 1 {
		t.Errorf("%v, %+v", err, r)
	}
}

func TestAFieldThatNoDecisionOfTheOutputHasIsRefused(t *testing.T) {
	for source, want := range map[string]string{
		"${data.chp}":         "data.chp: no decision of this output's types has such a field; they have chip,",
		"a ${body.data.slot}": "body.data.slot: no decision",
		"${data.chip.id}":     "data.chip.id: no decision",
		"${body.chip}":        "body.chip: a decision's CloudEvent has no such field",
		"${data.reason ?? data.chip} ${body.id} ${data.risk ?? 0}": "",
	} {
		for _, c := range []config.Output{{Body: []any{source}}, {Key: source}, {Topic: source}, {Headers: map[string]string{"h": source}}} {
			c.Types = []string{"chip.certified", "lot.failed"}
			if _, err := New(c, nats.Transport.CheckTopic); (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("%+v: got %v, want %s", c, err, want)
			}
		}
	}
}

func TestAnExpressionThatMayAllowForAMissingFieldGetsOnlyAWarning(t *testing.T) {
	for source, want := range map[string]string{
		`${data.reason ?? "ok"}`:                                 "output o: data.reason: no decision",
		`${body.type == "lot.failed" ? data.reason : data.chip}`: "output o: data.reason: no decision",
		`${body.traceparent}`:                                    "output o: body.traceparent: a decision's CloudEvent",
		`${let title = data.lot; title}`:                         "",
	} {
		o, err := New(config.Output{Name: "o", Types: []string{"chip.certified"}, Body: []any{source, source}}, nats.Transport.CheckTopic)
		if err != nil {
			t.Errorf("%s: %v", source, err)
		} else if got := o.Warnings(); len(got) != min(1, len(want)) || !strings.HasPrefix(strings.Join(got, ""), want) {
			t.Errorf("%s: got %q, want %s", source, got, want)
		}
	}
}

func TestTheKnownFieldsAreThoseOfTheSchema(t *testing.T) {
	text, err := os.ReadFile("../../../event/schemas/decision.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	var schema struct {
		Definitions map[event.Type]struct {
			Properties struct {
				Data struct{ Properties map[string]any }
			}
		}
	}
	if err := json.Unmarshal(text, &schema); err != nil {
		t.Fatal(err)
	}
	for typ, definition := range schema.Definitions {
		want := slices.Sorted(maps.Keys(definition.Properties.Data.Properties))
		var got []string
		for _, f := range event.Fields(typ) {
			got = append(got, f.Name)
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s: event.Fields has %v, and the schema %v", typ, got, want)
		}
	}
}
