package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"example.com/bcestream/internal/admin/backup"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/report/terminal"
)

type restoreCommand struct {
	folderFlags  `embed:""`
	Force        bool   `help:"Move a checkpoint that the folder already holds aside."`
	NothingSince bool   `help:"The line has not run since the backup, so its open lots may go on."`
	File         string `arg:"" help:"A file made by streamer backup, or - for standard input."`
}

func (restoreCommand) Help() string {
	return `Checks a backup and puts it into a data folder. The next run reads on from where the
backup was taken, and publishes nothing that is already out.

If the embedded broker's log is restored too, everything since the backup is lost, and the
service does not start until "streamer recover --accept-loss REASON" has failed the lots that
were open in it. If the line has not run since, as in a move, give --nothing-since.

Examples:

    streamer restore monday.zip --data /var/lib/streamer
    streamer restore monday.zip --force
    streamer restore moving.zip --nothing-since`
}

func (c restoreCommand) Run(ctx context.Context) error {
	cfg, err := c.load()
	if err != nil {
		return err
	}
	if _, err := os.Stat(c.File); err != nil && c.File != "-" {
		return usageError(err)
	}
	options := backup.RestoreOptions{Force: c.Force, NothingSince: c.NothingSince, Progress: &progress}
	result, err := backup.Restore(ctx, c.File, cfg.Data, options, newLogger(cfg.Log))
	if err != nil {
		return err
	}
	fmt.Fprintf(stdout, "Restored %s into %s: a backup %s.\n", c.File, cfg.Data, result.When())
	if info, err := os.Stat(c.File); err == nil && result.Taken.IsZero() {
		fmt.Fprintln(stdout, "Its file was last written at", info.ModTime().UTC().Format(time.RFC3339))
	}
	if result.Bus.Kind != "" {
		fmt.Fprintln(stdout, terminal.Printable(fmt.Sprintf("It belongs to %s.", result.Bus)))
	}
	if result.Aside != "" {
		fmt.Fprintln(stdout, "The former checkpoint is in", result.Aside)
	}
	if result.KeyAside != "" {
		fmt.Fprintln(stdout, "The backup holds another signing key, which is now the folder's. The former one is in", result.KeyAside)
	}
	if result.KeptBroker {
		fmt.Fprintf(stdout, "The folder's own broker log was kept, since it may hold newer events. If it is damaged, or was "+
			"begun after the loss, move %s away and restore again with --force.\n", filepath.Join(cfg.Data, folder.BrokerDir))
	}
	if result.Rewound && result.Damage != "" {
		fmt.Fprintln(stdout, "Its log was damaged when it was taken:", terminal.Printable(result.Damage))
	}
	if result.Rewound && !c.NothingSince {
		fmt.Fprintf(stdout, rewoundWarning, result.OpenLots, cfg.Data)
	}
	return nil
}

const rewoundWarning = `
WARNING: the input and the output are both back at the backup's time. If the line ran after
that, those events and decisions are lost, so the service will not start yet.

Lots that were open in the backup: %d. To fail them under ids that no consumer has seen, run
this with the service's settings:

    streamer recover --data %s --accept-loss "restored a backup"

Give a new lot id to every lot that began after the backup. If the line has not run since the
backup, restore it again with --force --nothing-since instead.
`
