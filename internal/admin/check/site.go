package check

import (
	"context"
	"slices"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/pipeline"
)

const (
	reachRemedy = "check that the broker runs, its address and credentials under bus, and this user's permissions"
	// readWait is how long to wait for a read to fail. A read of an empty topic
	// never returns, so silence for this long counts as success.
	readWait = 2 * time.Second
)

// atSite runs a probe on a bridge's or an output's broker.
func (p prober) atSite(c config.Bus, probe func(broker.Site) []broker.Finding) []broker.Finding {
	if c.URL == "" && !p.homeIsUp {
		return ok("uses the embedded broker; check again while the service runs to probe it")
	}
	site, err := dial.Site(dial.SiteBus(p.cfg, c), quiet)
	if err != nil {
		return problem("correct the settings under its bus", "%v", err)
	}
	defer site.Close()
	return probe(site)
}

func (p prober) bridge(ctx context.Context, c config.Bridge) (findings []broker.Finding) {
	var sample []pipeline.Record
	if c.Bus.Protocol() == "http" {
		findings = append(ok("takes its messages at POST /api/bridges/%s", c.Name), p.rawLog(ctx, c.Name)...)
	} else {
		findings = p.atSite(c.Bus, func(site broker.Site) (found []broker.Finding) {
			found, sample = p.topic(ctx, site, c)
			return found
		})
	}
	return append(findings, schemaRegistry(ctx, c.Registry, dial.KafkaTopic(p.cfg, c), sample)...)
}

// topic also returns the first records of the bridge's topic, if it can read any.
func (p prober) topic(ctx context.Context, site broker.Site, c config.Bridge) (findings []broker.Finding, sample []pipeline.Record) {
	sources, own, err := site.CheckBridge(ctx, c)
	if err != nil {
		return problem(reachRemedy, "%v", err), nil
	} else if _, isLog := site.(broker.LogSite); !isLog {
		return append(own, p.rawLog(ctx, c.Name)...), nil
	} else if len(sources) == 0 {
		return own, nil
	}
	var kept uint64
	var expires bool
	var first uint64 // of partition 0, which comes last
	for _, source := range slices.Backward(sources) {
		extent, err := source.Extent(ctx)
		if err != nil {
			return problem(reachRemedy, "%v", err), nil
		}
		kept, first = kept+extent.End-extent.First, extent.First
		expires = expires || extent.First > extent.Origin
	}
	sample, err = tryReading(ctx, sources[0], first)
	if err != nil {
		return problem("let this user read it", "cannot read %s: %v", c.Topic, err), nil
	}
	findings = ok("can read %s: partitions %d, messages at most %d", c.Topic, len(sources), kept)
	findings = append(findings, own...)
	if changed, err := BridgePosition(ctx, c.Name, sources, p.stored.cursors); len(changed) > 0 {
		findings = append(findings, problem("put the topic back, or start the service and run `streamer recover --bridge "+c.Name+"`",
			"the bridge would pause: %v", err)...)
	}
	if expires {
		findings = append(findings, warning("make sure that it keeps them for longer than any outage",
			"%s has dropped old messages; if it ever drops unread ones, the bridge pauses", c.Topic)...)
	}
	if len(sources) > 1 && slices.ContainsFunc(c.Rules, remembers) {
		findings = append(findings, warning("make sure that its producers key their messages by station",
			"%s has %d partitions, and a remembered value is seen only in its own", c.Topic, len(sources))...)
	}
	return findings, sample
}

// rawLog probes the place on the service's own bus where a bridge's messages are copied to.
func (p prober) rawLog(ctx context.Context, bridge string) []broker.Finding {
	if !p.homeIsUp {
		return nil
	}
	cfg := p.cfg
	cfg.Bus = dial.SiteBus(cfg, config.Bus{})
	bus, err := dial.Bus(cfg, quiet)
	if err != nil {
		return nil // The bus's own section says why.
	}
	defer bus.Close()
	return bus.Raw(bridge).Check(ctx)
}

func remembers(rule config.Rule) bool {
	return len(rule.Remember) > 0 || slices.ContainsFunc(rule.Rules, remembers)
}

func tryReading(ctx context.Context, source pipeline.Source, from uint64) ([]pipeline.Record, error) {
	reader, err := source.Open(ctx, from)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	ctx, cancel := context.WithTimeout(ctx, readWait)
	defer cancel()
	batch, err := reader.Read(ctx)
	if ctx.Err() != nil {
		return nil, nil
	}
	return batch.Records, err
}

func (p prober) output(ctx context.Context, site broker.Site, c config.Output) []broker.Finding {
	findings, err := site.CheckOutput(ctx, c)
	if err != nil {
		return problem(reachRemedy, "%v", err)
	}
	return findings
}
