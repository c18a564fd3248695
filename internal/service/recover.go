package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/backup"
	"example.com/bcestream/pipeline"
)

// Recover lets a stopped service go on after its log has changed. Without a
// reason it only reports what it would do.
func Recover(ctx context.Context, cfg config.Config, reason string, log *slog.Logger) (result pipeline.RecoverResult, err error) {
	if reason == "" { // A report must not make a data folder out of a mistyped name.
		if err := backup.CheckFolder(cfg.Data); err != nil {
			return result, err
		}
	}
	// Nobody may write to an embedded broker meanwhile.
	cfg.Listen = "127.0.0.1:0"
	p, err := openParts(cfg, log)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, p.close()) }()

	_, err = p.bus.Prepare(ctx, p.store.Shards())
	if err != nil && !p.lacksInput(ctx, err) {
		return result, err
	} else if err != nil && reason == "" {
		return pipeline.RecoverResult{Found: fmt.Errorf("%w; it would be created again, and every open lot would fail", err)}, nil
	}
	options := pipeline.RecoverOptions{Reason: reason}
	if options.Shards, err = p.inputShards(ctx); err != nil {
		return result, err
	}
	if options.Output, err = p.bus.Decisions(ctx); err != nil {
		return result, err
	}
	bridges, closeBridges, err := p.bridgeShards(ctx)
	if err != nil {
		return result, err
	}
	defer closeBridges()
	for _, o := range bridges {
		options.Bridges = append(options.Bridges, p.complete(o))
	}
	return pipeline.Recover(ctx, options)
}

// inputShards describes a shard for each partition of the input, which it creates
// if it is missing.
func (p *parts) inputShards(ctx context.Context) (shards []pipeline.Options, err error) {
	layout, err := p.bus.Prepare(ctx, 0)
	if err != nil {
		return nil, err
	}
	if err := p.store.FixShards(layout.Shards); err != nil {
		return nil, err
	}
	group, partitions := p.bus.Group(), 1
	if group != nil {
		all, err := p.bus.Sources(ctx, p.cfg.Prefix+".in", "")
		if err != nil {
			return nil, err
		}
		partitions = len(all)
	}
	for partition := range partitions {
		shards = append(shards, p.complete(p.partitionOptions(partition, group)))
	}
	return shards, nil
}
