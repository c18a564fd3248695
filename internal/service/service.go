// Package service is what `streamer run` does: it joins the store, the bus, the
// shards, the timers and the HTTP side, and stops them in order.
package service

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/check"
	"example.com/bcestream/internal/admin/disk"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
	"example.com/bcestream/internal/telemetry/export"
	"example.com/bcestream/internal/web"
	"example.com/bcestream/pipeline"
)

// A broker that is starting up may briefly say that a log does not exist.
const missingInputGrace = 3 * time.Second

type service struct {
	*parts
	disk      *disk.Guard
	telemetry *telemetry.Telemetry
	preparing *retry.Outage
	receipts  pipeline.Receipts
	// tasks owns every goroutine that uses the bus. One that fails ends them all.
	tasks *errgroup.Group
	// unattached counts the bridges and outputs that have not yet looked for their logs.
	unattached atomic.Int64
	shards     atomic.Int64 // home shards; zero until the bus is prepared
	// fingerprint is that of the signing key, and otherKey that of an instance that signs with another.
	fingerprint string
	otherKey    atomic.Pointer[string]

	mu         sync.Mutex
	running    map[string]runningShard
	assignment *broker.Assignment // nil until this instance has its share of the input
	outages    []*retry.Outage
	bridges    map[string]*runningBridge
	outputs    map[string]*runningOutput
}

// Run serves until ctx ends and the shards have drained. It returns an error only
// for a fault that needs an operator.
func Run(ctx context.Context, cfg config.Config, version string, log *slog.Logger) error {
	warnings, err := check.Settings(cfg)
	if err != nil {
		return settingsError{err}
	}
	logs := export.NewLogs(log, version)
	for _, w := range warnings {
		logs.Log.Warn(w.What, "remedy", w.Remedy)
	}
	err = guardDisk(ctx, func(ctx context.Context, guard *diskGuard) error { return run(ctx, cfg, logs, guard) })
	logs.Close(err)
	return err
}

func run(ctx context.Context, cfg config.Config, logs *export.Logs, guard *diskGuard) error {
	p, err := openWhenPossible(ctx, cfg, logs.Log, guard)
	if err != nil {
		return err
	}
	if p != nil {
		err = errors.Join(newService(p).serve(ctx, logs, guard), p.close())
	}
	if errors.Is(err, pipeline.ErrLogChanged) {
		return fmt.Errorf("%w. %s. Ways out: %s", err, folder.Compare(p.lastBus, p.busName), folder.WaysOut)
	} else if err == nil {
		logs.Log.Info("stopped")
	}
	return err
}

func newService(p *parts) *service {
	s := &service{
		parts: p, disk: &disk.Guard{Path: p.cfg.Data, MinMB: p.cfg.MinFreeMB},
		running: map[string]runningShard{}, bridges: map[string]*runningBridge{}, outputs: map[string]*runningOutput{},
	}
	s.preparing = s.newOutage("cannot prepare the bus")
	s.unattached.Store(int64(len(p.cfg.Bridges) + len(p.cfg.Outputs)))
	return s
}

func (s *service) serve(ctx context.Context, logs *export.Logs, guard *diskGuard) error {
	watchdog, err := folder.NewWatchdog(s.cfg.Data, s.broker != nil)
	if err != nil {
		return err
	}
	key, err := signingKey(s.cfg)
	if err != nil {
		return err
	}
	s.fingerprint = evidence.Fingerprint(key.Public().(ed25519.PublicKey))
	exporters, err := export.Start(ctx, s.instance, logs)
	if err != nil {
		return err
	}
	defer exporters.Close()
	if err := s.observe(exporters.Config); err != nil {
		return err
	}
	server, err := web.Listen(s.cfg.HTTP, web.Backend{
		Line:    s.cfg.Prefix,
		Key:     key,
		Store:   func() *checkpoint.Store { return s.store },
		Status:  s.status,
		Holds:   s.holds,
		Metrics: exporters.Metrics,
		Input:   s.input(),
	}, s.log)
	if err != nil {
		return err
	}
	s.log.Info("listening", "http", server.URL(), "bus", s.cfg.Bus.URL, "embedded", s.broker != nil, "prefix", s.cfg.Prefix,
		"data", s.cfg.Data, "instance", s.instance, "key", s.fingerprint)

	s.tasks, ctx = errgroup.WithContext(ctx)
	s.tasks.Go(func() error { return server.Serve(ctx) })
	if s.broker != nil {
		s.tasks.Go(func() error { return s.broker.Watch(ctx) })
	}
	s.tasks.Go(func() error { return watchdog.Run(ctx, s.newOutage("the disk does not answer"), guard.halt) })
	s.tasks.Go(func() error { s.serveCommands(ctx); return nil })
	s.tasks.Go(func() error {
		if err := s.prepare(ctx); err != nil || ctx.Err() != nil {
			return err
		}
		s.tasks.Go(func() error { return s.runHome(ctx) })
		s.startTimers(ctx)
		s.tasks.Go(func() error {
			s.reportProgress(ctx)
			s.compareKeys(ctx) // It writes to the bus, which has by now proven to be the folder's.
			return nil
		})
		return s.attach(ctx)
	})
	// A folder that is gone is reported in place of any fault that it has caused,
	// and also when it vanished just before a request to stop.
	err = s.tasks.Wait()
	return cmp.Or(watchdog.InPlace(), err)
}

// prepare waits for the broker, and fixes the number of shards.
func (s *service) prepare(ctx context.Context) error {
	var missingSince time.Time
	for {
		layout, err := s.bus.Prepare(ctx, s.store.Shards())
		switch {
		case ctx.Err() != nil:
			return nil
		case err == nil:
			s.preparing.Clear()
			return s.adopt(layout)
		case errors.Is(err, broker.ErrUnusable):
			return err
		case s.store.Shards() == 0 || !s.lacksInput(ctx, err):
			missingSince = time.Time{}
		case missingSince.IsZero():
			missingSince = time.Now()
		case time.Since(missingSince) > missingInputGrace:
			return fmt.Errorf("%w: expected the input that this data folder has been reading, but found that it was deleted: %w",
				pipeline.ErrLogChanged, err)
		}
		retry.Sleep(ctx, s.preparing.Fail(err))
	}
}

// lacksInput reports whether Prepare failed because the input is missing. With
// create off, Prepare gives the same error for a missing output, which is only an outage.
func (p *parts) lacksInput(ctx context.Context, err error) bool {
	if errors.Is(err, pipeline.ErrNoLog) {
		_, err = p.bus.Input(0).Extent(ctx)
	}
	return errors.Is(err, pipeline.ErrNoLog)
}

func (s *service) adopt(layout broker.Layout) error {
	for _, w := range layout.Warnings {
		s.log.Warn(w.What, "remedy", w.Remedy)
	}
	if s.store.Shards() == 0 {
		s.recordBus()
	}
	if err := s.store.FixShards(layout.Shards); err != nil {
		return err
	}
	s.shards.Store(int64(layout.Shards))
	return nil
}

// newOutage returns a tracker whose faults make the service not ready.
func (s *service) newOutage(what string) *retry.Outage {
	s.mu.Lock()
	defer s.mu.Unlock()
	o := retry.New(s.log, what)
	s.outages = append(s.outages, o)
	return o
}
