package service

import (
	"context"
	"fmt"
	"io"
	"time"

	"example.com/bcestream/internal/admin"
	"example.com/bcestream/internal/admin/backup"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// serveCommands answers backup, resend and recover until ctx ends. A full disk can
// prevent that for a while, which must not affect the line.
func (s *service) serveCommands(ctx context.Context) {
	source := backup.Folder{Path: s.cfg.Data, Store: s.store, Broker: s.broker}
	if err := source.RemoveLeftovers(); err != nil {
		s.log.Warn("cannot remove what an interrupted backup has left", "error", err)
	}
	handlers := map[string]admin.Handler{
		"backup":  func(ctx context.Context, _ admin.Command, w io.Writer) error { return source.Write(ctx, w) },
		"resend":  s.resend,
		"recover": s.recoverBridge,
	}
	outage := retry.New(s.log, "cannot take commands such as `streamer backup`")
	for {
		if err := admin.Serve(ctx, s.cfg.Data, handlers); err == nil || !retry.Sleep(ctx, outage.Fail(err)) {
			return
		}
	}
}

func (s *service) resend(ctx context.Context, c admin.Command, w io.Writer) error {
	o, err := lookUp(s, "output", s.outputs, c.Name)
	if err != nil {
		return err
	}
	fmt.Fprintf(w, "Output %s of %s has undelivered decisions: %d.\n", o.name, s.busName, o.delivery.Kept.Count())
	return admin.Resend(ctx, o.newDelivery(0), c, w)
}

// pauseWait is longer than a running bridge takes to confirm a change and pause.
const pauseWait = 5 * time.Second

func (s *service) recoverBridge(ctx context.Context, c admin.Command, w io.Writer) error {
	b, err := lookUp(s, "bridge", s.bridges, c.Name)
	if err != nil {
		return err
	}
	fmt.Fprintf(w, "Looking at bridge %s, which feeds %s.\n", b.name, s.busName)
	paused := admin.PausedBridge{Store: s.store, Input: s.bus, Log: s.log}
	select {
	case b.open <- struct{}{}:
		defer func() { <-b.open }()
		var changed map[int]pipeline.Source
		changed, paused.Change = s.changedShards(ctx, b)
		for partition, source := range changed {
			paused.Changed = append(paused.Changed, s.attachmentShard(b.attachment, partition, source))
		}
	case <-time.After(pauseWait):
	}
	if len(paused.Changed) > 0 {
		return paused.Recover(ctx, c, w)
	} else if paused.Change == nil {
		fmt.Fprintln(w, "It is not paused. There is nothing to recover.")
	}
	return paused.Change
}
