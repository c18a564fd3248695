package service

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// prepared returns a service whose streams exist, and which has started nothing.
func prepared(t *testing.T, url string, create bool) *service {
	cfg := config.Default()
	cfg.Data, cfg.Bus.URL, cfg.Create, cfg.MinFreeMB = t.TempDir(), url, create, 0
	p, err := openParts(cfg, slog.New(slog.DiscardHandler), new(diskGuard), folder.CheckRun)
	must(t, err)
	t.Cleanup(func() { must(t, p.close()) })
	s := newService(p)
	must(t, s.prepare(t.Context()))
	return s
}

func TestAMissingOutputIsNotTakenForALostInput(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t).URL
	js := natstest.Connect(t, url)
	prepared(t, url, true)
	s := prepared(t, url, false)

	must(t, js.DeleteStream(t.Context(), "CHIPS_OUT"))
	ctx, cancel := context.WithTimeout(t.Context(), 2*missingInputGrace)
	defer cancel()
	must(t, s.prepare(ctx))

	must(t, js.DeleteStream(t.Context(), "CHIPS_IN"))
	if err := s.prepare(t.Context()); !errors.Is(err, pipeline.ErrLogChanged) {
		t.Errorf("without its input: %v", err)
	}
}

func TestGaugesLeaveOutAShardThatHasMoved(t *testing.T) {
	t.Parallel()
	s := prepared(t, natstest.Start(t).URL, true)
	s.tasks = new(errgroup.Group)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	shard, err := pipeline.NewShard(s.homeShard(0, pipeline.Runtime{}))
	must(t, err)
	s.start(ctx, s.tasks, partitionName(0), runningShard{Shard: shard})
	must(t, s.bus.Append(ctx, []pipeline.Message{{Lot: "L", Body: []byte(`{"type":"lot.opened","lot":"L"}`)}}))
	proctest.Eventually(t, func() error {
		if n := s.followedLots()[lot.TagAll]; n != 1 {
			return fmt.Errorf("%d lots", n)
		}
		return nil
	})
	stop()
	must(t, s.tasks.Wait())
	if counts := s.followedLots(); counts != (lot.Counts{}) {
		t.Errorf("it still counts %v", counts)
	}
}

func TestABackupCutShortByACrashIsClearedAway(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	left := filepath.Join(data, "backup-in-progress")
	must(t, os.Mkdir(left, 0o700))
	ctx, stop := context.WithCancel(t.Context())
	stop()
	newService(&parts{cfg: config.Config{Data: data}}).serveCommands(ctx)
	if _, err := os.Stat(left); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("it is still there: %v", err)
	}
}

func TestRecoverLooksAtRawLogsAndNeedsNoQueue(t *testing.T) {
	t.Parallel()
	cfg, log := config.Default(), slog.New(slog.DiscardHandler)
	cfg.Data, cfg.Bus.URL, cfg.MinFreeMB = t.TempDir(), natstest.Start(t).URL, 0
	site, err := net.Listen("tcp", "127.0.0.1:0") // It never answers.
	must(t, err)
	defer site.Close()
	cfg.Bridges = []config.Bridge{
		{Name: "posted", Bus: config.Bus{URL: "http"}},
		{Name: "mqtt", Topic: "t", Bus: config.Bus{URL: "mqtt://" + site.Addr().String()}},
		{Name: "amqp", Topic: "t", Bus: config.Bus{URL: "amqp://" + site.Addr().String()}},
	}
	p, err := openParts(cfg, log, new(diskGuard), folder.CheckRun)
	must(t, err)
	must(t, newService(p).prepare(t.Context()))
	for _, c := range cfg.Bridges {
		shard, err := p.store.Shard(folder.ShardName("bridge", c.Name, 0))
		must(t, err)
		shard.Begun, shard.Log, shard.Next, shard.Last = true, "a lost log", 8, 7
		must(t, errors.Join(shard.Commit(), shard.Close()))
	}
	must(t, p.close())

	result, err := Recover(t.Context(), cfg, "raw logs lost", false, log)
	if err != nil || strings.Count(fmt.Sprint(result.Found), pipeline.ErrLogChanged.Error()) != len(cfg.Bridges) {
		t.Fatalf("%+v, %v", result, err)
	}
	if result, err = Recover(t.Context(), cfg, "", false, log); err != nil || result.Found != nil {
		t.Errorf("afterwards: %+v, %v", result, err)
	}
}
