package main

import (
	"context"
	"errors"
	"fmt"

	"example.com/bcestream/internal/admin/backup"
	"example.com/bcestream/internal/admin/folder"
)

type backupCommand struct {
	folderFlags `embed:""`
	File        string `arg:"" help:"The zip file to create, or - for standard output."`
}

func (backupCommand) Help() string {
	return `Takes a consistent, checksummed copy of a data folder, whether the service is running
or not. The embedded broker's log is included; an outside broker's is not. If the embedded
log is damaged, the backup is still written, and the exit status is 1.
A signing key that the service has made is in the backup too, so keep the file private.

Examples:

    streamer backup monday.zip
    streamer backup --data /var/lib/streamer - > monday.zip`
}

func (c backupCommand) Run(ctx context.Context) error {
	cfg, err := c.load()
	if err != nil {
		return err
	}
	if c.File == "-" {
		return backup.Write(ctx, cfg.Data, stdout, newLogger(cfg.Log))
	}
	about, err := backup.WriteFile(ctx, cfg.Data, c.File, &progress, newLogger(cfg.Log))
	if errors.Is(err, backup.ErrDamagedLog) {
		return fmt.Errorf("%w. Keep %s and the older backups too: this log cannot rebuild a lost checkpoint", err, c.File)
	} else if err != nil {
		return err
	}
	fmt.Fprintf(stdout, "Backed up %s to %s, and verified it.\n", cfg.Data, c.File)
	switch about.Bus.Kind {
	case "":
	case folder.Embedded:
		fmt.Fprintf(stdout, "It holds the log of %s.\n", about.Bus)
	default:
		fmt.Fprintf(stdout, "The log is not in it: that lies on %s.\n", about.Bus)
	}
	if about.InputFrom > 1 {
		fmt.Fprintf(stdout, "The input begins at position %d. Older events have expired.\n", about.InputFrom)
	}
	return nil
}
