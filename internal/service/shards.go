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

func (s *service) shard(name string) (shard runningShard, running bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	shard, running = s.running[name]
	return shard, running
}

// startForwarding opens a forwarding shard and starts it.
func (s *service) startForwarding(ctx context.Context, group *errgroup.Group, o pipeline.ForwardingOptions) (done <-chan struct{}, err error) {
	o.Hold = s.disk.Check
	shard, err := pipeline.NewForwardingShard(o)
	if err != nil {
		return nil, err
	}
	return s.start(ctx, group, o.Name, runningShard{Shard: shard, optional: o.Tolerant}), nil
}

// start runs a shard in a group until ctx ends, and closes done once it has drained.
func (s *service) start(ctx context.Context, group *errgroup.Group, name string, shard runningShard) (done <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running[name] = shard

	ended := make(chan struct{})
	group.Go(func() error {
		defer close(ended)
		err := shard.Run(ctx)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.running, name)
		return err
	})
	return ended
}
