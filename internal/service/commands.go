package service

import (
	"context"
	"io"
	"net/url"

	"example.com/bcestream/internal/admin"
	"example.com/bcestream/internal/admin/backup"
	"example.com/bcestream/internal/retry"
)

// serveCommands answers backup, resend and recover until ctx ends. A full disk can
// prevent that for a while, which must not affect the line.
func (s *service) serveCommands(ctx context.Context) {
	source := backup.Folder{Path: s.cfg.Data, Store: s.store, Broker: s.broker}
	if err := source.RemoveLeftovers(); err != nil {
		s.log.Warn("cannot remove what an interrupted backup has left", "error", err)
	}
	handlers := map[string]admin.Handler{
		"backup":  func(ctx context.Context, _ url.Values, w io.Writer) error { return source.Write(ctx, w) },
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
