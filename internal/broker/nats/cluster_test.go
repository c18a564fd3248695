package nats_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/sinktest"
	"example.com/bcestream/pipeline"
)

func replicated(t *testing.T, url string) broker.Bus {
	cfg := settings(url)
	cfg.Replicas = 3
	return prepare(t, open(t, cfg))
}

func extent(t *testing.T, source pipeline.Source) (e pipeline.Extent) {
	t.Helper()
	proctest.Eventually(t, func() (err error) { e, err = source.Extent(t.Context()); return err })
	return e
}

func TestANewLeaderFailsTheReaderAndKeepsTheIdentity(t *testing.T) {
	t.Parallel()
	cluster := proctest.StartNATS(t, 3)
	b, js := replicated(t, cluster.URL), natstest.Connect(t, cluster.URL)
	must(t, b.Append(t.Context(), make([]pipeline.Message, 3)))
	want := extent(t, b.Input(0))
	same := func(after string) {
		t.Helper()
		if got := extent(t, b.Input(0)); got != want || got.ID == "" {
			t.Fatalf("after %s, %+v became %+v", after, want, got)
		}
	}

	reader, err := b.Input(0).Open(t.Context(), want.End)
	must(t, err)
	defer reader.Close()
	leader := func() (name string) {
		proctest.Until(t, "the input has a leader", func() bool {
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			defer cancel()
			if stream, err := js.Stream(ctx, "CHIPS_IN"); err == nil {
				name = stream.CachedInfo().Cluster.Leader
			}
			return name != ""
		})
		return name
	}
	old := leader()
	proctest.Eventually(t, func() error {
		if _, err := js.Conn().Request("$JS.API.STREAM.LEADER.STEPDOWN.CHIPS_IN", nil, time.Second); leader() == old {
			return errors.Join(errors.New("the same leader"), err)
		}
		return nil
	})
	ctx, cancel := context.WithTimeout(t.Context(), proctest.Patience)
	defer cancel()
	if _, err := reader.Read(ctx); err == nil || ctx.Err() != nil {
		t.Fatalf("under a new leader, Read = %v", err)
	}
	same("a new leader")

	stream, err := js.Stream(t.Context(), "CHIPS_IN")
	must(t, err)
	cfg := stream.CachedInfo().Config
	if cfg.Description = "updated"; cfg.Replicas != 3 {
		t.Errorf("%d replicas", cfg.Replicas)
	}
	_, err = js.UpdateStream(t.Context(), cfg)
	must(t, err)
	same("an update")
	for _, node := range cluster.Nodes {
		node.Stop()
	}
	cluster.Restart(0, 1, 2)
	same("a restart of every node")
}

func TestRacingPublishersOutliveTheLeadersDeath(t *testing.T) {
	t.Parallel()
	cluster := proctest.StartNATS(t, 3)
	const total = 20_000
	b := replicated(t, cluster.URL)
	stream, err := natstest.Connect(t, cluster.URL).Stream(t.Context(), "CHIPS_OUT")
	must(t, err)
	logs, err := b.Decisions(t.Context())
	must(t, err)
	before := extent(t, logs[0])

	ctx, cancel := context.WithTimeout(t.Context(), proctest.Patience)
	var racers sync.WaitGroup
	defer racers.Wait()
	defer cancel()
	for _, step := range []uint64{30, 70} {
		sink := steadySink{replicated(t, cluster.URL).Output(0), t}
		racers.Go(func() {
			if err := sinktest.Drive(ctx, sink, total, step); err != nil {
				t.Error(err)
			}
		})
	}
	var leader int
	proctest.Eventually(t, func() error {
		info, err := stream.Info(ctx)
		if err != nil || info.State.Msgs < 500 {
			return errors.Join(errors.New("too little is published"), err)
		}
		_, err = fmt.Sscanf(info.Cluster.Leader, "n%d", &leader)
		return err
	})
	cluster.Nodes[leader].Kill()
	racers.Wait()

	if !slices.EqualFunc(readAll(t, logs[0]), sinktest.Messages(1, total), sameBody) {
		t.Error("the output has a gap or a repeat")
	}
	if after := extent(t, logs[0]); after.ID != before.ID {
		t.Errorf("the identity was %q and is %q", before.ID, after.ID)
	}
}

// Each sink's first large write is a fast batch. A foreign message is aimed into the middle of it.
func TestAForeignMessageInAFastBatchLeavesNoGapAndNoRepeat(t *testing.T) {
	t.Parallel()
	for _, servers := range []int{1, 3} {
		t.Run(fmt.Sprint(servers), func(t *testing.T) {
			cfg := settings(proctest.StartNATS(t, servers).URL)
			cfg.Replicas = servers
			b, conn := prepare(t, open(t, cfg)), natstest.Connect(t, cfg.Bus.URL).Conn()
			var conflicts atomic.Int32 // that ended a batch after its first message
			_, err := conn.Subscribe("_INBOX.*.*.*.fail.>", func(m *nats.Msg) {
				if bytes.Contains(m.Data, []byte(`"type":"err"`)) {
					conflicts.Add(1)
				}
			})
			must(t, err)
			_, err = conn.Subscribe("chips.out.test.>", func(m *nats.Msg) {
				if strings.HasSuffix(m.Reply, ".fail.1.0.$FI") {
					_ = conn.Publish("chips.out.foreign", nil)
				}
			})
			must(t, errors.Join(err, conn.Flush()))

			ctx, cancel := context.WithTimeout(t.Context(), proctest.Patience)
			defer cancel()
			var total uint64
			for conflicts.Load() < 5 {
				total += 100
				var racers errgroup.Group
				for range 2 {
					racers.Go(func() error { return sinktest.Drive(ctx, b.Output(0), total, 100) })
				}
				must(t, racers.Wait())
			}
			ours := slices.DeleteFunc(decisions(t, b), func(r pipeline.Record) bool { return r.Topic == "chips.out.foreign" })
			if !slices.EqualFunc(ours, sinktest.Messages(1, total), sameBody) {
				t.Error("the output has a gap or a repeat")
			}
		})
	}
}

func sameBody(r pipeline.Record, m pipeline.Message) bool { return bytes.Equal(r.Value, m.Body) }

func TestAStalledServerIsWaitedFor(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("a process cannot be frozen here")
	}
	server := proctest.StartNATS(t, 1)
	sink := prepare(t, open(t, settings(server.URL))).Output(0)
	_, err := sink.Tail(t.Context(), nil)
	must(t, err)
	server.Nodes[0].Freeze()
	woken := make(chan struct{})
	time.AfterFunc(2*time.Second, func() { defer close(woken); server.Nodes[0].Wake() })
	_, err = sink.Publish(t.Context(), sinktest.Messages(1, 200))
	<-woken
	must(t, err)
}

// steadySink fails the test if Tail reports a lost end, as a lagging replica would.
type steadySink struct {
	pipeline.Sink
	t *testing.T
}

func (s steadySink) Tail(ctx context.Context, known []pipeline.Mark) ([]pipeline.Mark, error) {
	marks, err := s.Sink.Tail(ctx, known)
	if err == nil && len(known) > 0 && marks[0].Stamp.Number < known[0].Stamp.Number {
		s.t.Errorf("Tail went back from %+v to %+v", known, marks)
	}
	return marks, err
}
