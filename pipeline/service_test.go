package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

// machine is a data folder on which a shard can be run again and again. Its
// tests live in a synctest bubble, where minutes cost nothing.
type machine struct {
	t       *testing.T
	options pipeline.Options
	// forwarding, if it has a Mapper, is run in place of a home shard.
	forwarding pipeline.ForwardingOptions
	store      checkpoint.Options

	shard  *pipeline.Shard
	cancel context.CancelFunc
	done   chan error

	mu  sync.Mutex
	log strings.Builder
}

// newMachine begins under rules 1 unless it is told otherwise, as the service does.
func newMachine(t *testing.T, options pipeline.Options) *machine {
	m := &machine{t: t, options: options, store: checkpoint.Options{FS: vfs.NewMem()}}
	m.options.Name, m.options.Prefix, m.options.Log = "0", "chips", slog.New(slog.NewTextHandler(m, nil))
	m.options.Rules = max(options.Rules, event.Rules1)
	t.Cleanup(func() {
		if m.done != nil {
			m.stop()
		}
		if t.Failed() {
			t.Log(m.log.String())
		}
	})
	return m
}

// startHome starts a home shard on a new machine, and lets it catch up.
func startHome(t *testing.T, in pipeline.Source, out *faultsim.Output) *machine {
	return newMachine(t, pipeline.Options{Source: in, Sink: out.Sink(0)}).start()
}

func startForwarding(t *testing.T, options pipeline.ForwardingOptions) *machine {
	m := newMachine(t, pipeline.Options{})
	m.forwarding = options
	return m.start()
}

func (m *machine) Write(p []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.log.Write(p)
}

func (m *machine) said(text string) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return strings.Count(m.log.String(), text)
}

func (m *machine) start() *machine {
	m.t.Helper()
	store, err := checkpoint.Open("data", m.store)
	if err != nil {
		m.t.Fatal(err)
	}
	m.options.Store = store
	if f := m.forwarding; f.Mapper != nil {
		f.Store, f.Log = store, m.options.Log
		m.shard, err = pipeline.NewForwardingShard(f)
	} else {
		m.shard, err = pipeline.NewShard(m.options)
	}
	if err != nil {
		m.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	shard, done := m.shard, make(chan error, 1)
	m.cancel, m.done = cancel, done
	go func() { done <- errors.Join(shard.Run(ctx), store.Close()) }()
	synctest.Wait()
	return m
}

func (m *machine) stop() {
	m.t.Helper()
	m.cancel()
	if err := <-m.done; err != nil {
		m.t.Errorf("the shard failed: %v", err)
	}
	m.done = nil
}

// fails waits for the shard to stop by itself, with an error that says each text.
func (m *machine) fails(texts ...string) (err error) {
	m.t.Helper()
	select {
	case err = <-m.done:
		m.cancel()
		m.done = nil
	case <-time.After(time.Minute):
		m.t.Fatalf("the shard runs on: %+v", m.shard.Status())
	}
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			m.t.Errorf("the error %q does not say %q", err, text)
		}
	}
	return err
}

// hasProblem checks the shard's one problem, or that it is ready if text is empty.
func (m *machine) hasProblem(text string) {
	m.t.Helper()
	status := m.shard.Status()
	if status.Ready() != (text == "") || !strings.Contains(strings.Join(status.Problems, "; "), text) {
		m.t.Errorf("status %+v, want the problem %q", status, text)
	}
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// soloLots returns one event for each of the lots from to to. A lot of one chip
// gives exactly one decision.
func soloLots(from, to int) (events []string) {
	for i := from; i <= to; i++ {
		events = append(events, fmt.Sprintf(`{"type":"chip.arrived","lot":"L%d","chip":"x","size":1}`, i))
	}
	return events
}

// holds checks that the output has the messages from to to, once each.
func holds(t *testing.T, out *faultsim.Output, from, to int) {
	t.Helper()
	var got, want []int
	for _, m := range out.Messages() {
		got = append(got, int(m.Stamp.Number))
	}
	for n := from; n <= to; n++ {
		want = append(want, n)
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("the output holds %d messages, from %v, want %d to %d", len(got), got[:min(len(got), 20)], from, to)
	}
}

// bubbles runs each case as a subtest in a bubble of its own.
func bubbles[T any](t *testing.T, cases map[string]T, test func(*testing.T, T)) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, c) }) })
	}
}

// gate is an error that a test can switch on and off.
type gate struct {
	mu  sync.Mutex
	err error
}

func (g *gate) set(err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.err = err
}

func (g *gate) get() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.err
}

var errDown = errors.New("connection refused")

type gatedSink struct {
	pipeline.Sink
	*gate
}

func (s gatedSink) Tail(ctx context.Context, known []pipeline.Mark) ([]pipeline.Mark, error) {
	if err := s.get(); err != nil {
		return nil, err
	}
	return s.Sink.Tail(ctx, known)
}

func (s gatedSink) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	if err := s.get(); err != nil {
		return nil, err
	}
	return s.Sink.Publish(ctx, messages)
}

type gatedSource struct {
	pipeline.Source
	*gate
}

func (s gatedSource) Extent(ctx context.Context) (pipeline.Extent, error) {
	if err := s.get(); err != nil {
		return pipeline.Extent{}, err
	}
	return s.Source.Extent(ctx)
}
