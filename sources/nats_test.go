package sources_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/pipeline/pipelinetest"
	"example.com/bcestream/sources"
)

var natsInput = jetstream.StreamConfig{Name: "IN", Subjects: []string{"in.>"}}

// natsLog is a stream on a server of its own.
type natsLog struct {
	testing.TB
	server *natstest.Server
	js     jetstream.JetStream
	stream jetstream.Stream
}

func newNATSLog(t testing.TB, settings ...string) *natsLog {
	l := &natsLog{TB: t, server: natstest.Start(t, settings...)}
	l.js = natstest.Connect(t, l.server.URL)
	l.stream = natstest.Create(t, l.js, natsInput)
	return l
}

func (l *natsLog) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func (l *natsLog) put(n int, subject, body string) {
	l.Helper()
	messages := make([]*nats.Msg, n)
	for i := range messages {
		messages[i] = &nats.Msg{Subject: subject, Data: []byte(body)}
	}
	natstest.Put(l, l.js, messages...)
}

func (l *natsLog) open(js jetstream.JetStream, filter string) pipeline.Reader {
	l.Helper()
	r, err := sources.JetStream(js, "IN", filter).Open(l.Context(), 1)
	l.must(err)
	l.Cleanup(func() { r.Close() })
	return r
}

// readTo reads until the position is next, or the reader fails.
func (l *natsLog) readTo(r pipeline.Reader, next uint64) (records []pipeline.Record, err error) {
	ctx, cancel := context.WithTimeout(l.Context(), time.Minute)
	defer cancel()
	for batch := (pipeline.Batch{}); batch.Next < next && err == nil; {
		batch, err = r.Read(ctx)
		records = append(records, batch.Records...)
	}
	l.must(ctx.Err())
	return records, err
}

func (l *natsLog) consumer() *jetstream.ConsumerInfo {
	return <-l.stream.ListConsumers(l.Context()).Info()
}

func (l *natsLog) id() (id string) {
	proctest.Eventually(l, func() error {
		e, err := sources.JetStream(l.js, "IN", "").Extent(l.Context())
		id = e.ID
		return err
	})
	return id
}

func TestJetStream(t *testing.T) {
	t.Parallel()
	pipelinetest.TestSource(t, func(t *testing.T) pipelinetest.Log {
		l := newNATSLog(t)
		return pipelinetest.Log{
			Source: sources.JetStream(l.js, "IN", ""),
			Append: func(records ...pipeline.Record) {
				messages := make([]*nats.Msg, len(records))
				for i, r := range records {
					messages[i] = &nats.Msg{Subject: "in.x", Data: r.Value, Header: nats.Header{}}
					for _, h := range r.Headers {
						messages[i].Header.Add(h.Key, h.Value)
					}
				}
				natstest.Put(t, l.js, messages...)
			},
			Trim:    func(before uint64) { l.must(l.stream.Purge(t.Context(), jetstream.WithPurgeSequence(before))) },
			Delete:  func() { l.must(l.js.DeleteStream(t.Context(), "IN")) },
			Create:  func() { natstest.Create(t, l.js, natsInput) },
			Restart: l.server.Restart,
		}
	})
}

func TestJetStreamReadsAwkwardMessages(t *testing.T) {
	t.Parallel()
	l := newNATSLog(t, "max_payload: 8MB")
	messages := []*nats.Msg{
		{Subject: "in.a", Header: nats.Header{"Status": {"100"}}},
		{Subject: "in.a", Header: nats.Header{"Status": {"503"}}},
		{Subject: "in.a", Data: make([]byte, pipeline.MaxBatchBytes+1)},
		{Subject: "in.a", Header: nats.Header{"Status": {"409"}, "Description": {"Consumer Deleted"}}},
		{Subject: "in.a", Data: make([]byte, pipeline.MaxBatchBytes+2)},
		{Subject: "in.a", Data: []byte("last")},
	}
	natstest.Put(t, l.js, messages...)
	records, err := l.readTo(l.open(l.js, ""), 7)
	if err != nil || len(records) != len(messages) {
		t.Fatalf("read %d records: %v", len(records), err)
	}
	for i, r := range records {
		if len(r.Value) != len(messages[i].Data) || len(r.Headers) != len(messages[i].Header) {
			t.Errorf("record %d has %d bytes and the headers %v", i, len(r.Value), r.Headers)
		}
	}
}

func TestJetStreamFilterMovesPastOtherSubjects(t *testing.T) {
	t.Parallel()
	l := newNATSLog(t)
	l.put(3, "in.other", "")
	l.put(1, "in.ours", "")
	r := l.open(l.js, "in.ours")
	l.put(5, "in.other", "")
	records, err := l.readTo(r, 10)
	if err != nil || len(records) != 1 || records[0].Offset != 4 || records[0].Topic != "in.ours" {
		t.Errorf("read %+v: %v", records, err)
	}
	if e, err := sources.JetStream(l.js, "IN", "in.ours").Extent(t.Context()); err != nil || e.Dense || !e.Compacted {
		t.Errorf("Extent = %+v, %v", e, err)
	}
}

func TestJetStreamReaderFails(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		fault func(*natsLog, *proctest.Proxy, *nats.Conn)
		want  string
	}{
		"without its consumer": {want: "consumer", fault: func(l *natsLog, _ *proctest.Proxy, _ *nats.Conn) {
			l.must(l.stream.DeleteConsumer(l.Context(), l.consumer().Name))
		}},
		"on a silent link": {want: "the link is dead", fault: func(_ *natsLog, link *proctest.Proxy, _ *nats.Conn) { link.Cut() }},
		"after a reconnect": {want: "no connection", fault: func(l *natsLog, _ *proctest.Proxy, conn *nats.Conn) {
			l.must(conn.ForceReconnect())
		}},
		"when a message goes astray": {want: "dropped", fault: func(l *natsLog, _ *proctest.Proxy, _ *nats.Conn) {
			other, err := l.stream.Consumer(l.Context(), l.consumer().Name)
			l.must(err)
			_, err = other.Fetch(1, jetstream.FetchMaxWait(time.Minute))
			l.must(err)
			proctest.Eventually(l, func() error {
				if n := l.consumer().NumWaiting; n != 2 {
					return fmt.Errorf("%d pulls are waiting", n)
				}
				return nil
			})
			l.put(2, "in.a", "")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := newNATSLog(t)
			link := proctest.NewProxy(t, l.server.URL)
			js := natstest.Connect(t, link.URL)
			r := l.open(js, "")
			l.put(1, "in.a", "")
			_, err := l.readTo(r, 2)
			l.must(err)
			test.fault(l, link, js.Conn())
			if _, err := l.readTo(r, 100); !strings.Contains(strings.ToLower(err.Error()), test.want) {
				t.Errorf("Read = %v, want %q", err, test.want)
			}
		})
	}
}

// openFarBehind returns a reader of 40 large messages, once it has read ahead all that it will.
func (l *natsLog) openFarBehind(t *testing.T, filter string) pipeline.Reader {
	t.Helper()
	l.put(40, "in.a", strings.Repeat("x", 512<<10))
	r := l.open(l.js, filter)
	proctest.Eventually(t, func() error {
		if c := l.consumer(); c.Delivered.Stream < 8 || c.NumWaiting > 0 {
			return fmt.Errorf("still fetching: %+v", c)
		}
		return nil
	})
	return r
}

func TestJetStreamReadsOnlySoFarAheadAndNoticesAPurge(t *testing.T) {
	t.Parallel()
	l := newNATSLog(t)
	r := l.openFarBehind(t, "")
	l.must(l.stream.Purge(t.Context()))
	records, err := l.readTo(r, 41)
	if len(records) > 16 || err == nil || !strings.Contains(err.Error(), "removed before they were read") {
		t.Errorf("read %d records, then %v", len(records), err)
	}
}

func TestJetStreamFilterNoticesWhatExpiredUnread(t *testing.T) {
	t.Parallel()
	l := newNATSLog(t)
	r := l.openFarBehind(t, "in.a")
	l.must(l.stream.Purge(t.Context(), jetstream.WithPurgeSequence(35)))
	records, err := l.readTo(r, 41)
	if err == nil || !strings.Contains(err.Error(), "removed before they were read") {
		t.Errorf("read %d records, then %v", len(records), err)
	}
	for i, record := range records {
		if record.Offset != uint64(i+1) {
			t.Fatalf("record %d is from behind the hole: %d", i, record.Offset)
		}
	}
}

func TestJetStreamReadsToAnEndThatWasDeleted(t *testing.T) {
	t.Parallel()
	l := newNATSLog(t)
	l.put(3, "in.a", "")
	l.must(l.stream.DeleteMsg(t.Context(), 3))
	if records, err := l.readTo(l.open(l.js, ""), 4); err != nil || len(records) != 2 {
		t.Errorf("read %d records: %v", len(records), err)
	}
}

func TestJetStreamKeepsToTheServersLimitOnPulls(t *testing.T) {
	t.Parallel()
	l := newNATSLog(t, "jetstream {limits {max_request_batch: 10}}")
	l.put(25, "in.a", "")
	if records, err := l.readTo(l.open(l.js, ""), 26); err != nil || len(records) != 25 {
		t.Errorf("read %d records: %v", len(records), err)
	}
}

func TestJetStreamKeepsItsIdentityThroughUpdatesAndRestarts(t *testing.T) {
	t.Parallel()
	l := newNATSLog(t)
	l.put(1, "in.a", "")
	want, cfg := l.id(), natsInput
	for i := range 2 {
		cfg.Description = fmt.Sprint(i)
		_, err := l.js.UpdateStream(t.Context(), cfg)
		l.must(err)
		l.server.Restart()
		if got := l.id(); got != want || got == "" {
			t.Fatalf("the identity was %q and is %q", want, got)
		}
	}
}

func BenchmarkJetStreamBacklog(b *testing.B) {
	l := newNATSLog(b)
	l.put(b.N, "in.L1", `{"type":"chip.arrived","lot":"L1","chip":"x1","size":7}`)
	b.ReportAllocs()
	b.ResetTimer()
	r := l.open(l.js, "")
	for next := uint64(1); next <= uint64(b.N); {
		batch, err := r.Read(b.Context())
		l.must(err)
		next = batch.Next
	}
}
