package check

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/disk"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/broker/nats/embedded"
	"example.com/bcestream/pipeline"
)

// maxCopyBytes bounds the embedded broker's log that is copied to be probed.
const maxCopyBytes = 1 << 30

// stored is what a data folder says of the logs that it has read.
type stored struct {
	// known is false if the folder is in use, or cannot be read.
	known   bool
	shards  int
	cursors map[string]checkpoint.Cursor
	lastBus folder.Bus
}

// readFolder makes the checks that the service makes when it opens its data folder.
func readFolder(ctx context.Context, cfg config.Config) (s stored, findings []broker.Finding) {
	release, err := folder.Share(cfg.Data)
	if errors.Is(err, checkpoint.ErrLocked) && listening(ctx, cfg.HTTP.Addr) {
		return s, warning("that is fine if it is this service; a second `streamer run` would fail",
			"the data folder %s is in use, and so is the HTTP address of these settings", cfg.Data)
	} else if errors.Is(err, checkpoint.ErrLocked) {
		return s, problem("stop that process, or give each instance a data folder of its own",
			"the data folder %s is in use by another process", cfg.Data)
	} else if err == nil {
		defer release()
		s.shards, s.cursors, err = checkpoint.Peek(filepath.Join(cfg.Data, folder.CheckpointDir))
	}
	if err != nil {
		return s, problem("run this as the service's user; for the rest, see \"Trouble that stops the service\" in docs/operations.md", "%v", err)
	}
	s.known, s.lastBus = true, folder.LastBus(cfg.Data, s.shards > 0)
	if how := folder.Rewound(cfg.Data); how != "" {
		findings = problem(folder.AfterRewind, "%s, so the service will not start", how)
	} else if err := folder.CheckRun(cfg.Data, s.lastBus, folder.BusOf(cfg)); err != nil {
		s.known, findings = false, problem("give the service's settings", "%v", err)
	}
	return s, findings
}

// input compares each partition of the input with the data folder's position in it.
func (p prober) input(ctx context.Context, b broker.Bus) []broker.Finding {
	if !p.stored.known {
		return nil
	}
	// Prepare would tell the number of shards, but it also fixes that number on the bus.
	shards := cmp.Or(p.stored.shards, p.cfg.Shards, 1)
	if p.cfg.Shards != 0 && p.cfg.Shards != shards {
		return problem("give that number, or none", "shards is %d, but the data folder was made for %d", p.cfg.Shards, shards)
	}
	faults := compare(shards, func(shard int) error {
		return pipeline.CheckLog(ctx, b.Input(shard), p.stored.cursors[strconv.Itoa(shard)])
	})
	if i := slices.IndexFunc(faults, func(err error) bool { return errors.Is(err, pipeline.ErrLogChanged) }); i >= 0 {
		return problem(folder.WaysOut, "%v. %s", faults[i], folder.Compare(p.stored.lastBus, folder.BusOf(p.cfg)))
	}
	if err := errors.Join(faults...); err != nil && p.stored.shards == 0 {
		return nil // There is no input yet, or the bus's own probe has said why it cannot be read.
	} else if err != nil {
		return warning("check again once the input can be read", "the input was not compared with the data folder to its end: %v", err)
	}
	return ok("the input fits the data folder")
}

// stoppedBroker probes a copy of the embedded broker's log, since opening it would change it.
func (p prober) stoppedBroker(ctx context.Context) []broker.Finding {
	if !p.stored.known || p.stored.shards == 0 && !folder.HasBrokerLog(p.cfg.Data) {
		return nil
	} else if !folder.HasBrokerLog(p.cfg.Data) {
		return problem(folder.WaysOut, "%v, though its checkpoint has read one", folder.ErrNoBrokerLog)
	}
	notProbed := func(why any) []broker.Finding {
		return warning("`streamer recover` without --accept-loss compares them in place", "the embedded broker's log was not compared with the checkpoint: %v", why)
	}
	size := folder.Size(filepath.Join(p.cfg.Data, folder.BrokerDir), "*")
	if free, err := disk.Free(os.TempDir()); size > maxCopyBytes || err == nil && free < 2*size {
		return notProbed("it is too large to be copied")
	}
	scratch, remove, err := folder.Scratch(p.cfg.Data, folder.BrokerDir)
	if err != nil {
		return notProbed(err)
	}
	defer remove()
	cfg := p.cfg
	server, err := embedded.Start(filepath.Join(scratch, folder.BrokerDir), "127.0.0.1:0", config.Embedded{}, quiet)
	if err != nil {
		return problem("restore a backup", "%v", err)
	}
	defer server.Close()
	cfg.Bus = config.Bus{URL: server.URL()}
	b, err := dial.Bus(cfg, quiet)
	if err != nil {
		return notProbed(err)
	}
	defer b.Close()
	return p.input(ctx, b)
}

// BridgePosition returns the partitions of a bridge's topic that do not continue its
// position, by number. If there are any, the error wraps pipeline.ErrLogChanged.
func BridgePosition(ctx context.Context, bridge string, sources []pipeline.Source, cursors map[string]checkpoint.Cursor) (map[int]pipeline.Source, error) {
	faults := compare(len(sources), func(partition int) error {
		if cursor := cursors[folder.ShardName("bridge", bridge, partition)]; cursor.Begun {
			return pipeline.CheckLog(ctx, sources[partition], cursor)
		}
		return nil
	})
	changed := map[int]pipeline.Source{}
	for partition, err := range faults {
		if errors.Is(err, pipeline.ErrLogChanged) {
			changed[partition] = sources[partition]
		} else if err != nil {
			return nil, err
		}
	}
	return changed, errors.Join(faults...)
}

// compare checks all partitions at once, and returns the error of each.
func compare(partitions int, check func(partition int) error) []error {
	faults := make([]error, partitions)
	var checks sync.WaitGroup
	for partition := range partitions {
		checks.Go(func() { faults[partition] = check(partition) })
	}
	checks.Wait()
	return faults
}
