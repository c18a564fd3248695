package main

import (
	"context"
	"fmt"
	"os"

	"example.com/bcestream/internal/backup"
)

type backupCommand struct {
	folderFlags `embed:""`
	File        string `arg:"" help:"The zip file to create, or - for standard output."`
}

func (backupCommand) Help() string {
	return `Takes a consistent, checksummed copy of a data folder, whether the service is running
or not. The embedded broker's log is included; an outside broker's is not.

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
		return backup.Write(ctx, cfg.Data, os.Stdout, newLogger(cfg.Log))
	}
	if err := backup.WriteFile(ctx, cfg.Data, c.File, newLogger(cfg.Log)); err != nil {
		return err
	}
	fmt.Printf("Backed up %s to %s, and verified it.\n", cfg.Data, c.File)
	return nil
}
