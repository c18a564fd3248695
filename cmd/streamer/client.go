package main

import (
	"fmt"
	"log/slog"
	"os"
	"strings"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/client"
)

// clientFlags are the flags of every command that asks a running service. What
// they leave out comes from the service's own settings, so beside the service a
// command needs none.
type clientFlags struct {
	HTTP      string `name:"http" placeholder:"ADDR" help:"The service: host:port or a URL. Default: 127.0.0.1:8470."`
	TokenFile string `placeholder:"FILE" help:"File that holds the service's token. Default: STREAMER_HTTP_TOKEN."`
	CA        string `name:"ca" placeholder:"FILE" help:"PEM file of the authority behind the service's certificate. Turns TLS on."`
	Config    string `placeholder:"FILE" help:"The service's YAML file, for its address, token and certificate."`
}

func (f clientFlags) client() (*client.Client, error) {
	c, err := settingsFlags{Config: f.Config}.load()
	if err != nil {
		return nil, err
	}
	if f.HTTP != "" {
		c.HTTP.Addr = f.HTTP
	}
	if f.TokenFile != "" {
		token, err := os.ReadFile(f.TokenFile)
		if err != nil {
			return nil, usageError(fmt.Errorf("--token-file: %w", err))
		}
		c.HTTP.Token = config.NewSecret(strings.TrimSpace(string(token)))
	}
	api, err := client.New(c.HTTP, f.CA)
	if err != nil {
		return nil, usageError(err)
	}
	return api, nil
}

// busFlags are the flags of the commands that are clients of the service's bus.
type busFlags struct {
	Bus    string `placeholder:"URL" help:"nats://host:port or kafka://host:port[,host:port]. Default: the embedded server, nats://127.0.0.1:4222."`
	Prefix string `placeholder:"NAME" help:"Names the streams, subjects and topics. Default: chips."`
	Config string `placeholder:"FILE" help:"The service's YAML file, for its bus, prefix and credentials. STREAMER_* variables work too."`
}

// dial uses the service's own settings, but as a client: the bus creates nothing.
func (f busFlags) dial() (config.Config, broker.Bus, error) {
	cfg, err := settingsFlags{Config: f.Config, Bus: f.Bus, Prefix: f.Prefix}.load()
	if err != nil {
		return cfg, nil, err
	}
	cfg.Create = false
	cfg.Bus = dial.SiteBus(cfg, config.Bus{})
	bus, err := dial.Bus(cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		return cfg, nil, usageError(err)
	}
	return cfg, bus, nil
}
