// Package bcestream runs the whole service inside another Go program. For less
// than that, package pipeline runs one shard, and package bce decides one lot.
package bcestream

import (
	"context"
	"log/slog"
	"runtime/debug"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/service"
)

// Run does what `streamer run` does, until ctx ends. It then publishes what it
// has committed, releases the data folder and its ports, and returns nil.
//
// Start from config.Default or config.Load. Run returns an error for wrong
// settings, or for a fault that needs an operator; it waits out a broker's outage.
// It writes to log and ignores cfg.Log. A nil log means slog.Default.
//
// Two things reach beyond the call. If the disk fails or hangs in the middle of a
// write, Run leaves the bus and returns the cause, but the store can neither go on nor
// be closed: some goroutines stay blocked and the data folder stays locked until the
// process ends. And Run follows the OTEL_* variables and sets OpenTelemetry's global
// error handler, though not its global providers.
func Run(ctx context.Context, cfg config.Config, log *slog.Logger) error {
	if log == nil {
		log = slog.Default()
	}
	if err := cfg.Validate(); err != nil {
		return err
	}
	return service.Run(ctx, cfg, moduleVersion(), log)
}

// moduleVersion is the version of this module that the program was built with.
func moduleVersion() string {
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range build.Deps {
			if module.Path == "example.com/bcestream" {
				return module.Version
			}
		}
	}
	return "dev"
}
