package check

import (
	"errors"
	"fmt"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/outbound"
	"example.com/bcestream/internal/attach/registry"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/telemetry/export"
)

// Settings compiles the rules of bridges and the shapes of outputs, and opens no
// connection. It returns the doubtful settings and variables, and every fault.
func Settings(cfg config.Config) ([]config.Warning, error) {
	var faults []error
	warnings := cfg.Warnings()
	for _, what := range export.Warnings() {
		warnings = append(warnings, config.Warning{What: what, Remedy: "correct the variable, or unset it"})
	}
	for _, c := range cfg.Bridges {
		_, err := bridge.New(c)
		if err == nil && c.Registry.URL != "" {
			if _, err = registry.New(c.Registry, ""); err != nil {
				err = fmt.Errorf("bridge %s: %w", c.Name, err)
			}
		}
		faults = append(faults, err)
	}
	for _, c := range cfg.Outputs {
		o, err := outbound.New(c, dial.Transport(dial.SiteBus(cfg, c.Bus)).CheckTopic)
		if err != nil {
			faults = append(faults, err)
			continue
		}
		for _, what := range o.Warnings() {
			warnings = append(warnings, config.Warning{What: what, Remedy: "correct the field, unless null is meant"})
		}
	}
	return warnings, errors.Join(faults...)
}
