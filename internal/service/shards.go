package service

import (
	"context"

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

// start runs a shard until ctx ends, and closes done once it has drained.
// If it fails, the service stops.
func (s *service) start(ctx context.Context, options pipeline.Options) (done <-chan struct{}, err error) {
	options.Hold = s.disk.Check
	shard, err := pipeline.NewShard(s.complete(options))
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running[options.Name] = runningShard{Shard: shard, optional: options.Tolerant}

	ended := make(chan struct{})
	s.tasks.Go(func() error {
		defer close(ended)
		err := shard.Run(ctx)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.running, options.Name)
		return err
	})
	return ended, nil
}
