package service

import (
	"context"
	"fmt"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/outbound"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
)

// partitionPoll is how often a partitioned topic is asked whether it has grown.
const partitionPoll = 5 * time.Second

// attachment is a bridge or an output: a forwarding shard for each partition of
// the log that it reads.
type attachment struct {
	kind, name string
	grows      bool // the log can gain partitions
	sources    func(context.Context) ([]pipeline.Source, error)
	// step says how one partition is mapped and where its messages go.
	step  func(partition int) (pipeline.Options, error)
	close func()
}

// attach starts the bridges and outputs of the configuration, once the bus is
// prepared.
func (s *service) attach(ctx context.Context) error {
	for _, c := range s.cfg.Bridges {
		a, err := s.openBridge(c)
		if err != nil {
			return err
		}
		outage := s.newOutage("bridge " + c.Name + " cannot find its topic")
		s.tasks.Go(func() error { return s.runAttachment(ctx, a, outage, func() { s.unattached.Add(-1) }) })
	}
	for _, c := range s.cfg.Outputs {
		a, err := s.openOutput(c)
		if err != nil {
			return err
		}
		// An output's trouble does not make the service unready.
		outage := retry.New(s.log, "output "+c.Name+" cannot find the decisions")
		s.tasks.Go(func() error { return s.runAttachment(ctx, a, outage, func() {}) })
	}
	return nil
}

// runAttachment keeps a shard running for each partition, and calls tried once
// the first have started or the outage says why not.
func (s *service) runAttachment(ctx context.Context, a attachment, outage *retry.Outage, tried func()) error {
	ctx, stop := context.WithCancel(ctx)
	var running []<-chan struct{}
	defer func() {
		stop()
		for _, done := range running {
			<-done
		}
		a.close()
	}()
	for rest := time.Duration(0); retry.Sleep(ctx, rest); tried = func() {} {
		sources, err := a.sources(ctx)
		for partition := len(running); partition < len(sources); partition++ {
			options, err := s.attachmentShard(a, partition, sources[partition])
			if err != nil {
				return err
			}
			if a.kind == "bridge" {
				options.Recorder = s.telemetry.Bridge(a.name)
			}
			done, err := s.start(ctx, options)
			if err != nil {
				return err
			}
			running = append(running, done)
		}
		switch rest = partitionPoll; {
		case len(running) > 0: // From here on the shards tell of outages.
			outage.Clear()
		case err != nil && ctx.Err() == nil:
			rest = outage.Fail(err)
		}
		if tried(); len(running) > 0 && !a.grows {
			<-ctx.Done()
		}
	}
	return nil
}

func (p *parts) attachmentShard(a attachment, partition int, source pipeline.Source) (pipeline.Options, error) {
	o, err := a.step(partition)
	o.Name = fmt.Sprintf("%s/%s/%d", a.kind, a.name, partition)
	o.Source, o.Bookmark = source, p.bus.Bookmark(o.Name)
	return o, err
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

func (p *parts) openBridge(c config.Bridge) (a attachment, err error) {
	rules, err := bridge.New(c)
	if err != nil {
		return a, err
	}
	site, closeSite, err := p.openSite(c.Bus)
	if err != nil {
		return a, fmt.Errorf("bridge %s: %w", c.Name, err)
	}
	return attachment{
		kind: "bridge", name: c.Name, grows: dial.Transport(p.cfg.SiteBus(c.Bus)).Partitioned, close: closeSite,
		sources: func(ctx context.Context) ([]pipeline.Source, error) { return site.Sources(ctx, c.Topic, c.Capture) },
		step: func(partition int) (pipeline.Options, error) {
			return pipeline.Options{Mapper: rules.Mapper(partition), Appender: p.bus}, nil
		},
	}, nil
}

func (p *parts) openOutput(c config.Output) (a attachment, err error) {
	output, err := outbound.New(c, dial.Transport(p.cfg.SiteBus(c.Bus)).CheckTopic)
	if err != nil {
		return a, err
	}
	site, closeSite, err := p.openSite(c.Bus)
	if err != nil {
		return a, fmt.Errorf("output %s: %w", c.Name, err)
	}
	var webhooks []*sinks.Webhook
	a = attachment{kind: "output", name: c.Name, grows: dial.Transport(p.cfg.Bus).Partitioned, sources: p.bus.Decisions}
	a.step = func(partition int) (o pipeline.Options, err error) {
		d := &outbound.Delivery{Output: output, Partition: partition, Input: p.bus, Log: p.log}
		if !c.IsWebhook() {
			d.Site = site
		} else if d.Webhook, err = sinks.NewWebhook(c.Webhook); err == nil {
			webhooks = append(webhooks, d.Webhook)
		}
		return pipeline.Options{Mapper: output, Appender: d, AppendLimit: d.Limit(), Tolerant: true}, err
	}
	a.close = func() {
		closeSite()
		for _, w := range webhooks {
			w.Close()
		}
	}
	return a, nil
}

// bridgeShards describes the shards of the inbound bridges.
func (p *parts) bridgeShards(ctx context.Context) (shards []pipeline.Options, closeAll func(), err error) {
	var opened []attachment
	closeOpened := func() {
		for _, a := range opened {
			a.close()
		}
	}
	defer func() {
		if err != nil {
			closeOpened()
		}
	}()
	for _, c := range p.cfg.Bridges {
		a, err := p.openBridge(c)
		if err != nil {
			return nil, nil, err
		}
		opened = append(opened, a)
		sources, err := a.sources(ctx)
		if err != nil {
			return nil, nil, fmt.Errorf("bridge %s: %w", c.Name, err)
		}
		for partition, source := range sources {
			options, err := p.attachmentShard(a, partition, source)
			if err != nil {
				return nil, nil, err
			}
			shards = append(shards, options)
		}
	}
	return shards, closeOpened, nil
}
