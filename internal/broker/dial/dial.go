// Package dial picks the kind of broker by the scheme of its URL.
package dial

import (
	"log/slog"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/amqp"
	"example.com/bcestream/internal/broker/kafka"
	"example.com/bcestream/internal/broker/mqtt"
	"example.com/bcestream/internal/broker/nats"
)

// transports has a line for each protocol that package config knows a scheme of.
var transports = map[string]broker.Transport{
	"nats":  nats.Transport,
	"kafka": kafka.Transport,
	"mqtt":  mqtt.Transport,
	"amqp":  amqp.Transport,
}

// Transport returns the kind of broker that the settings name.
func Transport(cfg config.Bus) broker.Transport { return transports[cfg.Protocol()] }

// Bus connects to the broker that holds the input and the output.
func Bus(cfg config.Config, log *slog.Logger) (broker.Bus, error) {
	return Transport(cfg.Bus).OpenBus(cfg, log)
}

// Site connects to a broker of the site's own.
func Site(cfg config.Bus, log *slog.Logger) (broker.Site, error) {
	return Transport(cfg).OpenSite(cfg, log)
}
