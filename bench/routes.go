package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"

	"example.com/bcestream/pipeline"
)

// route is the way between the line and the streamer.
type route int

const (
	direct route = iota
	natsBridge
	siteBridge // on NATS too, but the line sends its own messages, which rules map
	mqttBridge
	mqttBothWays // the decisions return through an output
	httpBridge
	folderBridge
	natsOutput
	webhookOutput
)

// Of these, only the first has rules, and the output has no shape.
var (
	siteBridgeSide = side{name: "NATS bridge with rules", route: siteBridge}
	natsBridgeSide = side{name: "NATS bridge", route: natsBridge}
	mqttBridgeSide = side{name: "MQTT bridge", route: mqttBridge}
	mqttJigSide    = side{name: "MQTT client", route: mqttBothWays}
)

// bridged is the streamer's bus as a line sees it through a NATS bridge.
type bridged struct {
	broker
	mapped bool
}

func (b bridged) send(ctx context.Context, prefix string, events []pipeline.Message, wait bool) error {
	if b.mapped {
		events = siteMessages(events)
	}
	return b.broker.send(ctx, prefix+"site", events, wait)
}

// attach puts the side's bridge or output between the line and the streamer.
func (p *player) attach(ctx context.Context) (err error) {
	const bridge, shape = "bridges:\n  - name: line\n", `body: {order: "${data.lot}", what: "${body.type}", seq: "${data.seq}"}`
	var settings string
	switch p.route {
	case natsBridge, siteBridge:
		if settings = bridge + "    topic: " + p.prefix + "site.in.>\n"; p.route == siteBridge {
			settings += siteRules
		}
		err = p.broker.create(ctx, p.prefix+"site", 1)
		p.broker = bridged{p.broker, p.route == siteBridge}
	case httpBridge:
		settings = bridge + "    bus: http\n" + siteRules
		p.command.Args = append(p.command.Args, "--http-write")
	case folderBridge:
		settings = bridge + fmt.Sprintf("    bus: %q\n    topic: '*.csv'\n", "file://"+p.dropFolder()) + siteRules
		err = os.Mkdir(p.dropFolder(), 0o700)
	case natsOutput:
		settings = fmt.Sprintf("outputs: {name: mes, topic: %ssite.out.all, %s}\n", p.prefix, shape)
		err = p.broker.create(ctx, p.prefix+"site", 1)
	case webhookOutput:
		p.collector = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if p.refusing.Load() {
				w.WriteHeader(http.StatusBadRequest)
			}
			p.posts.Add(1)
		}))
		settings = fmt.Sprintf("outputs: {name: mes, types: [chip.certified], webhook: {url: %q, secret: only-for-the-benchmark-on-loopback}, %s}\n", p.collector.URL, shape)
	default:
		settings, err = p.startMosquitto(ctx)
	}
	p.command.Args = append(p.command.Args, "--config", p.dir+".yaml")
	return errors.Join(err, os.WriteFile(p.dir+".yaml", []byte(settings), 0o600))
}

func (p *player) dropFolder() string { return p.dir + "-drop" }
