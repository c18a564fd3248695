package sinks_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/sinktest"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/pipeline/pipelinetest"
	"example.com/bcestream/sinks"
	"example.com/bcestream/sources"
)

// natsOutput is a stream on a server of its own.
type natsOutput struct {
	testing.TB
	server *natstest.Server
	js     jetstream.JetStream
	stream jetstream.Stream
}

// The ways in which a stream may take messages.
const (
	oneAtATime    = "one at a time"
	atomicBatches = "atomic batches"
	fastBatches   = "fast batches" // and atomic ones
)

func newNATSOutput(t testing.TB, takes string, settings ...string) *natsOutput {
	o := &natsOutput{TB: t, server: natstest.Start(t, settings...)}
	o.js = natstest.Connect(t, o.server.URL)
	o.stream = natstest.Create(t, o.js, jetstream.StreamConfig{
		Name: "OUT", Subjects: []string{"out.>"}, AllowAtomicPublish: takes != oneAtATime, AllowBatchPublish: takes == fastBatches,
	})
	return o
}

func (o *natsOutput) must(err error) {
	o.Helper()
	if err != nil {
		o.Fatal(err)
	}
}

func (o *natsOutput) sink() pipeline.Sink { return sinks.JetStream(o.js, "OUT", "out") }

func (o *natsOutput) stored() []pipeline.Record {
	records, err := proctest.ReadAll(o.Context(), sources.JetStream(o.js, "OUT", ""))
	o.must(err)
	return records
}

func (o *natsOutput) foreign(n int) {
	natstest.Put(o, o.js, slices.Repeat([]*nats.Msg{{Subject: "out.test.requested.L1", Data: []byte("{}")}}, n)...)
}

// publish has a new sink publish messages in one call, which must succeed.
func (o *natsOutput) publish(messages []pipeline.Message) []pipeline.Mark {
	o.Helper()
	s := o.sink()
	_, err := s.Tail(o.Context(), nil)
	o.must(err)
	marks, err := s.Publish(o.Context(), messages)
	o.must(err)
	return marks
}

func (o *natsOutput) tailIs(known []pipeline.Mark, want uint64) {
	o.Helper()
	if marks, err := o.sink().Tail(o.Context(), known); err != nil || marks[0].Stamp.Number != want {
		o.Fatalf("Tail = %+v, %v; want number %d", marks, err, want)
	}
}

func TestJetStream(t *testing.T) {
	t.Parallel()
	for _, takes := range []string{oneAtATime, atomicBatches, fastBatches} {
		t.Run(takes, func(t *testing.T) {
			t.Parallel()
			pipelinetest.TestSink(t, func(t *testing.T) pipelinetest.Output {
				o := newNATSOutput(t, takes)
				return pipelinetest.Output{
					NewSink: o.sink, Fenced: true, Foreign: o.foreign, Save: o.server.Save,
					Stored: func() [][]pipeline.Record { return [][]pipeline.Record{o.stored()} },
					Purge:  func() { o.must(o.stream.Purge(t.Context())) },
					Recreate: func() {
						o.must(o.js.DeleteStream(t.Context(), "OUT"))
						natstest.Create(t, o.js, o.stream.CachedInfo().Config)
					},
				}
			})
		})
	}
}

func TestJetStreamSubjectsAndHeaders(t *testing.T) {
	t.Parallel()
	o := newNATSOutput(t, atomicBatches)
	messages := sinktest.Messages(1, 200)
	for i := range messages {
		messages[i].Headers = []event.Header{
			{Key: "Nats-Msg-Id", Value: "same"}, {Key: "Nats-Expected-Last-Msg-Id", Value: "x"},
			{Key: "bad key\r\n", Value: "x"}, {Key: "note", Value: "a\r\nNats-Rollup: all"},
		}
	}
	o.publish(messages)
	records := o.stored()
	for i, token := range []string{"L2", "a%2Eb", "%2A", "%3E", "with%20space", "%C3%BCn%C3%AF", "~", "%7E", "L1"} {
		if r := records[i]; r.Topic != "out.test.requested."+token || len(r.Headers) != 3 || r.Headers[1].Key != "note" ||
			r.Headers[0] != (event.Header{Key: "Content-Type", Value: "application/cloudevents+json"}) {
			t.Errorf("lot %q went to %s with %q", messages[i].Lot, r.Topic, r.Headers)
		}
	}
}

func TestJetStreamTailTakesNoRemovalForALostEnd(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(*natsOutput) error{
		"last message": func(o *natsOutput) error { return o.stream.DeleteMsg(o.Context(), 45) },
		"one subject": func(o *natsOutput) error {
			return o.stream.Purge(o.Context(), jetstream.WithPurgeSubject("out.*.*.L1"))
		},
		"our messages and a long run behind them": func(o *natsOutput) error {
			o.foreign(1000)
			return o.stream.Purge(o.Context(), jetstream.WithPurgeSubject("out.*.*.L1"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			o := newNATSOutput(t, atomicBatches)
			marks := o.publish(sinktest.Messages(1, 45)) // the last is of lot L1
			o.must(remove(o))
			o.tailIs(marks, 45)
			o.tailIs(nil, 44)
		})
	}
}

func TestJetStreamTailLooksPastCopiesOfOldMessages(t *testing.T) {
	t.Parallel()
	o := newNATSOutput(t, atomicBatches)
	o.publish(sinktest.Messages(1, 30))
	for _, m := range sinktest.Messages(1, 20) {
		natstest.Put(t, o.js, &nats.Msg{Subject: "out.copy", Header: nats.Header{pipeline.StampHeader: {m.Stamp.String()}}})
	}
	o.tailIs(nil, 30)
}

func TestJetStreamTailIsCheap(t *testing.T) {
	t.Parallel()
	o := newNATSOutput(t, atomicBatches)
	js := natstest.Connect(t, o.server.URL)
	standby := sinks.JetStream(js, "OUT", "out")
	var marks []pipeline.Mark
	// requests is the least that a Tail took in a few tries, each after change.
	// On a loaded machine a slow answer is asked for again.
	requests := func(change func()) uint64 {
		var counts []uint64
		for range 3 {
			change()
			before := js.Conn().Stats().OutMsgs
			var err error
			marks, err = standby.Tail(t.Context(), marks)
			o.must(err)
			counts = append(counts, js.Conn().Stats().OutMsgs-before)
		}
		return slices.Min(counts)
	}
	var n uint64
	if got := requests(func() { o.publish(sinktest.Messages(n+1, n+100)); n += 100 }); got != 2 {
		t.Errorf("following a publisher takes %d requests, want 2", got)
	}
	o.foreign(2000)
	if got := requests(func() {}); got != 1 {
		t.Errorf("an idle output takes %d requests, want 1", got)
	}
	if got := requests(func() { o.foreign(1) }); got != 4 {
		t.Errorf("one more foreign message takes %d requests, want 4", got)
	}
}

func TestJetStreamGetsPastLimitsOnBatches(t *testing.T) {
	t.Parallel()
	t.Run("a smaller size", func(t *testing.T) {
		o := newNATSOutput(t, atomicBatches, "jetstream {limits {batch {max_msgs: 50}}}")
		o.tailIs(o.publish(sinktest.Messages(1, 300)), 300)
		if n := len(o.stored()); n != 300 {
			t.Errorf("%d messages", n)
		}
	})
	t.Run("fast ingest turned off meanwhile", func(t *testing.T) {
		o := newNATSOutput(t, fastBatches)
		s, cfg := o.sink(), o.stream.CachedInfo().Config
		_, err := s.Tail(t.Context(), nil)
		o.must(err)
		cfg.AllowBatchPublish = false
		_, err = o.js.UpdateStream(t.Context(), cfg)
		o.must(err)
		marks, err := s.Publish(t.Context(), sinktest.Messages(1, 300))
		o.must(err)
		if o.tailIs(marks, 300); len(o.stored()) != 300 {
			t.Errorf("%d messages", len(o.stored()))
		}
	})
	t.Run("an inbox too narrow for fast ingest", func(t *testing.T) {
		o := newNATSOutput(t, fastBatches, `no_auth_user: u, authorization {users: [{user: u, permissions {subscribe: "_INBOX.*.*"}}]}`)
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second) // less than a write waits for its answer
		defer cancel()
		if o.must(sinktest.Drive(ctx, o.sink(), 300, 300)); len(o.stored()) != 300 {
			t.Errorf("%d messages", len(o.stored()))
		}
	})
	t.Run("every slot held by a dead process", func(t *testing.T) {
		o := newNATSOutput(t, atomicBatches, `jetstream {limits {batch {max_inflight_per_stream: 2, timeout: "10m"}}}`)
		for _, id := range []string{"a", "b"} {
			_, err := o.js.Conn().RequestMsg(&nats.Msg{Subject: "out.x", Header: nats.Header{"Nats-Batch-Id": {id}, "Nats-Batch-Sequence": {"1"}}}, time.Minute)
			o.must(err)
		}
		o.tailIs(o.publish(sinktest.Messages(1, 300)), 300)
		if n := len(o.stored()); n != 300 {
			t.Errorf("%d messages", n)
		}
	})
}

func TestJetStreamIsNotStarvedByABusyForeignWriter(t *testing.T) {
	t.Parallel()
	for _, takes := range []string{atomicBatches, fastBatches} {
		t.Run(takes, func(t *testing.T) { publishBesideABusyWriter(t, newNATSOutput(t, takes)) })
	}
}

func publishBesideABusyWriter(t *testing.T, o *natsOutput) {
	ctx, cancel := context.WithTimeout(t.Context(), proctest.Patience)
	var writer sync.WaitGroup
	defer writer.Wait()
	defer cancel()
	conn := natstest.Connect(t, o.server.URL).Conn()
	writer.Go(func() {
		for ctx.Err() == nil && conn.Publish("out.noise", nil) == nil {
			time.Sleep(time.Millisecond)
		}
	})
	o.must(sinktest.Drive(ctx, o.sink(), 1000, 1000))
	cancel()
	records := o.stored()
	ours := slices.DeleteFunc(slices.Clone(records), func(r pipeline.Record) bool { return r.Topic == "out.noise" })
	if len(ours) != 1000 || len(records) == 1000 {
		t.Errorf("%d of %d messages are ours", len(ours), len(records))
	}
}

func BenchmarkJetStreamPublish(b *testing.B) {
	for _, sync := range []string{"2m", "always"} {
		for _, size := range []uint64{1, 16, 64, 1000} {
			b.Run(fmt.Sprintf("sync=%s/messages=%d", sync, size), func(b *testing.B) {
				o := newNATSOutput(b, atomicBatches, fmt.Sprintf("jetstream {sync_interval: %q}", sync))
				b.ReportAllocs()
				b.ResetTimer()
				o.must(sinktest.Drive(b.Context(), o.sink(), uint64(b.N)*size, size))
			})
		}
	}
}
