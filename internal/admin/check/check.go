// Package check probes whatever the service would need, and changes nothing.
package check

import (
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/attach/outbound"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/broker/nats/embedded"
)

// probeTimeout bounds the probes, which all run at once.
const probeTimeout = 20 * time.Second

var quiet = slog.New(slog.DiscardHandler)

// Section holds the findings about one thing.
type Section struct {
	Title    string
	Findings []broker.Finding
}

// Run probes the machine, the bus, and each bridge's and output's other end.
// It fails only for a fault in the settings.
func Run(ctx context.Context, cfg config.Config) ([]Section, error) {
	warnings, err := Settings(cfg)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	p := prober{cfg: cfg, homeIsUp: cfg.Bus.URL != "" || listening(ctx, cfg.Listen)}

	var opening []broker.Finding
	p.stored, opening = readFolder(ctx, cfg)

	var keyFindings []broker.Finding
	p.fingerprint, keyFindings = signingKey(cfg)

	sections := make([]Section, 0, 3+len(cfg.Bridges)+len(cfg.Outputs))
	var probes sync.WaitGroup
	start := func(title string, probe func() []broker.Finding) {
		sections = append(sections, Section{Title: title})
		section := &sections[len(sections)-1]
		probes.Go(func() { section.Findings = probe() })
	}
	start("settings", func() []broker.Finding { return settings(cfg, warnings) })
	start("this machine", func() []broker.Finding {
		return slices.Concat(dataFolder(cfg), opening, keyFindings, httpSide(ctx, cfg.HTTP))
	})
	start("bus: "+folder.BusOf(cfg).String(), func() []broker.Finding { return p.home(ctx) })
	for _, b := range cfg.Bridges {
		start("bridge "+b.Name, func() []broker.Finding { return p.bridge(ctx, b) })
	}
	for _, o := range cfg.Outputs {
		start("output "+o.Name, func() []broker.Finding {
			if o.Webhook != (config.Webhook{}) {
				compiled, _ := outbound.New(o, nil) // Settings has found no fault in it.
				return compiled.CheckWebhook(ctx)
			}
			return p.atSite(o.Bus, func(site broker.Site) []broker.Finding { return p.output(ctx, site, o) })
		})
	}
	probes.Wait()
	return sections, nil
}

func settings(cfg config.Config, warnings []config.Warning) []broker.Finding {
	findings := ok("valid, with bridges: %d, outputs: %d", len(cfg.Bridges), len(cfg.Outputs))
	for _, w := range warnings {
		findings = append(findings, warning(w.Remedy, "%s", w.What)...)
	}
	return findings
}

type prober struct {
	cfg config.Config
	// homeIsUp is false for an embedded broker that does not run now.
	homeIsUp bool
	stored   stored
	// fingerprint is that of the signing key, or empty if there is none yet.
	fingerprint string
}

func (p prober) home(ctx context.Context) (findings []broker.Finding) {
	if !p.homeIsUp {
		return slices.Concat(ok("the embedded broker will listen on %s", p.cfg.Listen), embedded.Check(p.cfg.Listen, p.cfg.Embedded), p.stoppedBroker(ctx))
	}
	cfg := p.cfg
	if cfg.Bus.URL == "" {
		cfg.Bus = dial.SiteBus(cfg, config.Bus{})
		findings = warning("that is fine if it is this service; else set listen to a free address, or bus.url to use that broker",
			"something already listens on %s, the embedded broker's address", cfg.Listen)
		findings = append(findings, embedded.Check(cfg.Listen, cfg.Embedded)...)
	}
	b, err := dial.Bus(cfg, quiet)
	if err != nil {
		return append(findings, problem("correct the settings under bus", "%v", err)...)
	}
	defer b.Close()
	findings = append(findings, b.Check(ctx)...)
	if p.cfg.Bus.URL == "" { // Whatever listens there does not have this folder open.
		return append(findings, p.stoppedBroker(ctx)...)
	}
	return slices.Concat(findings, p.input(ctx, b), p.otherKey(ctx, b))
}

func listening(ctx context.Context, address string) bool {
	conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", address)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

func ok(format string, args ...any) []broker.Finding {
	return broker.Found(broker.OK, "", format, args...)
}

func warning(remedy, format string, args ...any) []broker.Finding {
	return broker.Found(broker.Warning, remedy, format, args...)
}

func problem(remedy, format string, args ...any) []broker.Finding {
	return broker.Found(broker.Problem, remedy, format, args...)
}
