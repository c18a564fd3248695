package main

import (
	"context"
	"errors"
	"fmt"

	"example.com/bcestream/internal/service"
)

type recoverCommand struct {
	settingsFlags `embed:""`
	AcceptLoss    string `placeholder:"REASON" help:"Go ahead, and record this reason in the data folder. Without it, only report."`
}

func (recoverCommand) Help() string {
	return `For a service that has stopped because its input was deleted, created again, rewound
or has expired. Every lot that may have lost an event fails with history_lost, and the
service goes on from the present end of the input. Stop every instance first.

Examples:

    streamer recover --config streamer.yaml
    streamer recover --config streamer.yaml --accept-loss "broker disk replaced"`
}

func (c recoverCommand) Run(ctx context.Context) error {
	cfg, err := c.load()
	if err != nil {
		return err
	}
	if len(c.AcceptLoss) > 1000 {
		return usageError(errors.New("--accept-loss: keep the reason within 1,000 bytes"))
	}
	result, err := service.Recover(ctx, cfg, c.AcceptLoss, newLogger(cfg.Log))
	if service.BadSettings(err) {
		return usageError(err)
	} else if err != nil {
		return err
	} else if result.Found == nil {
		fmt.Println("The logs fit the data folder. There is nothing to recover.")
		return nil
	}
	fmt.Println("Found:", result.Found)
	for _, lot := range result.Failed {
		fmt.Printf("history_lost: lot %q\n", lot)
	}
	if c.AcceptLoss == "" {
		return errors.New("no lot was changed; to fail these lots and go on, add --accept-loss REASON")
	}
	fmt.Printf("Lots failed: %d. `streamer run` will publish that and go on. Then take a backup: "+
		"older ones no longer fit, and other instances must be restored from it.\n", len(result.Failed))
	return nil
}
