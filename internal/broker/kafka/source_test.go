package kafka_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/pipeline"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func connect(t testing.TB, b *kafkatest.Broker) *wire.Client {
	c := must(wire.NewClient(b.Config().Bus))
	t.Cleanup(func() { c.Close() })
	return c
}

func newInput(t testing.TB, b *kafkatest.Broker, settings ...string) kafka.Source {
	b.CreateTopic(b.In(), 1, settings...)
	return kafka.Source{Client: connect(t, b), Topic: b.In()}
}

func texts(topic string, values ...string) (records []*kgo.Record) {
	for _, v := range values {
		records = append(records, &kgo.Record{Topic: topic, Value: []byte(v)})
	}
	return records
}

func open(t testing.TB, s pipeline.Source, offset uint64) pipeline.Reader {
	r := must(s.Open(patient(t), offset))
	t.Cleanup(func() { r.Close() })
	return r
}

// readTo reads until the position reaches end.
func readTo(t testing.TB, r pipeline.Reader, end uint64) (records []pipeline.Record) {
	t.Helper()
	for ctx := patient(t); ; {
		batch, err := r.Read(ctx)
		if err != nil {
			t.Fatalf("after %d records: %v", len(records), err)
		}
		if len(batch.Records) > pipeline.MaxBatchRecords {
			t.Fatalf("a batch of %d records", len(batch.Records))
		}
		if records = append(records, batch.Records...); batch.Next >= end {
			return records
		}
	}
}

func values(records []pipeline.Record) string {
	var all []string
	for _, r := range records {
		all = append(all, string(r.Value))
	}
	return strings.Join(all, " ")
}

func TestOnlyCommittedRecordsAreRead(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	source := newInput(t, b)
	one, two, plain := b.Begin(), b.Begin(), b.Producer()
	send := func(p *kafkatest.Producer, v string) uint64 {
		records := texts(b.In(), v)
		p.Send(records...)
		return uint64(records[0].Offset)
	}
	send(one.Producer, "aborted1")
	send(two.Producer, "a")
	middle := send(one.Producer, "aborted2")
	send(plain, "b")
	one.Abort()
	send(one.Producer, "c")
	two.Commit()
	send(two.Producer, "aborted3")
	one.Commit()
	two.Abort()
	const end = 6 + 4 // records and markers

	if got := values(readTo(t, open(t, source, 0), end)); got != "a b c" {
		t.Errorf("read %q", got)
	}
	if got := values(readTo(t, open(t, source, middle), end)); got != "b c" {
		t.Errorf("from within an aborted transaction, read %q", got)
	}
}

func TestAnOpenTransactionIsNoLag(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	source := newInput(t, b)
	b.Producer().Send(texts(b.In(), "a")...)
	tx := b.Begin()
	tx.Send(texts(b.In(), "b", "c")...)

	if extent := must(source.Extent(patient(t))); extent.End != 3 {
		t.Errorf("the extent ends at %d, want the high watermark, 3", extent.End)
	}
	r := open(t, source, 1)
	if batch := must(r.Read(patient(t))); len(batch.Records) != 0 || batch.Next != 1 || batch.End != 1 {
		t.Errorf("got %+v, want no records and no lag", batch)
	}
	tx.Commit()
	if got := values(readTo(t, r, 4)); got != "b c" {
		t.Errorf("after the commit, read %q", got)
	}
}

func TestEveryCodec(t *testing.T) {
	t.Parallel()
	for name, codec := range map[string]kgo.CompressionCodec{
		"none": kgo.NoCompression(), "gzip": kgo.GzipCompression(), "snappy": kgo.SnappyCompression(),
		"lz4": kgo.Lz4Compression(), "zstd": kgo.ZstdCompression(),
	} {
		t.Run(name, func(t *testing.T) {
			b := kafkatest.Start(t)
			source := newInput(t, b, "message.timestamp.type=CreateTime")
			sent := make([]*kgo.Record, 12_000)
			for i := range sent {
				sent[i] = &kgo.Record{
					Topic: b.In(), Key: fmt.Append(nil, i), Value: fmt.Append(nil, i, strings.Repeat("x", i%300)),
					Timestamp: time.Now().Add(-time.Duration(i%7) * time.Second).Truncate(time.Millisecond),
					Headers:   []kgo.RecordHeader{{Key: "ce_type", Value: fmt.Append(nil, i)}, {Key: "empty"}},
				}
			}
			sent[9].Key, sent[9].Value = nil, nil // a tombstone
			b.Producer(kgo.ProducerBatchCompression(codec), kgo.ProducerBatchMaxBytes(300_000)).Send(sent...)

			const from = 5 // within a batch
			got := readTo(t, open(t, source, from), uint64(len(sent)))
			if len(got) != len(sent)-from {
				t.Fatalf("read %d records", len(got))
			}
			for i, r := range got {
				want := sent[from+i]
				headers := []event.Header{{Key: "ce_type", Value: fmt.Sprint(from + i)}, {Key: "empty"}}
				if r.Offset != uint64(from+i) || !bytes.Equal(r.Key, want.Key) || !bytes.Equal(r.Value, want.Value) ||
					!r.Time.Equal(want.Timestamp) || r.Topic != b.In() || !slices.Equal(r.Headers, headers) {
					t.Fatalf("got %+v, want %+v", r, want)
				}
			}
		})
	}
}

// A broker that compresses for its producers frames snappy as Java does.
func TestBatchesThatTheBrokerCompressed(t *testing.T) {
	t.Parallel()
	for _, codec := range []string{"gzip", "snappy", "lz4", "zstd"} {
		b := kafkatest.Start(t)
		source := newInput(t, b, "compression.type="+codec)
		long := strings.Repeat("long", 50_000)
		b.Producer(kgo.ProducerBatchCompression(kgo.NoCompression())).Send(texts(b.In(), "a", long, "b")...)
		if got := values(readTo(t, open(t, source, 0), 3)); got != "a "+long+" b" {
			t.Errorf("%s: read %d bytes", codec, len(got))
		}
	}
}

func TestTheBrokersTimestampWins(t *testing.T) {
	t.Parallel()
	b := kafkatest.Start(t)
	if b.Fake != nil {
		t.Skip("the fake ignores message.timestamp.type")
	}
	source := newInput(t, b, "message.timestamp.type=LogAppendTime")
	before := time.Now().Truncate(time.Millisecond)
	b.Producer().Send(&kgo.Record{Topic: b.In(), Value: []byte("a"), Timestamp: time.Unix(1e9, 0)})
	if got := readTo(t, open(t, source, 0), 1)[0].Time; got.Before(before) {
		t.Errorf("the time is %v", got)
	}
}

func TestAHugeRecordIsCutAndPassed(t *testing.T) {
	t.Parallel()
	for _, codec := range []kgo.CompressionCodec{kgo.NoCompression(), kgo.ZstdCompression()} {
		b := kafkatest.Start(t)
		source := newInput(t, b, "max.message.bytes=8000000")
		records := texts(b.In(), "a", strings.Repeat("x", 6_000_000), "b")
		records[1].Headers = []kgo.RecordHeader{{Key: "k", Value: []byte("v")}}
		b.Producer(kgo.ProducerBatchCompression(codec), kgo.ProducerBatchMaxBytes(7_000_000)).Send(records...)
		got := readTo(t, open(t, source, 0), 3)
		if len(got) != 3 || len(got[1].Value) != event.MaxMessageBytes+1 || len(got[1].Headers) != 1 || string(got[2].Value) != "b" {
			t.Errorf("read %d records, %d bytes", len(got), len(values(got)))
		}
	}
}

func TestAChangedLogIsNeverReadOn(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*kafkatest.Broker){
		"expired": func(b *kafkatest.Broker) {
			b.Producer().Send(texts(b.In(), "b", "c")...)
			b.DeleteRecords(b.In(), 0, 2)
		},
		"deleted": func(b *kafkatest.Broker) { b.DeleteTopic(b.In()) },
		"created again": func(b *kafkatest.Broker) {
			b.DeleteTopic(b.In())
			b.CreateTopic(b.In(), 1)
			b.Producer().Send(texts(b.In(), "x", "y", "z")...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := kafkatest.Start(t)
			source := newInput(t, b)
			b.Producer().Send(texts(b.In(), "a")...)
			before := must(source.Extent(patient(t)))
			r := open(t, source, 0)
			readTo(t, r, 1)
			change(b)
			ctx := patient(t)
			if batch, err := r.Read(ctx); err == nil || errors.Is(err, io.EOF) || ctx.Err() != nil {
				t.Errorf("got %+v and error %v", batch, err)
			}
			after, err := source.Extent(ctx)
			shows := map[string]bool{
				"expired":       after.ID == before.ID && after.First == 2,
				"deleted":       errors.Is(err, pipeline.ErrNoLog),
				"created again": (after.ID != before.ID) == kafkatest.HasTopicIDs() && after.End == 3,
			}
			if !shows[name] || (before.ID != "") != kafkatest.HasTopicIDs() {
				t.Errorf("the extent went from %+v to %+v, error %v", before, after, err)
			}
		})
	}
}

func TestExtentTellsOfCompaction(t *testing.T) {
	t.Parallel()
	for policy, want := range map[string]bool{"delete": false, "compact": true} {
		source := newInput(t, kafkatest.Start(t), "cleanup.policy="+policy)
		if got := must(source.Extent(patient(t))); got.Compacted != want || got.Dense {
			t.Errorf("%s: got %+v", policy, got)
		}
	}
}

func TestANewLeaderFailsTheReaderOnly(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t, kfake.NumBrokers(2))
	source := newInput(t, b)
	b.Producer().Send(texts(b.In(), "a", "b")...)
	r := open(t, source, 0)
	if err := b.Fake.MoveTopicPartition(b.In(), 0, 1-b.Fake.LeaderFor(b.In(), 0)); err != nil {
		t.Fatal(err)
	}
	if _, err := r.Read(patient(t)); !wire.Moved(err) {
		t.Errorf("got error %v", err)
	}
	if got := values(readTo(t, open(t, source, 0), 2)); got != "a b" {
		t.Errorf("read %q", got)
	}
}

func TestAQuotaIsNoOutage(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t)
	source := newInput(t, b)
	b.Producer().Send(texts(b.In(), "a", "b")...)
	b.Fake.ControlKey(kmsg.Fetch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		res := req.ResponseKind().(*kmsg.FetchResponse)
		res.ThrottleMillis = 20
		return res, nil, true
	})
	if got := values(readTo(t, open(t, source, 0), 2)); got != "a b" {
		t.Errorf("read %q", got)
	}
}

func TestABrokerWithoutTopicIDs(t *testing.T) {
	t.Parallel()
	b := kafkatest.StartFake(t, kfake.MaxVersions(kversion.V2_4_0()))
	source := newInput(t, b)
	b.Producer().Send(texts(b.In(), "a", "b")...)
	if extent := must(source.Extent(patient(t))); extent.ID != "" || extent.End != 2 {
		t.Errorf("got %+v", extent)
	}
	if got := values(readTo(t, open(t, source, 0), 2)); got != "a b" {
		t.Errorf("read %q", got)
	}
}

func BenchmarkRead(b *testing.B) {
	broker := kafkatest.Start(b)
	source := newInput(b, broker)
	const n = 100_000
	arrival := `{"type":"chip.arrived","lot":"L1","chip":"x1","size":7}`
	broker.Producer(kgo.ProducerBatchCompression(kgo.NoCompression())).Send(texts(broker.In(), slices.Repeat([]string{arrival}, n)...)...)
	b.ReportAllocs()
	for b.Loop() {
		r := must(source.Open(b.Context(), 0))
		for must(r.Read(b.Context())).Next < n {
			continue
		}
		r.Close()
	}
	b.ReportMetric(float64(n*b.N)/b.Elapsed().Seconds(), "records/s")
}
