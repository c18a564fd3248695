package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"example.com/bcestream/config"
	site "example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

const mosquitto = "/usr/sbin/mosquitto"

func (s side) needsMosquitto() bool { return s.route == mqttBridge || s.route == mqttBothWays }

func needsMosquitto(w workload) bool { return slices.ContainsFunc(w.sides, side.needsMosquitto) }

// mqttLine is the streamer's bus as a line sees it through a Mosquitto of its own. Like the NATS
// server, that does not sync its messages to disk.
type mqttLine struct {
	broker
	server    *process
	client    site.Queue
	decisions site.Subscription // nil if they are read from the bus
}

func (p *player) startMosquitto(ctx context.Context) (settings string, err error) {
	port, line := proctest.FreePorts(1), &mqttLine{broker: p.broker}
	p.broker, p.ownBroker = line, true
	text := fmt.Sprintf("listener %d 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\nset_tcp_nodelay true\n", port)
	if err := os.WriteFile(p.dir+".conf", []byte(text), 0o600); err != nil {
		return "", err
	}
	if line.server, err = start(p.dir+"-mosquitto.log", proctest.Command{Path: mosquitto, Args: []string{"-c", p.dir + ".conf"}}); err != nil {
		return "", err
	}
	url := fmt.Sprint("mqtt://127.0.0.1:", port)
	client, err := dial.Site(config.Bus{URL: url}, slog.New(slog.DiscardHandler))
	if err != nil {
		return "", err
	}
	line.client = client.(site.Queue)
	settings = fmt.Sprintf("bridges: {name: line, bus: %q, topic: events}\n", url)
	if p.route != mqttBothWays {
		return settings, nil
	}
	ignore := func(bool) error { return nil }
	jig := site.Subscriber{Topic: "decisions", ClientID: "jig", OnAsk: ignore, OnSession: ignore}
	err = patiently(ctx, func() (err error) { line.decisions, err = line.client.Subscribe(ctx, jig); return err })
	return settings + fmt.Sprintf("outputs: {name: jig, bus: %q, topic: decisions}\n", url), err
}

func (l *mqttLine) send(ctx context.Context, _ string, events []pipeline.Message, _ bool) error {
	messages := make([]site.SiteMessage, len(events))
	for i, e := range events {
		messages[i] = site.SiteMessage{Topic: "events", Body: e.Body}
	}
	return l.client.Send(ctx, messages)
}

func (l *mqttLine) read(ctx context.Context, prefix string, partition int, from uint64) (pipeline.Reader, error) {
	if l.decisions == nil {
		return l.broker.read(ctx, prefix, partition, from)
	}
	return mqttReader{l.decisions}, nil
}

func (l *mqttLine) stop() {
	if l.client != nil {
		l.client.Close()
	}
	if l.server != nil {
		l.server.Kill()
	}
}

// mqttReader goes on where the last one stopped, since every round reads all of its decisions.
type mqttReader struct{ subscription site.Subscription }

func (r mqttReader) Read(ctx context.Context) (batch pipeline.Batch, _ error) {
	deliveries, err := r.subscription.Receive(time.Second)
	for _, d := range deliveries {
		batch.Records = append(batch.Records, pipeline.Record{Topic: d.Topic, Value: d.Body})
	}
	return batch, errors.Join(err, r.subscription.Ack(), ctx.Err())
}

func (mqttReader) Close() error { return nil }
