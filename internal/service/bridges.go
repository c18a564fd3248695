package service

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin"
	"example.com/bcestream/internal/admin/check"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/poll"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/attach/registry"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/broker/dropfolder"
	"example.com/bcestream/internal/client/submit"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
	"example.com/bcestream/pipeline"
)

// pausedPoll is how often a paused bridge looks whether its topic fits again.
const pausedPoll = time.Second

// runningBridge is a bridge of a running service.
type runningBridge struct {
	attachment
	rules  *bridge.Bridge
	input  pipeline.Appender  // takes the events
	queue  broker.Queue       // fills the raw log; nil unless the broker is a queue
	folder *dropfolder.Folder // the same for bus: file://
	// telemetry is nil in `streamer recover`, which neither measures nor audits.
	telemetry *telemetry.Telemetry
	// open holds a token while the bridge's shards are open, which only one user
	// may do at a time: the bridge itself, or `streamer recover` while it is paused.
	open chan struct{}
}

func (s *service) attachBridge(ctx context.Context, c config.Bridge) error {
	b, err := s.openBridge(c, s.newOutage)
	if err != nil {
		return err
	}
	b.telemetry, b.input = s.telemetry, s.packer()
	if b.queue != nil || b.folder != nil {
		// The service is not ready before some instance has subscribed: until then,
		// what is published may reach nobody.
		s.unattached.Add(1)
		copier := &rawlog.Copier{
			Bus: s.bus, Queue: b.queue, Bridge: c, Prefix: s.cfg.Prefix, Instance: s.instance, Log: s.log.With("bridge", c.Name),
			Outage: s.newOutage("bridge " + c.Name + " cannot read"), Tried: sync.OnceFunc(func() { s.unattached.Add(-1) }),
		}
		if b.folder != nil {
			poller := &poll.Poller{
				Folder: b.folder, Pattern: c.Topic, Options: b.rules.FileOptions(c.Topic), Log: copier.Log,
				Bookmark: s.bus.Bookmark("files/" + c.Name), Spare: filepath.Join(s.cfg.Data, "bridge-"+c.Name+".files"),
			}
			copier.Fill = poller.Fill
		}
		s.tasks.Go(func() error { copier.Run(ctx); return nil })
	}
	s.mu.Lock()
	s.bridges[c.Name] = b
	s.mu.Unlock()
	s.tasks.Go(func() error { return s.runBridge(ctx, b) })
	return nil
}

// openBridge gives a bridge the log that it reads: the site's own, or else its raw log.
// It takes nothing from a queue, so `streamer recover` can look at the log too.
func (p *parts) openBridge(c config.Bridge, newOutage func(what string) *retry.Outage) (*runningBridge, error) {
	rules, err := bridge.New(c)
	if err != nil {
		return nil, settingsError{err}
	}
	var client *registry.Client
	if c.Registry.URL != "" {
		if client, err = registry.New(c.Registry, dial.KafkaTopic(p.cfg, c)); err != nil {
			return nil, settingsError{err}
		}
	}
	// A partition keeps its outage when its shard starts again. Only the holder of b.open uses the map.
	outages := map[int]*retry.Outage{}
	b := &runningBridge{rules: rules, input: p.bus, open: make(chan struct{}, 1)}
	b.attachment = attachment{
		kind: "bridge", name: c.Name, sources: rawlog.Open(p.bus, c.Name).Sources, close: func() {},
		step: func(partition int, source pipeline.Source) pipeline.ForwardingOptions {
			var schemas bridge.Schemas
			if client != nil {
				if outages[partition] == nil {
					outages[partition] = newOutage("bridge " + c.Name + " waits for its registry")
				}
				held := client.Source(source, rules.ReadsKey(), outages[partition])
				source, schemas = held, held
			}
			mapper := &lotTracker{Mapper: rules.Mapper(partition, schemas), rules: rules}
			o := pipeline.ForwardingOptions{Source: source, Mapper: mapper, Appender: b.input, AppendLimit: submit.PackerLimit}
			if b.telemetry != nil {
				o.Recorder = b.telemetry.Bridge(c.Name, dial.SiteBus(p.cfg, c.Bus).Protocol(), c.Topic)
				if c.Bus.Protocol() == "http" {
					mapper.Mapper = auditedMapper{mapper.Mapper, p.log.With("bridge", c.Name)}
				}
			}
			if c.Bus.Protocol() == "http" {
				mapper.Mapper = rawlog.MapOnce{Mapper: mapper.Mapper}
			}
			return o
		},
	}
	if c.Bus.Protocol() == "http" {
		return b, nil
	}
	site, closeSite, err := p.openSite(c.Bus)
	if err != nil {
		return nil, err
	}
	b.grows, b.close = dial.Transport(dial.SiteBus(p.cfg, c.Bus)).Partitioned, closeSite
	switch site := site.(type) {
	case broker.Queue:
		b.queue = site
	case *dropfolder.Folder:
		b.folder = site
	case broker.LogSite:
		b.sources = func(ctx context.Context) ([]pipeline.Source, error) { return site.Sources(ctx, c.Topic, c.Capture) }
	}
	return b, nil
}

// runBridge pauses a bridge whose topic has changed. Reading on could put chips
// into the wrong lot, but the lots that do not use the bridge are unaffected.
func (s *service) runBridge(ctx context.Context, b *runningBridge) error {
	defer b.close()
	missing, paused := s.newOutage("bridge "+b.name+" cannot find its topic"), s.newOutage("bridge "+b.name+" is paused")
	tried := sync.OnceFunc(func() { s.unattached.Add(-1) })
	for ctx.Err() == nil {
		b.open <- struct{}{}
		err := s.runShards(ctx, b.attachment, missing, func() { paused.Clear(); tried() })
		<-b.open
		if !errors.Is(err, pipeline.ErrLogChanged) {
			return err
		}
		for change := err; err != nil && ctx.Err() == nil; _, err = s.changedShards(ctx, b) {
			paused.Fail(fmt.Errorf("%w. Put its topic back, or run `streamer recover --bridge %s`", change, b.name))
			retry.Sleep(ctx, pausedPoll)
		}
	}
	return nil
}

// changedShards is check.BridgePosition for a bridge of this service.
func (s *service) changedShards(ctx context.Context, b *runningBridge) (map[int]pipeline.Source, error) {
	sources, err := b.sources(ctx)
	if err != nil {
		return nil, fmt.Errorf("bridge %s cannot find its topic: %w", b.name, err)
	}
	return check.BridgePosition(ctx, b.name, sources, s.store.Cursors())
}

// lotTracker records in a bridge's memory each lot that the bridge has fed, so that
// a loss in its topic need not touch any other lot.
type lotTracker struct {
	pipeline.Mapper
	rules *bridge.Bridge
	last  string
}

// Gap is called by pipeline.SkipChange and pipeline.Recover.
func (t *lotTracker) Gap(cause string, memory pipeline.Memory) error {
	return t.rules.Gap(cause, memory)
}

func (t *lotTracker) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	messages, err := t.Mapper.Map(record, memory)
	for _, m := range messages {
		if m.Lot != "" && m.Lot != t.last {
			t.last = m.Lot
			memory.Remember(admin.FedKey(m.Lot), "1")
		}
	}
	return messages, err
}
