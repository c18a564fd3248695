package service

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/web"
)

const (
	// An opening that takes longer than this shows in /readyz.
	quickOpen = time.Second
	// A request to stop waits this long for an opening to finish.
	abandonAfter = 3 * time.Second
)

// openWhenPossible opens the data folder as soon as its disk has room. Meanwhile it
// answers the health routes. It returns nil parts if ctx ends first.
func openWhenPossible(ctx context.Context, cfg config.Config, log *slog.Logger, guard *diskGuard) (*parts, error) {
	var p *parts
	var err error
	full, opened := retry.New(log, "cannot open the data folder"), make(chan struct{})
	go func() {
		defer close(opened)
		for lack := folder.RoomToOpen(cfg.Data); lack != nil; lack = folder.RoomToOpen(cfg.Data) {
			if !retry.Sleep(ctx, full.Fail(lack)) {
				return
			}
		}
		full.Clear()
		p, err = openParts(cfg, log, guard, folder.CheckRun)
	}()
	if closedBefore(opened, time.After(quickOpen)) {
		return p, err
	}
	defer serveHealth(cfg, log, func() string { return cmp.Or(full.Problem(), "opening the data folder") })()
	if closedBefore(opened, ctx.Done()) || closedBefore(opened, time.After(abandonAfter)) {
		return p, err
	}
	// Pebble cannot be interrupted, and retries a failing write for ever. The process
	// may end at any moment, so it need not wait.
	go func() {
		if <-opened; p != nil {
			_ = p.close()
		}
	}()
	return nil, nil
}

// closedBefore waits for done, and reports false if limit comes first.
func closedBefore[T any](done <-chan struct{}, limit <-chan T) bool {
	select {
	case <-done:
		return true
	case <-limit:
		return false
	}
}

// serveHealth serves HTTP without a store, until stop is called.
func serveHealth(cfg config.Config, log *slog.Logger, problem func() string) (stop func()) {
	server, err := web.Listen(cfg.HTTP, web.Backend{
		Line:   cfg.Prefix,
		Store:  func() *checkpoint.Store { return nil },
		Status: func() report.Status { return report.Status{Problems: []string{problem()}} },
	}, log)
	if err != nil {
		return func() {} // The service proper meets the same fault, and reports it.
	}
	log.Info("waiting for the data folder", "http", server.URL(), "data", cfg.Data)
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(ctx) })
	return func() { cancel(); serving.Wait() }
}
