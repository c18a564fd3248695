package check

import (
	"context"
	"errors"
	"strings"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/bus"
	"example.com/bcestream/internal/bus/dial"
	"example.com/bcestream/pipeline"
)

const (
	reachRemedy = "check that the broker runs, its address and credentials under bus, and this user's permissions"
	// readWait is how long a read may take to fail. One that finds nothing waits.
	readWait = 2 * time.Second
)

// atSite runs a probe on a bridge's or an output's broker.
func (p prober) atSite(c config.Bus, probe func(bus.Site) []bus.Finding) []bus.Finding {
	if c.URL == "" && !p.homeIsUp {
		return ok("uses the embedded broker; check again while the service runs to probe it")
	}
	site, err := dial.Site(p.cfg.SiteBus(c), quiet)
	if err != nil {
		return problem("mend the settings under its bus", "%v", err)
	}
	defer site.Close()
	return probe(site)
}

func (p prober) bridge(ctx context.Context, site bus.Site, c config.Bridge) (findings []bus.Finding) {
	sources, err := site.Sources(ctx, c.Topic, "") // Naming the capture would create it.
	switch missing := errors.Is(err, pipeline.ErrNoLog); {
	case missing && c.Capture != "":
		return ok("stream %s will be created to capture %s", c.Capture, c.Topic)
	case missing && p.cfg.SiteBus(c.Bus).Kafka():
		return problem("check the topic's name, or have it created; the bridge waits for it", "%v", err)
	case missing:
		return problem("give capture, the name of a stream to create for it", "no stream holds %s", c.Topic)
	case errors.Is(err, bus.ErrUnusable):
		return problem("change the bridge's topic, or the stream", "%v", err)
	case err != nil:
		return problem(reachRemedy, "%v", err)
	}
	var kept uint64
	var compacted, expires bool
	for _, source := range sources {
		extent, err := source.Extent(ctx)
		if err != nil {
			return problem(reachRemedy, "%v", err)
		}
		kept += extent.End - extent.First
		compacted, expires = compacted || extent.Compacted, expires || extent.First > extent.Origin
	}
	if err := tryReading(ctx, sources[0]); err != nil {
		return problem("let this user read it", "cannot read %s: %v", c.Topic, err)
	}
	findings = ok("can read %s: partitions %d, messages at most %d", c.Topic, len(sources), kept)
	// On NATS every filtered log says that it is compacted, since it has gaps.
	if compacted && p.cfg.SiteBus(c.Bus).Kafka() {
		findings = append(findings, warning("read a topic whose cleanup.policy is delete",
			"%s is compacted, so a bridge that lags may miss messages", c.Topic)...)
	}
	if expires {
		findings = append(findings, warning("make sure that it keeps them for longer than any outage",
			"%s has dropped old messages; if it ever drops unread ones, the service stops", c.Topic)...)
	}
	if len(sources) > 1 && remembers(c) {
		findings = append(findings, warning("make sure that its producers key their messages by station",
			"%s has %d partitions, and a remembered value is seen only in its own", c.Topic, len(sources))...)
	}
	return findings
}

func remembers(c config.Bridge) bool {
	for _, rule := range c.Rules {
		if len(rule.Remember) > 0 {
			return true
		}
	}
	return false
}

func tryReading(ctx context.Context, source pipeline.Source) error {
	extent, err := source.Extent(ctx)
	if err != nil {
		return err
	}
	reader, err := source.Open(ctx, extent.First)
	if err != nil {
		return err
	}
	defer reader.Close()
	ctx, cancel := context.WithTimeout(ctx, readWait)
	defer cancel()
	if _, err = reader.Read(ctx); ctx.Err() != nil {
		return nil
	}
	return err
}

func (p prober) output(ctx context.Context, site bus.Site, c config.Output) []bus.Finding {
	const unproven = "; only sending can prove that this user may write there"
	kafka := p.cfg.SiteBus(c.Bus).Kafka()
	// Of a topic with expressions only the start is known.
	topic, _, varies := strings.Cut(c.Topic, "${")
	switch {
	case varies && kafka:
		topic += "0"
	case varies:
		topic = topic[:strings.LastIndexByte(topic, '.')+1] + ">"
	}
	_, err := site.Sources(ctx, topic, "")
	switch missing := errors.Is(err, pipeline.ErrNoLog); {
	case err != nil && !missing && !errors.Is(err, bus.ErrUnusable):
		return problem(reachRemedy, "%v", err)
	case varies && kafka:
		return ok("connected; each topic that %s gives must exist", c.Topic)
	case missing && kafka:
		return problem("check the topic's name, or have it created; the output waits for it", "%v", err)
	case missing:
		return warning("hold the subject in a stream, unless its subscribers are always connected",
			"no stream holds %s, so a subscriber that is away misses what is sent meanwhile", topic)
	}
	return ok("the broker keeps %s"+unproven, topic)
}
