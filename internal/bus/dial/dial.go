// Package dial picks the broker that a URL names.
package dial

import (
	"log/slog"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/bus"
	"example.com/bcestream/internal/bus/kafkabus"
	"example.com/bcestream/internal/bus/natsbus"
)

// Bus connects to the broker that holds the input and the output. It does not
// wait for it.
func Bus(cfg config.Config, log *slog.Logger) (bus.Bus, error) {
	if cfg.Bus.Kafka() {
		return kafkabus.Open(cfg, log)
	}
	return natsbus.Open(cfg, log)
}

// Site connects to a broker of the site's own. It does not wait for it.
func Site(cfg config.Bus, log *slog.Logger) (bus.Site, error) {
	if cfg.Kafka() {
		return kafkabus.OpenSite(cfg, log)
	}
	return natsbus.OpenSite(cfg, log)
}
