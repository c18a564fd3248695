package main

import (
	"context"
	"errors"
	"fmt"

	"example.com/bcestream/internal/admin/check"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/report/terminal"
)

type checkCommand struct {
	servingFlags `embed:""`
}

func (checkCommand) Help() string {
	return `Takes the flags of streamer run, and says what would stand in its way. It creates no folder, stream or topic, and posts nothing to a webhook.

The exit status is 2 for a fault in the settings, 1 for a problem found by a probe, and 0 if there are only warnings.

Examples:

    streamer check --config streamer.yaml
    streamer check --bus kafka://127.0.0.1:9092`
}

func (c checkCommand) Run(ctx context.Context) error {
	cfg, err := c.load()
	if err != nil {
		return err
	}
	sections, err := check.Run(ctx, cfg)
	if err != nil {
		return usageError(err)
	}
	labels := map[broker.Severity]string{broker.OK: "ok", broker.Warning: "warning", broker.Problem: "PROBLEM"}
	counts := map[broker.Severity]int{}
	for _, section := range sections {
		fmt.Fprintln(stdout, section.Title)
		for _, f := range section.Findings {
			counts[f.Severity]++
			fmt.Fprintf(stdout, "  %-8s%s\n", labels[f.Severity], terminal.Printable(f.What))
			if f.Remedy != "" {
				fmt.Fprintf(stdout, "  %-8sRemedy: %s\n", "", terminal.Printable(f.Remedy))
			}
		}
	}
	summary := fmt.Sprintf("problems: %d, warnings: %d", counts[broker.Problem], counts[broker.Warning])
	if counts[broker.Problem] > 0 {
		return errors.New(summary)
	}
	_, err = fmt.Fprintln(stdout, summary)
	return err
}
