package main

import (
	"context"

	"example.com/bcestream/internal/admin"
	"example.com/bcestream/internal/admin/folder"
)

type resendCommand struct {
	folderFlags `embed:""`
	List        bool   `xor:"action" help:"Only show the decisions, with the cause of each."`
	Discard     bool   `xor:"action" help:"Give them up without sending them."`
	Output      string `arg:"" help:"The output's name."`
}

func (resendCommand) Help() string {
	return `An output keeps each decision that its receiver refused, or that did not fit its shape.
This asks the running service to send them again, and to go on after a 410 Gone. A certificate
that has been revoked since, or a request for a test that is over, is dropped instead.

Examples:

    streamer resend mes --list --data /var/lib/streamer
    streamer resend mes --config streamer.yaml`
}

func (c resendCommand) Run(ctx context.Context) error {
	cfg, err := c.load()
	if err != nil {
		return err
	}
	if err := folder.Check(cfg.Data); err != nil {
		return err
	}
	return admin.Ask(ctx, cfg.Data, admin.Command{Kind: "resend", Name: c.Output, List: c.List, Discard: c.Discard}, stdout)
}
