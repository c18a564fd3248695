package service

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

func (s *service) status() report.Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := report.Status{Instance: s.instance, Key: s.fingerprint}
	if other := s.otherKey.Load(); other != nil {
		status.OtherKey = *other
	}
	unattached := s.unattached.Load() // Before the outages, since a bridge records its outage before it counts as tried.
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
	for _, o := range s.outputs {
		status.Shards = o.addProblems(status.Shards)
	}
	for _, c := range s.cfg.Bridges {
		if b := s.bridges[c.Name]; b != nil {
			status.Bridges = append(status.Bridges, b.rules.Counts()...)
		}
	}
	// Shorter names first puts partition 2 before 10, and both before the bridges.
	slices.SortFunc(status.Shards, func(a, b pipeline.Status) int {
		return cmp.Or(cmp.Compare(len(a.Name), len(b.Name)), cmp.Compare(a.Name, b.Name))
	})
	return status
}

// addProblems shows an output's own trouble on its first shard. It leaves the service ready.
func (o *runningOutput) addProblems(shards []pipeline.Status) []pipeline.Status {
	first := slices.IndexFunc(shards, func(s pipeline.Status) bool { return s.Name == o.shardName(0) })
	if first < 0 {
		first, shards = len(shards), append(shards, pipeline.Status{Name: o.shardName(0), Role: pipeline.Standby})
	}
	if problem := o.problem(); problem != "" {
		shards[first].Problems = append(shards[first].Problems, problem)
	}
	if n := o.delivery.Kept.Count(); n > 0 {
		shards[first].Problems = append(shards[first].Problems,
			fmt.Sprintf("undelivered decisions: %d; `streamer resend %s --list` says why", n, o.name))
	}
	return shards
}

// homeStatus reports false if this instance does not follow the shard.
func (s *service) homeStatus(shard int) (pipeline.Status, bool) {
	running, ok := s.shard(partitionName(shard))
	if !ok {
		return pipeline.Status{}, false
	}
	return running.Status(), true
}

func (s *service) follows(shard int) bool {
	_, running := s.shard(partitionName(shard))
	return running
}

// holds reports whether this instance follows a lot's home shard, and has caught up with it.
func (s *service) holds(lot string) (held bool, shard int) {
	shard = pipeline.Partition(lot, s.store.Shards())
	status, ok := s.homeStatus(shard)
	return ok && status.CaughtUp, shard
}

const (
	readyPoll     = 50 * time.Millisecond
	progressEvery = 2 * time.Second
)

// reportProgress logs how the catching up goes, until the service is first ready.
func (s *service) reportProgress(ctx context.Context) {
	logged := time.Now()
	for retry.Sleep(ctx, readyPoll) {
		status := s.status()
		if status.Ready {
			s.recordBus() // Catching up has proven that it holds the folder's log.
			s.log.Info("ready")
			return
		} else if time.Since(logged) < progressEvery {
			continue
		}
		logged = time.Now()
		for _, shard := range status.Shards {
			if !shard.CaughtUp && shard.Lag > 0 && len(shard.Problems) == 0 {
				s.log.Info("catching up", "shard", shard.Name, "position", shard.Position, "to_go", shard.Lag)
			}
		}
	}
}
