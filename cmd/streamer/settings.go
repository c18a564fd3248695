package main

import (
	"log/slog"
	"os"
	"strings"

	"example.com/bcestream/config"
)

// settingsFlags are the flags of every command that needs the service's
// settings. None has a default here, so that a flag left out overrides nothing.
type settingsFlags struct {
	Config    string `placeholder:"FILE" help:"YAML file of settings. STREAMER_* variables override it, and flags override both."`
	Bus       string `placeholder:"URL" help:"nats://host:port or kafka://host:port[,host:port]. Default: an embedded JetStream server."`
	Data      string `placeholder:"DIR" help:"Folder for the checkpoint and the embedded broker's log. Default: streamer-data."`
	HTTP      string `name:"http" placeholder:"ADDR" help:"Address of the line view, API, metrics and health routes. Default: 127.0.0.1:8470."`
	Prefix    string `placeholder:"NAME" help:"Names the streams, subjects and topics. Default: chips."`
	Listen    string `placeholder:"ADDR" help:"Address of the embedded broker. Default: 127.0.0.1:4222."`
	LogLevel  string `placeholder:"LEVEL" help:"debug, info, warn or error. Default: info."`
	LogFormat string `placeholder:"FORMAT" help:"text or json. Default: text."`
}

// load returns the validated settings, or a usage error.
func (f settingsFlags) load() (config.Config, error) {
	c, err := config.Load(f.Config, os.Environ(),
		config.Flag{Name: "--bus", Key: "bus.url", Value: f.Bus},
		config.Flag{Name: "--data", Key: "data", Value: f.Data},
		config.Flag{Name: "--http", Key: "http.addr", Value: f.HTTP},
		config.Flag{Name: "--prefix", Key: "prefix", Value: f.Prefix},
		config.Flag{Name: "--listen", Key: "listen", Value: f.Listen},
		config.Flag{Name: "--log-level", Key: "log.level", Value: f.LogLevel},
		config.Flag{Name: "--log-format", Key: "log.format", Value: f.LogFormat},
	)
	if err != nil {
		return config.Config{}, usageError(err)
	}
	return c, nil
}

// newLogger returns the service's log, on standard error.
func newLogger(c config.Log) *slog.Logger {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "warn": slog.LevelWarn, "error": slog.LevelError}
	options := &slog.HandlerOptions{Level: levels[strings.ToLower(c.Level)]}
	if c.Format == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}

// folderFlags are the flags of the commands that work on a data folder alone.
type folderFlags struct {
	Config string `placeholder:"FILE" help:"YAML file of settings, which names the data folder."`
	Data   string `placeholder:"DIR" help:"The service's data folder. Default: streamer-data."`
}

func (f folderFlags) load() (config.Config, error) {
	return settingsFlags{Config: f.Config, Data: f.Data}.load()
}
