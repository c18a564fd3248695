package service

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/outbound"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
	"example.com/bcestream/pipeline"
)

// runningOutput is an output of a running service.
type runningOutput struct {
	attachment
	start      string // config.Output.Start
	shape      *outbound.Output
	site       broker.Site
	kept       *outbound.DeadLetters
	fence      *outbound.Fence
	telemetry  *telemetry.Output
	partitions atomic.Int64 // of the output log
	// starting is its trouble before any of its shards runs.
	starting *retry.Outage
	// followingUp is its trouble in sending a revocation again.
	followingUp *retry.Outage
}

// problem is the trouble that none of its shards reports.
func (o *runningOutput) problem() string { return cmp.Or(o.starting.Problem(), o.followingUp.Problem()) }

// outputTurns implements outbound.Turns.
type outputTurns struct {
	service *service
	output  *runningOutput
}

func (t outputTurns) HoldsTurn(ctx context.Context, partition int) (bool, error) {
	progress, err := t.service.bus.Bookmark(t.output.shardName(partition)).Load(ctx)
	return progress.Owner == t.service.instance, err
}

func (t outputTurns) CatchUp(ctx context.Context) error {
	for partition := range max(int(t.output.partitions.Load()), 1) {
		t.service.mu.Lock()
		shard, running := t.service.running[t.output.shardName(partition)]
		t.service.mu.Unlock()
		if !running {
			return errors.New("the output is not reading the decisions yet")
		} else if err := shard.CatchUp(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *service) attachOutput(ctx context.Context, c config.Output) (err error) {
	o := &runningOutput{start: c.Start, starting: retry.New(s.log, "output "+c.Name+" cannot start")}
	if o.shape, err = outbound.New(c, dial.Transport(dial.SiteBus(s.cfg, c.Bus)).CheckTopic); err != nil {
		return err
	}
	if o.kept, err = outbound.OpenDeadLetters(s.store, c.Name); err != nil {
		return err
	}
	if o.fence, err = outbound.OpenFence(s.store, c.Name, outputTurns{s, o}); err != nil {
		return err
	}
	o.followingUp = retry.New(s.log, "output "+c.Name+" cannot make sure that revocations came last")
	site, closeSite, err := s.openSite(c.Bus)
	if err != nil {
		return err
	}
	o.site = site
	if endpoint := o.shape.Endpoint(); endpoint != nil {
		o.telemetry = s.telemetry.Webhook(c.Name, endpoint)
	} else {
		o.telemetry = s.telemetry.Output(c.Name, dial.SiteBus(s.cfg, c.Bus).Protocol(), c.Topic)
	}
	o.attachment = attachment{kind: "output", name: c.Name, grows: dial.Transport(s.cfg.Bus).Partitioned}
	placed := false
	o.sources = func(ctx context.Context) ([]pipeline.Source, error) {
		sources, err := s.bus.Decisions(ctx)
		if err == nil && !placed {
			err = s.placeOutput(ctx, o, sources)
		}
		if err != nil {
			return nil, err
		}
		placed = true
		o.partitions.Store(int64(len(sources)))
		return sources, nil
	}
	o.step = func(partition int, source pipeline.Source) pipeline.ForwardingOptions {
		d := s.newDelivery(o, partition)
		return pipeline.ForwardingOptions{Source: source, Mapper: o.shape, Appender: d, AppendLimit: d.Limit(), Tolerant: true, ReadAhead: true}
	}
	o.close = func() {
		closeSite()
		o.shape.Close()
	}
	s.mu.Lock()
	s.outputs[c.Name] = o
	s.mu.Unlock()
	s.tasks.Go(func() error {
		defer o.close()
		var following sync.WaitGroup
		defer following.Wait()
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		return s.runShards(ctx, o.attachment, o.starting, sync.OnceFunc(func() {
			s.unattached.Add(-1)
			following.Go(func() { s.newDelivery(o, 0).FollowUp(ctx, o.followingUp) })
		}))
	})
	return nil
}

func (s *service) newDelivery(o *runningOutput, partition int) *outbound.Delivery {
	lots := outbound.Lots{Store: s.store, Holds: s.holds, ShardName: o.shardName, Partitions: func() int { return int(o.partitions.Load()) }}
	return &outbound.Delivery{
		Output: o.shape, Partition: partition, Site: o.site, Input: s.bus, Kept: o.kept, Lots: lots, Fence: o.fence, Log: s.log, Telemetry: o.telemetry,
	}
}

// placeOutput decides where a new output starts. An output is new only if neither
// this data folder nor its bookmark on the bus knows it, so a standby or a rebuilt
// folder never skips a decision. "From now" is then a bookmark at the end of the
// log: like a standby, the output drops everything before its bookmark.
func (s *service) placeOutput(ctx context.Context, o *runningOutput, sources []pipeline.Source) error {
	first := o.shardName(0)
	if s.store.Cursors()[first].Begun {
		return nil
	}
	if progress, err := s.bus.Bookmark(first).Load(ctx); err != nil || progress != (pipeline.Progress{}) {
		return err
	}
	var older uint64
	// Partition 0 comes last, because its bookmark says that all the others are set.
	for partition, source := range slices.Backward(sources) {
		extent, err := source.Extent(ctx)
		if err == nil && o.start == config.StartNow {
			err = s.bus.Bookmark(o.shardName(partition)).Store(ctx, pipeline.Progress{Log: extent.ID, Next: extent.End, Beat: 1})
		}
		if err != nil {
			return err
		}
		older += extent.End - extent.First
	}
	if o.start == config.StartNow {
		s.log.Info("a new output starts from now", "output", o.name, "older_decisions", older)
	} else if o.start == "" && older > 0 {
		s.log.Warn("a new output starts at the oldest decision on the bus, so its receiver gets old decisions too",
			"output", o.name, "older_decisions", older, "remedy", "for a jig, give the output a new name and start: now")
	}
	return nil
}
