package service

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// pausedPoll is how often a paused bridge looks whether its topic fits again.
const pausedPoll = time.Second

// runningBridge is a bridge of a running service.
type runningBridge struct {
	attachment
	rules *bridge.Bridge
	// open holds a token while the bridge's shards are open, which only one user
	// may do at a time: the bridge itself, or `streamer recover` while it is paused.
	open chan struct{}
}

func (s *service) attachBridge(ctx context.Context, c config.Bridge) error {
	rules, err := bridge.New(c)
	if err != nil {
		return err
	}
	withSchemas, err := openRegistry(c, rules, s.newOutage)
	if err != nil {
		return err
	}
	b := &runningBridge{rules: rules, open: make(chan struct{}, 1), attachment: attachment{
		kind: "bridge", name: c.Name,
		step: func(partition int, source pipeline.Source) (pipeline.Options, error) {
			source, schemas := withSchemas(partition, source)
			mapper := &lotTracker{Mapper: rules.MapperWith(partition, schemas), rules: rules}
			if c.Bus.Protocol() == "http" {
				mapper.Mapper = auditedMapper{mapper.Mapper, s.log.With("bridge", c.Name)}
			}
			return pipeline.Options{Source: source, Mapper: mapper, Appender: s.bus, Recorder: s.telemetry.Bridge(c.Name)}, nil
		},
	}}
	if queue, err := s.connectBridge(c, &b.attachment); err != nil {
		return err
	} else if queue != nil {
		s.startCopier(ctx, c, queue)
	}
	s.mu.Lock()
	s.bridges[c.Name] = b
	s.mu.Unlock()
	s.tasks.Go(func() error { return s.runBridge(ctx, b) })
	return nil
}

// connectBridge gives a bridge the log that it reads: the site's own, or else its raw log.
// It returns the queue that fills the raw log, if there is one, and takes nothing from it.
func (p *parts) connectBridge(c config.Bridge, a *attachment) (broker.Queue, error) {
	if c.Bus.Protocol() == "http" {
		a.sources, a.close = rawlog.Open(p.bus, c.Name).Sources, func() {}
		return nil, nil
	}
	site, closeSite, err := p.openSite(c.Bus)
	if err != nil {
		return nil, err
	}
	a.grows, a.close = dial.Transport(dial.SiteBus(p.cfg, c.Bus)).Partitioned, closeSite
	a.sources = func(ctx context.Context) ([]pipeline.Source, error) { return site.Sources(ctx, c.Topic, c.Capture) }
	queue, copied := site.(broker.Queue)
	if copied {
		a.sources = rawlog.Open(p.bus, c.Name).Sources
	}
	return queue, nil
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

// changedShards returns the partitions of a bridge's topic that do not continue
// its position, by number. If there are any, the error wraps pipeline.ErrLogChanged.
func (s *service) changedShards(ctx context.Context, b *runningBridge) (map[int]pipeline.Source, error) {
	sources, err := b.sources(ctx)
	if err != nil {
		return nil, fmt.Errorf("bridge %s cannot find its topic: %w", b.name, err)
	}
	cursors, changes := s.store.Cursors(), make([]error, len(sources))
	var checks errgroup.Group
	for partition, source := range sources {
		if cursor := cursors[b.shardName(partition)]; cursor.Begun {
			checks.Go(func() error {
				err := pipeline.CheckLog(ctx, source, cursor)
				if errors.Is(err, pipeline.ErrLogChanged) {
					changes[partition], err = err, nil
				}
				return err
			})
		}
	}
	if err := checks.Wait(); err != nil {
		return nil, err
	}
	changed := map[int]pipeline.Source{}
	for partition, change := range changes {
		if change != nil {
			changed[partition] = sources[partition]
		}
	}
	return changed, errors.Join(changes...)
}

// lotTracker records in a bridge's memory each lot that the bridge has fed, so that
// a loss in its topic need not touch any other lot.
type lotTracker struct {
	pipeline.Mapper
	rules *bridge.Bridge
	last  string
}

// fedKey begins with a byte that no key of the bridge's own memory begins with.
func fedKey(lot string) string { return "\x00fed " + lot }

// Gap is called by pipeline.SkipChange and pipeline.Recover.
func (t *lotTracker) Gap(cause string, memory pipeline.Memory) error {
	return t.rules.Gap(cause, memory)
}

func (t *lotTracker) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	messages, err := t.Mapper.Map(record, memory)
	for _, m := range messages {
		if m.Lot != "" && m.Lot != t.last {
			t.last = m.Lot
			memory.Remember(fedKey(m.Lot), "1")
		}
	}
	return messages, err
}
