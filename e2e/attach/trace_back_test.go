package attach

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestEveryMessageOfASiteIsCountedAndARejectionLeadsBack(t *testing.T) {
	t.Parallel()
	s := proctest.Serve(t, proctest.Options{Args: []string{"--config", saved(t, `
bridges:
  - name: line
    topic: plant.line
    capture: LINE
    rules:
      - {name: résultat, when: body.kind == "result", emit: {type: test.completed, lot: W, a: x, b: y, a_says: good, b_says: "${body.peer}"}}
      - ignore: true
  - {name: own, topic: plant.own, capture: OWN}
`)}, Env: []string{"OTEL_TRACES_EXPORTER=console"}}) // Tracing rewrites a forwarded event's headers.
	js := natstest.Connect(t, s.Bus)
	for _, body := range []string{`{"kind":"heartbeat"}`, `{"kind":"heartbeat"}`, `{"kind":"result"}`} {
		natstest.Put(t, js, &nats.Msg{Subject: "plant.line", Data: []byte(body)})
	}
	for _, body := range []string{`{"type":"chip.arrived","lot":"L","chip":1,"size":1}`, `{"type":"chip.arrived","lot":"L","chip":2}`} {
		natstest.Put(t, js, &nats.Msg{Subject: "plant.own", Data: []byte(body)})
	}

	_, output := logs(t, s.Bus, "chips")
	proctest.Until(t, "two rejections", func() bool { return len(ofType(output(), event.EventRejected)) == 2 })
	for _, d := range ofType(output(), event.EventRejected) {
		r := d.Rejection
		fromLine := r.Bridge == "line" && r.Position == 3 && strings.HasPrefix(r.Detail, `rule "résultat": b_says`) && strings.HasSuffix(r.Detail, "(b_says: ${body.peer})")
		if fromOwn := r.Bridge == "own" && r.Position == 2 && r.Reason == event.Full; !fromLine && !fromOwn {
			t.Errorf("%+v", *r)
		}
	}
	_, metrics, _ := s.Get("/metrics")
	_, line, _ := s.Get("/api/line")
	for _, want := range []string{
		`streamer_bridge_messages_total{bridge="line",outcome="ignored",rule="2"} 2`,
		`streamer_bridge_messages_total{bridge="own",outcome="mapped",rule="(passed through)"} 2`,
		`{"bridge":"line","rule":"résultat","mapped":1,"ignored":0,"refused":0}`,
	} {
		if !strings.Contains(metrics+line, want) {
			t.Errorf("no %s in\n%s\n%s", want, metrics, line)
		}
	}
}
