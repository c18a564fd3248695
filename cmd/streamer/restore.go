package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"example.com/bcestream/internal/backup"
)

type restoreCommand struct {
	folderFlags `embed:""`
	Force       bool   `help:"Move a checkpoint that the folder already holds aside."`
	File        string `arg:"" help:"A file made by streamer backup."`
}

func (restoreCommand) Help() string {
	return `Checks a backup and puts it into a data folder. The next run reads on from where the
backup was taken, and publishes nothing that is already out.

Examples:

    streamer restore monday.zip --data /var/lib/streamer
    streamer restore monday.zip --force`
}

func (c restoreCommand) Run(ctx context.Context) error {
	cfg, err := c.load()
	if err != nil {
		return err
	}
	if _, err := os.Stat(c.File); err != nil {
		return usageError(err)
	}
	result, err := backup.Restore(ctx, c.File, cfg.Data, c.Force, newLogger(cfg.Log))
	if err != nil {
		return err
	}
	fmt.Printf("Restored %s into %s.\n", c.File, cfg.Data)
	if result.Aside != "" {
		fmt.Println("The former checkpoint is in", result.Aside)
	}
	if result.KeptBroker {
		fmt.Printf("The folder's own broker log was kept, since it may hold newer events. If it is damaged, or was "+
			"begun after the loss, move %s away and restore again with --force.\n", filepath.Join(cfg.Data, backup.BrokerDir))
	}
	return nil
}
