// Package dial picks the kind of broker by the scheme of its URL.
package dial

import (
	"cmp"
	"log/slog"
	"net"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/amqp"
	"example.com/bcestream/internal/broker/dropfolder"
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
	"file":  dropfolder.Transport,
}

// Transport returns the kind of broker that the settings name.
func Transport(cfg config.Bus) broker.Transport { return transports[cfg.Protocol()] }

// SiteBus returns the settings that a bridge's or output's bus stands for. Without a
// URL that is the service's own broker, and the embedded one as this machine reaches it.
func SiteBus(cfg config.Config, site config.Bus) config.Bus {
	switch {
	case site.URL != "":
		return site
	case cfg.Bus.URL != "":
		return cfg.Bus
	}
	listen, e := cfg.Listen, cfg.Embedded
	if host, port, err := net.SplitHostPort(listen); err == nil && net.ParseIP(cmp.Or(host, "::")).IsUnspecified() {
		listen = net.JoinHostPort("127.0.0.1", port)
	}
	// The certificate names the machine as others know it, and seldom 127.0.0.1.
	return config.Bus{URL: "nats://" + listen, User: e.User, Password: e.Password, TLS: config.TLS{CA: e.Cert, Pinned: e.Cert != ""}}
}

// Bus connects to the broker that holds the input and the output.
func Bus(cfg config.Config, log *slog.Logger) (broker.Bus, error) {
	return Transport(cfg.Bus).OpenBus(cfg, log)
}

// Site connects to a broker of the site's own.
func Site(cfg config.Bus, log *slog.Logger) (broker.Site, error) {
	return Transport(cfg).OpenSite(cfg, log)
}

// KafkaTopic returns the topic that a bridge reads, or "" unless it reads Kafka.
func KafkaTopic(cfg config.Config, b config.Bridge) string {
	if SiteBus(cfg, b.Bus).Protocol() != "kafka" {
		return ""
	}
	return b.Topic
}
