package bcestream_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/nats-io/nats.go"

	"example.com/bcestream"
	"example.com/bcestream/config"
	"example.com/bcestream/event"
)

// The service runs on its embedded broker, and certifies a lot of one chip.
func ExampleRun() {
	data, err := os.MkdirTemp("", "streamer-")
	must(err)
	defer os.RemoveAll(data)
	cfg := config.Default()
	cfg.Data, cfg.Listen, cfg.HTTP.Addr = data, freeAddress(), "127.0.0.1:0"

	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		must(bcestream.Run(ctx, cfg, slog.New(slog.DiscardHandler)))
	}()

	line, err := nats.Connect(cfg.Listen, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(50*time.Millisecond))
	must(err)
	defer line.Close()
	certificates, err := line.SubscribeSync("chips.out.chip.certified.*")
	must(err)
	// Repeats do no harm, so a producer sends until the broker acknowledges.
	arrival := []byte(`{"type":"chip.arrived","lot":"L1","chip":"x1","size":1}`)
	for {
		if _, err := line.Request("chips.in.L1", arrival, time.Second); err == nil {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	message, err := certificates.NextMsg(time.Minute)
	must(err)
	certificate, err := event.ParseDecision(message.Data)
	must(err)
	fmt.Println(certificate.Type, certificate.Lot, certificate.Chip)

	stop()
	<-stopped
	// Output: chip.certified L1 x1
}

// freeAddress keeps the example clear of a service on the default ports.
func freeAddress() string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	defer listener.Close()
	return listener.Addr().String()
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
