package attach

import (
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// logs returns functions that read the whole of a bus's input and output.
func logs(t *testing.T, url, prefix string) (input, output func() []pipeline.Record) {
	cfg := config.Default()
	cfg.Bus.URL, cfg.Prefix, cfg.Create = url, prefix, false
	b, err := dial.Bus(cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { b.Close() })
	read := func(source func() ([]pipeline.Source, error)) (records []pipeline.Record) {
		proctest.Eventually(t, func() error {
			if _, err := b.Prepare(t.Context(), 0); err != nil {
				return err
			}
			sources, err := source()
			if err == nil {
				records, err = proctest.ReadAll(t.Context(), sources[0])
			}
			return err
		})
		return records
	}
	input = func() []pipeline.Record {
		return read(func() ([]pipeline.Source, error) { return []pipeline.Source{b.Input(0)}, nil })
	}
	return input, func() []pipeline.Record {
		return read(func() ([]pipeline.Source, error) { return b.Decisions(t.Context()) })
	}
}

func ofType(records []pipeline.Record, typ event.Type) (decisions []event.Decision) {
	for _, r := range records {
		if d, err := event.ParseDecision(r.Value); err == nil && d.Type == typ {
			decisions = append(decisions, d)
		}
	}
	return decisions
}

func TestCFXOnKafkaReachesAWebhookThroughNATSAndKills(t *testing.T) {
	t.Parallel()
	p := startPlant(t)
	p.mes.status.Store(http.StatusServiceUnavailable)
	s := proctest.Serve(t, p.options(natstest.Start(t).URL))
	_, output := logs(t, s.Bus, "chips")

	var lots []string
	for round := range 4 {
		before := p.tests.Load()
		lots = append(lots, p.run(fmt.Sprint("WO-", round, "-"), 4)...)
		p.start(fmt.Sprint("cut-", round), 1)
		proctest.Until(t, "tests", func() bool { return p.tests.Load() > before+int32(2*round) })
		s.Kill()
		p.load(1) // The loader's lot is remembered across the kill.
		lots = append(lots, fmt.Sprint("cut-", round))
		s.Restart()
	}

	// The line has not waited for the endpoint, which has yet to accept anything.
	proctest.Until(t, "every certificate on the bus", func() bool { return len(ofType(output(), event.ChipCertified)) == len(lots) })
	s.Await("503 Service Unavailable")
	s.WaitReady()
	if _, status, _ := s.Get("/readyz"); strings.Contains(status+s.Stderr(), "hunter2") || strings.Contains(s.Stderr(), "change-me") {
		t.Error("a secret is shown")
	}
	p.mes.status.Store(0)
	s.Restart()
	p.certified(lots...)
	if rejected := ofType(output(), event.EventRejected); len(rejected) > 0 {
		t.Errorf("%+v", *rejected[0].Rejection)
	}
}

func TestTwoInstancesShareABridgeAndAWebhook(t *testing.T) {
	t.Parallel()
	for _, home := range []string{"nats", "kafka"} {
		t.Run(home, func(t *testing.T) {
			t.Parallel()
			p := startPlant(t)
			url, prefix := p.kafka.URL(), p.kafka.Prefix
			if home == "nats" {
				url = natstest.Start(t).URL
			}
			first := proctest.Serve(t, p.options(url, "--prefix", prefix))
			input, _ := logs(t, url, prefix)
			p.certified(p.run("alone", 2)...)
			second := proctest.Serve(t, p.options(url, "--prefix", prefix))

			// A stalled machine can cause a takeover, and so repeats; steady
			// doubling would spoil every round.
			steady := func(name string) {
				round := 0
				proctest.Eventually(t, func() error {
					if round++; round > 4 {
						t.Fatalf("%s: every round had repeats", name)
					}
					name := fmt.Sprint(name, round, "-")
					posts, arrivals := p.certified(p.run(name, 6)...), 0
					for _, r := range input() {
						if strings.Contains(string(r.Value), `"chip.arrived","lot":"`+name) {
							arrivals++
						}
					}
					if posts != 6 || arrivals != 6*7 {
						t.Logf("%s: %d posts for 6 lots, and %d arrivals for 42 chips", name, posts, arrivals)
						return fmt.Errorf("repeats")
					}
					return nil
				})
			}
			steady("both")

			p.start("handed-over", 1)
			lots := p.run("killed", 1)
			first.Kill()
			p.load(1) // The standby has remembered the loader's lot too.
			p.certified(append(lots, "handed-over")...)
			first.Restart()
			steady("back")
			second.Stop()
			p.certified(p.run("last", 2)...)
		})
	}
}

func TestAnAddedPartitionIsReadAndARefusedCertificateIsReported(t *testing.T) {
	t.Parallel()
	p := startPlant(t)
	p.mes.status.Store(http.StatusUnprocessableEntity)
	s := proctest.Serve(t, p.options(""))
	_, output := logs(t, s.Bus, "chips")
	p.kafka.AddPartitions(p.topic, 3)

	p.run("refused", 1)
	proctest.Until(t, "the report", func() bool { return len(ofType(output(), event.EventRejected)) > 0 })
	if r := ofType(output(), event.EventRejected)[0].Rejection; r.Reason != event.Undeliverable || r.Lot != "refused0" || r.Bridge != "mes" {
		t.Errorf("%+v", r)
	}

	p.mes.status.Store(0)
	proctest.Until(t, "the plant to see its new partition", func() bool {
		p.client.ForceMetadataRefresh()
		leader, _, _ := p.client.PartitionLeader(p.topic, 2)
		return leader >= 0
	})
	p.start("added", 2)
	p.load(2)
	p.certified("added")
	if requests, _ := p.mes.seen(); requests != 2 {
		t.Errorf("%d requests for two certificates", requests)
	}
}

func TestPlainSubjectsAreCapturedAndAnsweredInTheSitesShape(t *testing.T) {
	t.Parallel()
	s := proctest.Serve(t, proctest.Options{Args: []string{"--config", example(t, "flat.yaml")}})
	conn := natstest.Connect(t, s.Bus).Conn()
	subscribe := func(subject string) func() string {
		sub, err := conn.SubscribeSync(subject)
		if err != nil {
			t.Fatal(err)
		}
		return func() string {
			m, err := sub.NextMsg(proctest.Patience)
			if err != nil {
				t.Fatal(err)
			}
			return string(m.Data)
		}
	}
	request, certificate, rejection := subscribe("plant.jigs.1.load"), subscribe("plant.certificates"), subscribe("chips.out.event.rejected.*")
	send := func(kind, body string) {
		if err := conn.PublishMsg(&nats.Msg{Subject: "plant.line1." + kind, Data: []byte(body)}); err != nil {
			t.Fatal(err)
		}
	}

	send("heartbeat", "alive")
	send("work-order.create", `{"external_work_order_id":"1234","quantity":3}`)
	send("scan", `{"order":1234,"serial":"NOREAD"}`)
	send("scan", `[{"order":1234,"serial":100000000000000000001},{"order":1234,"serial":100000000000000000002}]`)
	if got := rejection(); !strings.Contains(got, `rule \"scan\": chip: body.serial is \"NOREAD\"`) || !strings.Contains(got, `"position":3`) {
		t.Error(got)
	}
	if got := request(); got != `{"left":"100000000000000000001","order":"1234","right":"100000000000000000002","seq":1,"test":1}` {
		t.Error(got)
	}
	send("result", `{"order":1234,"test":1,"left":100000000000000000001,"right":100000000000000000002,"left_bin":1,"right_bin":1}`)
	if got := certificate(); got != `{"order":"1234","seq":2,"serial":"100000000000000000001","what":"chip.certified"}` {
		t.Error(got)
	}
	s.Stop()
}

func TestABridgeWaitsForItsTopic(t *testing.T) {
	t.Parallel()
	p := startPlant(t)
	p.kafka.DeleteTopic(p.topic)
	s := proctest.Launch(t, p.options(""))
	s.WaitListening()
	proctest.Until(t, "/readyz to name the bridge", func() bool {
		status, body, _ := s.Get("/readyz")
		return status == http.StatusServiceUnavailable && strings.Contains(body, "bridge cfx cannot find its topic")
	})
	p.kafka.CreateTopic(p.topic, 2)
	s.WaitReady()
	p.certified(p.run("late", 1)...)
}
