package web

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
)

const patience = 2 * time.Minute

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is a server over real Pebble and a real shard, whose log the test writes.
type rig struct {
	bridges atomic.Pointer[[]bridge.Count]
	t       testing.TB
	log     *testLog
	store   *checkpoint.Store
	shard   *pipeline.Shard
	server  *Server
	client  *client.Client
	http    *http.Client // for requests that the commands never make

	behind  atomic.Bool // makes Backend.Holds say no
	outputs atomic.Pointer[[]pipeline.Status]
	stopWeb func()
}

func newRig(t testing.TB, cfg config.HTTP) *rig {
	t.Helper()
	return newRigUnder(t, cfg, event.NewestRules)
}

func newRigUnder(t testing.TB, cfg config.HTTP, rules event.Rules) *rig {
	t.Helper()
	r := &rig{t: t, log: &testLog{records: make(chan pipeline.Record, pipeline.MaxBatchRecords)}}
	var err error
	r.store, err = checkpoint.Open(t.TempDir(), checkpoint.Options{Scratch: true})
	must(t, err)
	t.Cleanup(func() { must(t, r.store.Close()) })
	must(t, r.store.FixShards(1))
	r.shard, err = pipeline.NewShard(pipeline.Options{
		Name: "0", Store: r.store, Source: r.log, Sink: sinks.File(io.Discard), Prefix: "chips", Rules: rules,
		Runtime: pipeline.Runtime{Owns: func() bool { return true }},
	})
	must(t, err)
	background(t, r.shard.Run)
	for deadline := time.Now().Add(patience); !r.shard.Status().CaughtUp; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the shard does not start")
		}
	}

	cfg.Addr = "127.0.0.1:0"
	r.server, err = Listen(cfg, Backend{
		Line:   "line-2",
		Key:    ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)),
		Store:  func() *checkpoint.Store { return r.store },
		Status: r.status,
		Holds:  func(string) (bool, int) { return !r.behind.Load(), 0 },
	}, slog.New(slog.DiscardHandler))
	must(t, err)
	r.stopWeb = background(t, r.server.Serve)
	cfg.Addr = r.server.URL()
	r.client, err = client.New(cfg, "")
	must(t, err)
	t.Cleanup(r.client.Close)
	r.http = &http.Client{Transport: &http.Transport{}, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	t.Cleanup(r.http.CloseIdleConnections)
	return r
}

func (r *rig) status() report.Status {
	shard := r.shard.Status()
	shard.CaughtUp = !r.behind.Load()
	status := report.Status{Ready: shard.Ready(), Instance: "line-2a", Shards: []pipeline.Status{shard}}
	if counts := r.bridges.Load(); counts != nil {
		status.Bridges = *counts
	}
	if outputs := r.outputs.Load(); outputs != nil {
		status.Shards = append(status.Shards, *outputs...)
	}
	return status
}

// background runs a function until stop is called or the test ends.
func background(t testing.TB, run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return stop
}

// testLog is an input log that is read once.
type testLog struct {
	records chan pipeline.Record
	end     uint64 // used by the test alone
}

func (l *testLog) Extent(context.Context) (pipeline.Extent, error) {
	return pipeline.Extent{Name: "test log", ID: "test"}, nil
}
func (l *testLog) Open(context.Context, uint64) (pipeline.Reader, error) { return l, nil }
func (l *testLog) Close() error                                          { return nil }

func (l *testLog) Read(ctx context.Context) (b pipeline.Batch, err error) {
	select {
	case <-ctx.Done():
		return b, ctx.Err()
	case first := <-l.records:
		b.Records = append(b.Records, first)
	}
	for range len(l.records) {
		b.Records = append(b.Records, <-l.records)
	}
	b.Next = b.Records[len(b.Records)-1].Offset + 1
	b.End = b.Next
	return b, nil
}

func (r *rig) sendText(text string) {
	r.t.Helper()
	select {
	case r.log.records <- pipeline.Record{Offset: r.log.end, Time: time.Now(), Value: []byte(text)}:
		r.log.end++
	case <-time.After(patience):
		r.t.Fatal("the shard reads no more")
	}
}

// send appends an event, whose further fields are given as name, value, ...
func (r *rig) send(kind, id string, fields ...any) {
	e := map[string]any{"type": kind, "lot": id}
	for i := 0; i < len(fields); i += 2 {
		e[fields[i].(string)] = fields[i+1]
	}
	text, err := json.Marshal(e)
	must(r.t, err)
	r.sendText(string(text))
}

// settle waits until all that was sent is committed.
func (r *rig) settle() {
	r.t.Helper()
	for deadline := time.Now().Add(patience); r.shard.Status().Position < r.log.end; time.Sleep(100 * time.Microsecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("the shard is stuck: %+v", r.shard.Status())
		}
	}
}

// open starts a lot and lets chips arrive, named prefix1, prefix2, ...
func (r *rig) open(id, prefix string, chips int, settings ...any) {
	r.send("lot.opened", id, settings...)
	for i := range chips {
		r.send("chip.arrived", id, "chip", fmt.Sprint(prefix, i+1))
	}
}

func (r *rig) result(id, a, b, aSays, bSays string) {
	r.send("test.completed", id, "a", a, "b", b, "a_says", aSays, "b_says", bSays)
}

func (r *rig) openTests(id string) []lot.OpenTest {
	r.t.Helper()
	r.settle()
	view := r.store.View()
	defer view.Close()
	l, err := view.Lot(id)
	must(r.t, err)
	tests, err := l.OpenTests()
	must(r.t, err)
	return tests
}

// play answers at most limit tests, oldest first. The bad chips collude.
func (r *rig) play(id string, limit int, bad ...string) {
	r.t.Helper()
	for range limit {
		tests := r.openTests(id)
		if len(tests) == 0 {
			return
		}
		verdict := "good"
		if slices.Contains(bad, tests[0].A) != slices.Contains(bad, tests[0].B) {
			verdict = "bad"
		}
		r.send("test.completed", id, "a", tests[0].A, "b", tests[0].B, "a_says", verdict, "b_says", verdict, "test", tests[0].Test)
	}
	r.settle()
}

// overdue reports a lot's oldest test overdue, as the service's timer would.
func (r *rig) overdue(id string) {
	test := r.openTests(id)[0]
	r.send("test.waited", id, "test", test.Test, "attempt", test.Attempt, "a", test.A, "b", test.B)
	r.settle()
}

// call sends a request whose path goes out exactly as written. The headers are
// given as name, value, ...
func (r *rig) call(method, path string, headers ...string) (*http.Response, string) {
	r.t.Helper()
	request, err := http.NewRequestWithContext(r.t.Context(), method, r.server.URL(), nil)
	must(r.t, err)
	request.URL.Opaque, request.URL.RawQuery, _ = strings.Cut(path, "?")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := r.http.Do(request)
	must(r.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(r.t, err)
	return response, string(body)
}

// expect asks for a path and checks the status and some phrases of the answer.
func (r *rig) expect(path string, status int, phrases ...string) {
	r.t.Helper()
	response, body := r.call("GET", path)
	if response.StatusCode != status {
		r.t.Errorf("%s: status %d, want %d: %s", path, response.StatusCode, status, body)
	}
	contains(r.t, body, phrases...)
}

func contains(t testing.TB, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is missing from:\n%s", phrase, text)
		}
	}
}
