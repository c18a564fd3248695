package embedded_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	natsbroker "example.com/bcestream/internal/broker/nats"
	"example.com/bcestream/internal/broker/nats/embedded"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, dir string) (*embedded.Server, jetstream.JetStream) {
	t.Helper()
	s, err := embedded.Start(dir, "127.0.0.1:0", config.Embedded{}, nil)
	must(t, err)
	t.Cleanup(s.Close)
	return s, natstest.Connect(t, s.URL())
}

func create(t *testing.T, js jetstream.JetStream, name string) jetstream.Stream {
	return natstest.Create(t, js, jetstream.StreamConfig{Name: name, Subjects: []string{name}})
}

func contents(t *testing.T, js jetstream.JetStream, stream string) (pipeline.Extent, []pipeline.Record) {
	t.Helper()
	source := sources.JetStream(js, stream, "")
	extent, err := source.Extent(t.Context())
	must(t, err)
	records, err := proctest.ReadAll(t.Context(), source)
	must(t, err)
	return extent, records
}

func TestStartSaysWhatIsWrong(t *testing.T) {
	s, _ := start(t, t.TempDir())
	file := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(file, nil, 0o600))
	blocked := t.TempDir()
	must(t, os.WriteFile(filepath.Join(blocked, "jetstream"), nil, 0o600))
	for _, test := range []struct{ dir, listen, want string }{
		{t.TempDir(), strings.TrimPrefix(s.URL(), "nats://"), "attach to it with --bus"},
		{t.TempDir(), "4222", "want host:port"},
		{file, "127.0.0.1:0", file},
		{blocked, "127.0.0.1:0", "JetStream"},
	} {
		if _, err := embedded.Start(test.dir, test.listen, config.Embedded{}, nil); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("Start(%q, %q) = %v, want %q", test.dir, test.listen, err, test.want)
		}
	}
}

func TestRestoreKeepsSequencesTimesIdentitiesAndConsumers(t *testing.T) {
	s, js := start(t, t.TempDir())
	in, out := create(t, js, "A_IN"), create(t, js, "A_OUT")
	create(t, js, "EMPTY")
	large := make([]byte, 2*event.MaxMessageBytes)
	rand.Read(large)
	natstest.Put(t, js, slices.Repeat([]*nats.Msg{{Subject: "A_IN", Data: large, Header: nats.Header{"k": {"v"}}}, {Subject: "A_OUT"}}, 7)...)
	must(t, in.Purge(t.Context(), jetstream.WithPurgeSequence(3)))
	_, err := out.CreateConsumer(t.Context(), jetstream.ConsumerConfig{Durable: "jig"})
	must(t, err)

	from := js
	for range 2 { // a copy of a copy too
		var snapshot bytes.Buffer
		takeSnapshot(t, s, &snapshot)
		dir := filepath.Join(t.TempDir(), "broker")
		must(t, embedded.Restore(dir, &snapshot))
		s, js = start(t, dir)
	}
	for _, stream := range []string{"A_IN", "A_OUT", "EMPTY"} {
		wantExtent, want := contents(t, from, stream)
		extent, got := contents(t, js, stream)
		if extent != wantExtent || extent.ID == "" || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v with %d records became %+v with %d", wantExtent, len(want), extent, len(got))
		}
	}
	_, err = js.Consumer(t.Context(), "A_OUT", "jig")
	must(t, err)
}

// Without the note that Restore leaves, a stream is as NATS's own tools restore it.
func TestAStreamRestoredByOthersHasNoIdentityRatherThanANewOne(t *testing.T) {
	s, js := start(t, t.TempDir())
	cfg := create(t, js, "A_IN").CachedInfo().Config
	natstest.Put(t, js, &nats.Msg{Subject: "A_IN"})
	var snapshot bytes.Buffer
	takeSnapshot(t, s, &snapshot)
	time.Sleep(1100 * time.Millisecond) // a message must be older than clocks can differ
	dir := t.TempDir()
	must(t, embedded.Restore(dir, &snapshot))
	_, js = start(t, dir)
	_, err := js.UpdateStream(t.Context(), cfg)
	must(t, err)
	if extent, _ := contents(t, js, "A_IN"); extent.ID != "" {
		t.Errorf("the identity is %q", extent.ID)
	}
}

func TestSnapshotUnderLoadHoldsTheCauseOfEveryDecision(t *testing.T) {
	s, js := start(t, t.TempDir())
	create(t, js, "A_IN")
	create(t, js, "A_OUT")
	natstest.Put(t, js, slices.Repeat([]*nats.Msg{{Subject: "A_IN"}, {Subject: "A_OUT"}}, 200)...)
	ctx, cancel := context.WithCancel(t.Context())
	var line sync.WaitGroup
	line.Go(func() {
		for i, err := 0, error(nil); err == nil; i++ {
			_, err = js.Publish(ctx, []string{"A_IN", "A_OUT"}[i%2], nil)
		}
	})
	var snapshot bytes.Buffer
	_, err := s.Snapshot(ctx, &snapshot)
	cancel()
	line.Wait()
	must(t, err)
	dir := t.TempDir()
	must(t, embedded.Restore(dir, &snapshot))
	_, restored := start(t, dir)
	_, events := contents(t, restored, "A_IN")
	if _, decisions := contents(t, restored, "A_OUT"); len(decisions) < 200 || len(events) < len(decisions) {
		t.Errorf("%d events and %d decisions", len(events), len(decisions))
	}
}

func TestADamagedByteCostsNeitherItsStreamNorTheSnapshot(t *testing.T) {
	dir := t.TempDir()
	s, js := start(t, dir)
	bus, err := natsbroker.Open(config.Config{Prefix: "chips", Create: true, Bus: config.Bus{URL: s.URL()}}, slog.New(slog.DiscardHandler))
	must(t, err)
	defer bus.Close()
	_, err = bus.Prepare(t.Context(), 0)
	must(t, err)
	const messages = 12 // more than one of the broker's files holds
	for range messages {
		_, err := js.Publish(t.Context(), "chips.in.x", bytes.Repeat([]byte(rand.Text()), 40_000))
		must(t, err)
	}
	contents(t, js, "CHIPS_IN") // A reader waits for the broker's work on the first file.
	s.Close()
	files := filepath.Join(dir, "jetstream", "$G", "streams", "CHIPS_IN", "msgs")
	block, err := os.ReadFile(filepath.Join(files, "1.blk"))
	must(t, err)
	block[len(block)*2/3] ^= 1
	must(t, os.WriteFile(filepath.Join(files, "1.blk"), block, 0o600))
	must(t, os.Remove(filepath.Join(files, "index.db"))) // as after a crash

	s, _ = start(t, dir)
	copied, err := s.Snapshot(t.Context(), io.Discard)
	must(t, err)
	isInput := func(c embedded.Copied) bool { return c.Name == "CHIPS_IN" && c.End == messages+1 && c.Missing > 0 }
	if !slices.ContainsFunc(copied, isInput) {
		t.Errorf("the snapshot lacks the input, or misses its hole: %+v", copied)
	}
}

func TestRestoreRefuses(t *testing.T) {
	used := t.TempDir()
	s, js := start(t, used)
	create(t, js, "A_IN")
	natstest.Put(t, js, &nats.Msg{Subject: "A_IN", Data: []byte(strings.Repeat(rand.Text(), 10))})
	var snapshot bytes.Buffer
	takeSnapshot(t, s, &snapshot)
	whole := snapshot.Bytes()
	if err := embedded.Restore(used, bytes.NewReader(whole)); err == nil || !strings.Contains(err.Error(), "not empty") {
		t.Errorf("into a used folder: %v", err)
	}
	flipped := bytes.Clone(whole)
	flipped[len(flipped)-30] ^= 1
	for name, damaged := range map[string][]byte{
		"nothing": nil, "text": []byte("not a snapshot"), "no end": whole[:len(whole)-4], "half a stream": whole[:len(whole)-40], "a flipped bit": flipped,
	} {
		dir := filepath.Join(t.TempDir(), "broker")
		if err := embedded.Restore(dir, bytes.NewReader(damaged)); err == nil {
			t.Errorf("%s was restored", name)
		}
		if _, err := os.Stat(dir); err == nil {
			t.Errorf("%s left a folder", name)
		}
	}
}

func TestOnlyTheDiskLimitsTheLog(t *testing.T) {
	_, js := start(t, t.TempDir())
	natstest.Create(t, js, jetstream.StreamConfig{Name: "HUGE", MaxBytes: 1 << 55})
}

func TestWatchReportsABrokerThatCannotWrite(t *testing.T) {
	dir := t.TempDir()
	s, js := start(t, dir)
	natstest.Create(t, js, jetstream.StreamConfig{Name: "IN", MaxBytes: 100_000}) // so that its files are small
	files := filepath.Join(dir, "jetstream", "$G", "streams", "IN", "msgs")
	must(t, os.Mkdir(filepath.Join(files, "2.blk"), 0o700))
	for range 10 {
		must(t, js.Conn().Publish("IN", make([]byte, 9000)))
	}
	ctx, cancel := context.WithTimeout(t.Context(), proctest.Patience)
	defer cancel()
	if err := s.Watch(ctx); err == nil || !strings.Contains(err.Error(), "2.blk") {
		t.Errorf("got %v", err)
	}
}

func takeSnapshot(t *testing.T, s *embedded.Server, w *bytes.Buffer) {
	t.Helper()
	_, err := s.Snapshot(t.Context(), w)
	must(t, err)
}
