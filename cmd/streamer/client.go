package main

import (
	"fmt"
	"os"
	"strings"

	"example.com/bcestream/config"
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
