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
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// runningOutput is an output of a running service.
type runningOutput struct {
	attachment
	start string // config.Output.Start
	// delivery has what all partitions share. It is only ever copied, by newDelivery.
	delivery   outbound.Delivery
	partitions atomic.Int64 // of the output log
	// starting is its trouble before any of its shards runs.
	starting *retry.Outage
	// followingUp is its trouble in sending a revocation again.
	followingUp *retry.Outage
}

// problem is the trouble that none of its shards reports.
func (o *runningOutput) problem() string {
	return cmp.Or(o.starting.Problem(), o.followingUp.Problem())
}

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
		if shard, running := t.service.shard(t.output.shardName(partition)); !running {
			return errors.New("the output is not reading the decisions yet")
		} else if err := shard.CatchUp(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *service) attachOutput(ctx context.Context, c config.Output) (err error) {
	o := &runningOutput{
		attachment: attachment{kind: "output", name: c.Name, grows: dial.Transport(s.cfg.Bus).Partitioned}, start: c.Start,
		starting:    retry.New(s.log, "output "+c.Name+" cannot start"),
		followingUp: retry.New(s.log, "output "+c.Name+" cannot make sure that revocations came last"),
	}
	d, bus := &o.delivery, dial.SiteBus(s.cfg, c.Bus)
	d.Input, d.Log = s.bus, s.log
	d.Lots = outbound.Lots{Store: s.store, Holds: s.holds, ShardName: o.shardName, Partitions: func() int { return int(o.partitions.Load()) }}
	if d.Output, err = outbound.New(c, dial.Transport(bus).CheckTopic); err != nil {
		return err
	}
	if d.Kept, err = outbound.OpenDeadLetters(s.store, c.Name); err != nil {
		return err
	}
	if d.Fence, err = outbound.OpenFence(s.store, c.Name, outputTurns{s, o}); err != nil {
		return err
	}
	if d.Site, o.close, err = s.openSite(c.Bus); err != nil {
		return err
	}
	if endpoint := d.Output.Endpoint(); endpoint != nil {
		d.Telemetry = s.telemetry.Webhook(c.Name, endpoint)
	} else {
		d.Telemetry = s.telemetry.Output(c.Name, bus.Protocol(), c.Topic)
	}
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
		d := o.newDelivery(partition)
		return pipeline.ForwardingOptions{Source: source, Mapper: d.Output, Appender: d, AppendLimit: d.Limit(), Tolerant: true, ReadAhead: true}
	}
	s.mu.Lock()
	s.outputs[c.Name] = o
	s.mu.Unlock()
	s.tasks.Go(func() error {
		defer d.Output.Close()
		defer o.close()
		var following sync.WaitGroup
		defer following.Wait()
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		return s.runShards(ctx, o.attachment, o.starting, sync.OnceFunc(func() {
			s.unattached.Add(-1)
			following.Go(func() { o.newDelivery(0).FollowUp(ctx, o.followingUp) })
		}))
	})
	return nil
}

func (o *runningOutput) newDelivery(partition int) *outbound.Delivery {
	d := o.delivery
	d.Partition = partition
	return &d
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
