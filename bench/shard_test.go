package main

import (
	"context"
	"os"
	"testing"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// memoryBus is a shard's input and output, with no broker.
type memoryBus struct {
	events []pipeline.Message
	next   uint64
	want   []decision
	wrong  int
	marks  []pipeline.Mark
	done   context.CancelFunc
}

func (m *memoryBus) Extent(context.Context) (pipeline.Extent, error) {
	return pipeline.Extent{ID: "memory", End: uint64(len(m.events)), Dense: true}, nil
}

func (m *memoryBus) Open(_ context.Context, offset uint64) (pipeline.Reader, error) {
	m.next = offset
	return m, nil
}

func (m *memoryBus) Read(ctx context.Context) (pipeline.Batch, error) {
	end := uint64(len(m.events))
	if m.next == end {
		<-ctx.Done()
		return pipeline.Batch{}, ctx.Err()
	}
	records, now := make([]pipeline.Record, min(end-m.next, pipeline.MaxBatchRecords)), time.Now()
	for i := range records {
		records[i] = pipeline.Record{Offset: m.next, Time: now, Value: m.events[m.next].Body}
		m.next++
	}
	return pipeline.Batch{Records: records, Next: m.next, End: end}, nil
}

func (m *memoryBus) Close() error { return nil }

func (m *memoryBus) Tail(context.Context, []pipeline.Mark) ([]pipeline.Mark, error) {
	return m.marks, nil
}

func (m *memoryBus) Publish(_ context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	for i := range messages {
		if i >= len(m.want) || fingerprint(messages[i].Body) != m.want[i].fingerprint {
			m.wrong++
		}
	}
	if m.want = m.want[min(len(messages), len(m.want)):]; len(m.want) == 0 {
		m.done()
	}
	m.marks = []pipeline.Mark{{Stamp: messages[len(messages)-1].Stamp}}
	return m.marks, nil
}

// runShard plays a script through a shard on a real, synced store.
func runShard(t testing.TB, s *script) {
	t.Helper()
	store, err := checkpoint.Open(t.TempDir(), checkpoint.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	ctx, cancel := context.WithTimeout(t.Context(), turnLimit)
	defer cancel()
	bus := &memoryBus{events: s.events, want: s.want, marks: make([]pipeline.Mark, 1), done: cancel}
	shard, err := pipeline.NewShard(pipeline.Options{Name: "0", Store: store, Source: bus, Sink: bus, Prefix: "chips", Rules: event.NewestRules})
	if err == nil {
		err = shard.Run(ctx)
	}
	if err != nil || bus.wrong > 0 || len(bus.want) > 0 {
		t.Fatalf("%d decisions are wrong and %d missing; error: %v", bus.wrong, len(bus.want), err)
	}
}

func TestTheScriptAgreesWithTheStreamer(t *testing.T) {
	runShard(t, backlog(1, shape{waves: 2, lots: 50, size: 101}))
}

// BenchmarkShard is the backlogs without a broker, for profiling.
func BenchmarkShard(b *testing.B) {
	for _, c := range []struct {
		name string
		shape
	}{{"standard", shape{1, 1000, 501}}, {"narrow", shape{10, 1000, 51}}, {"wide", shape{1, 10_000, 51}}, {"deep", shape{1, 1, 500_001}}} {
		b.Run(c.name, func(b *testing.B) {
			s, self := backlog(1, c.shape), pid(os.Getpid())
			before := self.cpu()
			for b.Loop() {
				runShard(b, s)
			}
			events := float64(b.N * len(s.events))
			b.ReportMetric(float64(self.cpu()-before)/events, "cpu-ns/event")
			b.ReportMetric(events/b.Elapsed().Seconds(), "events/s")
		})
	}
}
