package service

import (
	"errors"
	"fmt"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/outbound"
	"example.com/bcestream/internal/attach/registry"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/broker/nats/embedded"
	"example.com/bcestream/internal/telemetry/export"
	"example.com/bcestream/internal/web"
)

// settingsError is a fault in the settings, or in a file that they name.
type settingsError struct{ error }

func (e settingsError) Unwrap() error { return e.error }

// BadSettings reports whether an error of Run or Recover is a mistake in the
// configuration, which no restart would fix.
func BadSettings(err error) bool {
	_, is := errors.AsType[settingsError](err)
	return is || errors.Is(err, web.ErrSettings) || errors.Is(err, embedded.ErrSettings)
}

// Warnings lists the doubtful settings and variables. Run logs them, and
// `streamer check` prints them.
func Warnings(cfg config.Config) []config.Warning {
	warnings := cfg.Warnings()
	for _, what := range export.Warnings() {
		warnings = append(warnings, config.Warning{What: what, Remedy: "correct the variable, or unset it"})
	}
	for _, c := range cfg.Outputs {
		if o, err := outbound.New(c, dial.Transport(dial.SiteBus(cfg, c.Bus)).CheckTopic); err == nil { // Compile reports a fault.
			for _, what := range o.Warnings() {
				warnings = append(warnings, config.Warning{What: what, Remedy: "correct the field, unless null is meant"})
			}
		}
	}
	return warnings
}

// Compile reports every fault in the rules of bridges and the shapes of outputs.
// It opens no connection.
func Compile(cfg config.Config) error {
	var faults []error
	for _, c := range cfg.Bridges {
		_, err := bridge.New(c)
		if err == nil && c.Registry.URL != "" {
			if _, err = registry.New(c.Registry); err != nil {
				err = fmt.Errorf("bridge %s: %w", c.Name, err)
			}
		}
		faults = append(faults, err)
	}
	for _, c := range cfg.Outputs {
		_, err := outbound.New(c, dial.Transport(dial.SiteBus(cfg, c.Bus)).CheckTopic)
		faults = append(faults, err)
	}
	return errors.Join(faults...)
}
