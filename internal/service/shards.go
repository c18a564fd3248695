package service

import (
	"context"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/pipeline"
)

type runningShard struct {
	*pipeline.Shard
	// optional shards serve an endpoint whose trouble does not hold up the line.
	optional bool
}

// complete adds what every shard of a data folder shares.
func (p *parts) complete(options pipeline.Options) pipeline.Options {
	options.Store, options.Instance, options.Log = p.store, p.instance, p.log
	return options
}

// start runs a shard in a group until ctx ends, and closes done once it has drained.
func (s *service) start(ctx context.Context, group *errgroup.Group, options pipeline.Options) (done <-chan struct{}, err error) {
	options.Hold = s.disk.Check
	shard, err := pipeline.NewShard(s.complete(options))
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running[options.Name] = runningShard{Shard: shard, optional: options.Tolerant}

	ended := make(chan struct{})
	group.Go(func() error {
		defer close(ended)
		err := shard.Run(ctx)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.running, options.Name)
		return err
	})
	return ended, nil
}
