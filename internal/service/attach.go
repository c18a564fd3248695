package service

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// partitionPoll is how often a partitioned topic is asked whether it has grown.
const partitionPoll = 5 * time.Second

// attachment is a bridge or an output: a forwarding shard for each partition of
// the log that it reads. Trouble at its other end never stops the service.
type attachment struct {
	kind, name string
	grows      bool // the log can gain partitions
	sources    func(context.Context) ([]pipeline.Source, error)
	// step says how one partition is read and mapped, and where its messages go.
	step  func(partition int, source pipeline.Source) pipeline.ForwardingOptions
	close func()
}

func (a attachment) shardName(partition int) string {
	return folder.ShardName(a.kind, a.name, partition)
}

// attach starts the bridges and outputs of the configuration, once the bus is
// prepared.
func (s *service) attach(ctx context.Context) error {
	for _, c := range s.cfg.Bridges {
		if err := s.attachBridge(ctx, c); err != nil {
			return fmt.Errorf("bridge %s: %w", c.Name, err)
		}
	}
	for _, c := range s.cfg.Outputs {
		if err := s.attachOutput(ctx, c); err != nil {
			return fmt.Errorf("output %s: %w", c.Name, err)
		}
	}
	return nil
}

// runShards keeps a shard running for each partition, until ctx ends or one of them
// fails. It calls tried once the first have started, or outage says why not.
func (s *service) runShards(ctx context.Context, a attachment, outage *retry.Outage, tried func()) error {
	shards, ctx := errgroup.WithContext(ctx)
	shards.Go(func() error {
		started := 0
		for rest := time.Duration(0); retry.Sleep(ctx, rest); {
			sources, err := a.sources(ctx)
			for ; started < len(sources); started++ {
				if _, err := s.startForwarding(ctx, shards, s.attachmentShard(a, started, sources[started])); err != nil {
					return err
				}
			}
			switch rest = partitionPoll; {
			case started > 0: // From here on the shards report their own outages.
				outage.Clear()
			case err != nil && ctx.Err() == nil:
				rest = outage.Fail(err)
			}
			if tried(); started > 0 && !a.grows {
				break
			}
		}
		return nil
	})
	return shards.Wait()
}

func (p *parts) attachmentShard(a attachment, partition int, source pipeline.Source) pipeline.ForwardingOptions {
	o := a.step(partition, source)
	o.Name, o.Store = a.shardName(partition), p.store
	o.Instance, o.Log, o.Bookmark = p.instance, p.log, p.bus.Bookmark(o.Name)
	return o
}

// openSite connects to a bridge's or output's broker, unless it is our own.
func (p *parts) openSite(c config.Bus) (site broker.Site, closeSite func(), err error) {
	if c.URL == "" {
		return p.bus, func() {}, nil
	}
	if site, err = dial.Site(c, p.log); err != nil {
		return nil, nil, settingsError{err}
	}
	return site, func() { _ = site.Close() }, nil // Nothing unsent is left to lose.
}

// lookUp finds a bridge or an output by the name that an operator gave.
func lookUp[T any](s *service, kind string, all map[string]*T, name string) (*T, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found := all[name]; found != nil {
		return found, nil
	} else if s.unattached.Load() > 0 {
		return nil, errors.New("the service is still starting; /readyz says what it waits for")
	}
	return nil, fmt.Errorf("the service has no %s named %q", kind, name)
}
