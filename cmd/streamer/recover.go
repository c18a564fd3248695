package main

import (
	"context"
	"errors"
	"fmt"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/service"
)

type recoverCommand struct {
	settingsFlags `embed:""`
	AcceptLoss    string `placeholder:"REASON" help:"Go ahead, and record this reason in the data folder. Without it, only report."`
	ChangeBus     bool   `xor:"what" help:"Accept another kind of bus, or another prefix, than the data folder last read."`
	Bridge        string `xor:"what" placeholder:"NAME" help:"Let this paused bridge of the running service go on, and touch only the lots that it has fed."`
	KeepLots      bool   `help:"With --bridge: none of the bridge's own messages was lost, so cancel no lot."`
}

func (recoverCommand) Help() string {
	return `For a service that has stopped because its input was deleted, created again, rewound
or has expired, and after restoring a backup of the embedded broker. Every lot that may have
lost an event fails with history_lost, and the service goes on from the present end of the
input. Stop every instance first.

A bridge whose topic has changed only pauses. The above recovers it too. To touch only the
lots that it has fed, leave the service running, and give --bridge.

Examples:

    streamer recover --config streamer.yaml
    streamer recover --config streamer.yaml --accept-loss "broker disk replaced"
    streamer recover --config streamer.yaml --bridge cfx --accept-loss "topic expired"`
}

func (c recoverCommand) Run(ctx context.Context) error {
	cfg, err := c.load()
	switch {
	case err != nil:
		return err
	case len(c.AcceptLoss) > 1000:
		return usageError(errors.New("--accept-loss: keep the reason within 1,000 bytes"))
	case c.KeepLots && c.Bridge == "":
		return usageError(errors.New("--keep-lots works only with --bridge"))
	case c.Bridge != "":
		return admin.Ask(ctx, cfg.Data, admin.Command{Kind: "recover", Name: c.Bridge, Reason: c.AcceptLoss, KeepLots: c.KeepLots}, stdout)
	}
	return c.recoverInput(ctx, cfg)
}

func (c recoverCommand) recoverInput(ctx context.Context, cfg config.Config) error {
	bus := folder.BusOf(cfg)
	fmt.Fprintf(stdout, "Looking at %s, for the data folder %s.\n", bus, cfg.Data)
	if last := folder.LastBus(cfg.Data, false); last.URL != bus.URL && last.URL != "" && last.Allows(bus) {
		fmt.Fprintf(stdout, "The folder last read %s. Make sure that the broker has really moved.\n", last)
	}
	result, err := service.Recover(ctx, cfg, c.AcceptLoss, c.ChangeBus, newLogger(cfg.Log))
	if service.BadSettings(err) {
		return usageError(err)
	} else if err != nil {
		return err
	} else if result.Found == nil {
		fmt.Fprintln(stdout, "The logs fit the data folder. There is nothing to recover.")
		return nil
	}
	fmt.Fprintln(stdout, "Found:", result.Found)
	for _, lot := range result.Failed {
		fmt.Fprintf(stdout, "history_lost: lot %q\n", lot)
	}
	if c.AcceptLoss == "" {
		if len(cfg.Bridges) > 0 {
			fmt.Fprintln(stdout, "If only a bridge's topic has changed, --bridge NAME beside the running service spares the lots that it has not fed.")
		}
		return errors.New("no lot was changed; to fail these lots and go on, add --accept-loss REASON")
	}
	fmt.Fprintf(stdout, "Lots failed: %d. `streamer run` will publish that and go on. Then take a backup: "+
		"older ones no longer fit, and other instances must be restored from it.\n", len(result.Failed))
	return nil
}
