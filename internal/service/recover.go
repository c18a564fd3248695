package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// Recover lets a stopped service go on after its input, or a bridge's log, has changed.
// Without a reason it only reports what it would do. Unless changeBus is set, it
// refuses another kind of bus, or another prefix, than the data folder last read.
func Recover(ctx context.Context, cfg config.Config, reason string, changeBus bool, log *slog.Logger) (pipeline.RecoverResult, error) {
	var result pipeline.RecoverResult
	err := guardDisk(ctx, func(ctx context.Context, guard *diskGuard) (err error) {
		result, err = recoverFolder(ctx, cfg, reason, changeBus, log, guard)
		return err
	})
	if err != nil { // The recovery may have been left behind, and may still write its result.
		return pipeline.RecoverResult{}, err
	}
	return result, nil
}

func recoverFolder(ctx context.Context, cfg config.Config, reason string, changeBus bool, log *slog.Logger, guard *diskGuard) (result pipeline.RecoverResult, err error) {
	if reason == "" { // A report must not make a data folder out of a mistyped name.
		if err := folder.Check(cfg.Data); err != nil {
			return result, err
		}
	}
	// Nobody may write to an embedded broker meanwhile.
	cfg.Listen = "127.0.0.1:0"
	p, err := openParts(cfg, log, guard, func(data string, last, next folder.Bus) error {
		if err := folder.CheckRecover(data, last, next); err != nil && !changeBus {
			return err
		} else if reason == "" && last.Kind != "" && next.Kind == folder.Embedded && !folder.HasBrokerLog(data) {
			return folder.ErrNoBrokerLog // A report must not start an empty broker either.
		}
		return nil
	})
	switch {
	case errors.Is(err, folder.ErrNoBrokerLog):
		return missingInput(folder.ErrNoBrokerLog), nil
	case errors.Is(err, checkpoint.ErrLocked):
		return result, fmt.Errorf("a service is running on %s; stop it first, or for a paused bridge give --bridge NAME", cfg.Data)
	case err != nil:
		return result, err
	}
	defer func() { err = errors.Join(err, p.close()) }()

	_, err = p.bus.Prepare(ctx, p.store.Shards())
	if err != nil && !p.lacksInput(ctx, err) {
		return result, err
	} else if err != nil && reason == "" {
		return missingInput(err), nil
	}
	options := pipeline.RecoverOptions{Reason: reason}
	if how := folder.Rewound(cfg.Data); how != "" {
		options.Rewound = errors.New(how)
	}
	if err = p.addInputShards(ctx, &options); err != nil {
		return result, err
	}
	if options.Output, err = p.bus.Decisions(ctx); err != nil {
		return result, err
	}
	for _, c := range cfg.Bridges {
		b, err := p.openBridge(c, func(what string) *retry.Outage { return retry.New(p.log, what) })
		if err != nil {
			return result, fmt.Errorf("bridge %s: %w", c.Name, err)
		}
		defer b.close()
		sources, err := b.sources(ctx)
		if err != nil {
			return result, fmt.Errorf("bridge %s: %w", c.Name, err)
		}
		for partition, source := range sources {
			options.Bridges = append(options.Bridges, p.attachmentShard(b.attachment, partition, source))
		}
	}
	if result, err = pipeline.Recover(ctx, options); err != nil || reason == "" {
		return result, err
	}
	p.recordBus()
	return result, folder.ClearRewound(cfg.Data)
}

func missingInput(cause error) pipeline.RecoverResult {
	return pipeline.RecoverResult{Found: fmt.Errorf("%w; it would be created again, and every open lot would fail", cause)}
}

// recordBus stores in the data folder which bus it reads. The record only guards
// against slips, so the service can do without it.
func (p *parts) recordBus() {
	if err := folder.RecordBus(p.cfg.Data, p.busName); err != nil {
		p.log.Warn("cannot record the bus in the data folder", "error", err)
	}
}

// addInputShards describes a shard for each partition of the input, which it creates
// if it is missing.
func (p *parts) addInputShards(ctx context.Context, options *pipeline.RecoverOptions) error {
	layout, err := p.bus.Prepare(ctx, 0)
	if err != nil {
		return err
	}
	if err := p.store.FixShards(layout.Shards); err != nil {
		return err
	}
	group, partitions := p.bus.Group(), 1
	if group != nil {
		all, err := p.bus.Sources(ctx, p.cfg.Prefix+".in", "")
		if err != nil {
			return err
		}
		partitions = len(all)
	}
	for partition := range partitions {
		if runtime := p.partitionRuntime(partition, group); partition < layout.Shards {
			options.Shards = append(options.Shards, p.homeShard(partition, runtime))
		} else {
			options.Added = append(options.Added, p.addedShard(partition, runtime))
		}
	}
	return nil
}
