package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

// natsBroker is a nats-server process with its default settings.
type natsBroker struct {
	server       *process
	address, dir string
	js           jetstream.JetStream
	syncsAlways  bool // as the embedded one does
}

func (r *rig) startNATS(ctx context.Context) (broker, error) {
	program, err := r.build(ctx, "github.com/nats-io/nats-server/v2", "nats-server")
	if err != nil {
		return nil, err
	}
	port := proctest.FreePorts(1)
	b := &natsBroker{address: fmt.Sprint("nats://127.0.0.1:", port), dir: filepath.Join(r.work, "nats")}
	server := proctest.Command{Path: program, Args: []string{"-js", "-sd", b.dir, "-a", "127.0.0.1", "-p", strconv.Itoa(port)}}
	if b.server, err = start(b.dir+".log", server); err != nil {
		return nil, err
	}
	if err := patiently(ctx, b.connect); err != nil {
		b.server.Kill()
		return nil, err
	}
	return b, nil
}

func (b *natsBroker) connect() error {
	conn, err := nats.Connect(b.address)
	if err == nil {
		b.js, err = jetstream.New(conn, jetstream.WithDefaultTimeout(time.Minute))
	}
	return err
}

func streamName(prefix, direction string) string { return strings.ToUpper(prefix + "_" + direction) }

func (b *natsBroker) url() string  { return b.address }
func (b *natsBroker) process() pid { return b.server.pid }

func (b *natsBroker) create(ctx context.Context, prefix string, _ int) error {
	for _, direction := range [...]string{"in", "out"} {
		if _, err := b.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: streamName(prefix, direction), Subjects: []string{prefix + "." + direction + ".>"},
			AllowAtomicPublish: true, AllowBatchPublish: direction == "out",
		}); err != nil {
			return err
		}
	}
	return nil
}

func (b *natsBroker) send(ctx context.Context, prefix string, events []pipeline.Message, wait bool) error {
	const unacknowledged = 4000 // well within what the server queues for a stream
	subject := prefix + ".in.line"
	if wait && b.syncsAlways {
		return b.sendBatches(ctx, subject, events)
	}
	for i, e := range events {
		var err error
		if wait && (len(events)-1-i)%unacknowledged == 0 {
			_, err = b.js.Publish(ctx, subject, e.Body)
		} else {
			err = b.js.Conn().Publish(subject, e.Body)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sendBatches stores a message for each event, in atomic batches, each of which takes one sync.
func (b *natsBroker) sendBatches(ctx context.Context, subject string, events []pipeline.Message) (err error) {
	const most = 1000 // the server's limit
	for batch := range slices.Chunk(events, most) {
		id := rand.Text()[:16]
		for i, e := range batch {
			m := &nats.Msg{Subject: subject, Data: e.Body, Header: nats.Header{"Nats-Batch-Id": {id}, "Nats-Batch-Sequence": {strconv.Itoa(i + 1)}}}
			if i < len(batch)-1 {
				err = b.js.Conn().PublishMsg(m)
			} else {
				m.Header.Set("Nats-Batch-Commit", "1")
				_, err = b.js.PublishMsg(ctx, m)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *natsBroker) output(prefix string) pipeline.Source {
	return sources.JetStream(b.js, streamName(prefix, "out"), "")
}

func (b *natsBroker) end(ctx context.Context, prefix string, _ int) (uint64, error) {
	extent, err := b.output(prefix).Extent(ctx)
	return extent.End, err
}

func (b *natsBroker) read(ctx context.Context, prefix string, _ int, from uint64) (pipeline.Reader, error) {
	return b.output(prefix).Open(ctx, from)
}

func (b *natsBroker) diskBytes(prefix string) int64 {
	return sizeOf(filepath.Join(b.dir, "jetstream", "*", "streams", streamName(prefix, "*")), "")
}

func (b *natsBroker) stop() {
	b.js.Conn().Close()
	b.server.Kill()
	_ = os.RemoveAll(b.dir) // The work folder goes at the end in any case.
}

// relayNATS is the ordinary fast path of nats.go: an ordered consumer, and
// publishes whose acknowledgements are collected in the background.
func relayNATS(ctx context.Context, url, prefix string, q *quota) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	conn, err := nats.Connect(url)
	if err != nil {
		return err
	}
	js, err := jetstream.New(conn, jetstream.WithPublishAsyncErrHandler(func(_ jetstream.JetStream, _ *nats.Msg, err error) { fail(err) }))
	if err != nil {
		return err
	}
	consumer, err := js.OrderedConsumer(ctx, streamName(prefix, "in"), jetstream.OrderedConsumerConfig{})
	if err != nil {
		return err
	}
	subject := prefix + ".out.relayed"
	if _, err = consumer.Consume(func(jetstream.Msg) {
		if q.due() {
			if _, err := js.PublishAsync(subject, q.body, jetstream.WithStallWait(time.Minute)); err != nil {
				fail(err)
			}
		}
	}, jetstream.PullMaxMessages(pipeline.MaxBatchRecords)); err != nil {
		return err
	}
	<-ctx.Done()
	return errors.Join(context.Cause(ctx), conn.Drain())
}
