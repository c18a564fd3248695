package service

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/web"
	"example.com/bcestream/pipeline"
)

func (s *service) status() web.Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := web.Status{Instance: s.instance}
	unattached := s.unattached.Load() // First: a bridge that has failed to attach shows as an outage.
	for _, o := range s.outages {
		if problem := o.Problem(); problem != "" {
			status.Problems = append(status.Problems, problem)
		}
	}
	switch {
	case (s.assignment == nil || unattached > 0) && len(status.Problems) == 0:
		status.Problems = append(status.Problems, "starting")
	case s.assignment != nil && s.assignment.Err != nil:
		status.Problems = append(status.Problems, "cannot join the consumer group: "+s.assignment.Err.Error())
	}

	status.Ready = len(status.Problems) == 0
	for _, shard := range s.running {
		one := shard.Status()
		status.Shards = append(status.Shards, one)
		status.Ready = status.Ready && (one.Ready() || shard.optional)
	}
	if s.assignment != nil {
		for _, partition := range s.assignment.Owned {
			_, running := s.running[partitionName(partition)]
			status.Ready = status.Ready && running
		}
	}
	// Shorter names first puts partition 2 before 10, and both before the bridges.
	slices.SortFunc(status.Shards, func(a, b pipeline.Status) int {
		return cmp.Or(cmp.Compare(len(a.Name), len(b.Name)), cmp.Compare(a.Name, b.Name))
	})
	return status
}

// homeStatus reports false if this instance does not follow the shard.
func (s *service) homeStatus(shard int) (pipeline.Status, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	running, ok := s.running[partitionName(shard)]
	if !ok {
		return pipeline.Status{}, false
	}
	return running.Status(), true
}

// holds says whether this instance can speak for a lot.
func (s *service) holds(lot string) (held bool, shard int) {
	shard = pipeline.Partition(lot, s.store.Shards())
	status, ok := s.homeStatus(shard)
	return ok && status.CaughtUp, shard
}

const (
	readyPoll     = 50 * time.Millisecond
	progressEvery = 2 * time.Second
)

// reportProgress tells how the catching up goes, until the service is first ready.
func (s *service) reportProgress(ctx context.Context) {
	told := time.Now()
	for retry.Sleep(ctx, readyPoll) {
		status := s.status()
		if status.Ready {
			s.log.Info("ready")
			return
		} else if time.Since(told) < progressEvery {
			continue
		}
		told = time.Now()
		for _, shard := range status.Shards {
			if !shard.CaughtUp && shard.Lag > 0 && len(shard.Problems) == 0 {
				s.log.Info("catching up", "shard", shard.Name, "position", shard.Position, "to_go", shard.Lag)
			}
		}
	}
}
