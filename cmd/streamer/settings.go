package main

import (
	"log/slog"
	"os"
	"strconv"
	"strings"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/report/terminal"
)

// settingsFlags are the flags of every command that needs the service's
// settings. None has a default here, so that a flag left out overrides nothing.
type settingsFlags struct {
	Config    string `placeholder:"FILE" help:"YAML file of settings. STREAMER_* variables override it, and flags override both."`
	Bus       string `placeholder:"URL" help:"nats://host:port or kafka://host:port[,host:port]. Default: an embedded JetStream server."`
	Data      string `placeholder:"DIR" help:"Folder for the checkpoint and the embedded broker's log. Default: streamer-data."`
	Prefix    string `placeholder:"NAME" help:"Names the streams, subjects and topics. Default: chips."`
	LogLevel  string `placeholder:"LEVEL" help:"debug, info, warn or error. Default: info."`
	LogFormat string `placeholder:"FORMAT" help:"text or json. Default: text."`
}

// servingFlags are those of the commands that run or check the service.
type servingFlags struct {
	settingsFlags `embed:""`
	HTTP          string `name:"http" placeholder:"ADDR" help:"Address of the line view, API, metrics and health routes. Default: 127.0.0.1:8470."`
	HTTPWrite     *bool  `name:"http-write" help:"Take events over HTTP, from jigs and from the station at /station."`
	Listen        string `placeholder:"ADDR" help:"Address of the embedded broker. Default: 127.0.0.1:4222."`
}

// load returns the validated settings, or a usage error.
func (f servingFlags) load() (config.Config, error) {
	write := config.Flag{Name: "--http-write", Key: "http.write"}
	if f.HTTPWrite != nil {
		write.Value = strconv.FormatBool(*f.HTTPWrite)
	}
	return f.loadWith(config.Flag{Name: "--http", Key: "http.addr", Value: f.HTTP}, config.Flag{Name: "--listen", Key: "listen", Value: f.Listen}, write)
}

// load is for a command that serves nothing, and so needs no token for its address.
func (f settingsFlags) load() (config.Config, error) {
	return f.loadWith(config.Flag{Key: "http.open", Value: "true"}, config.Flag{Key: "http.write", Value: "false"})
}

func (f settingsFlags) loadWith(more ...config.Flag) (config.Config, error) {
	c, err := config.Load(f.Config, os.Environ(), append(more,
		config.Flag{Name: "--bus", Key: "bus.url", Value: f.Bus},
		config.Flag{Name: "--data", Key: "data", Value: f.Data},
		config.Flag{Name: "--prefix", Key: "prefix", Value: f.Prefix},
		config.Flag{Name: "--log-level", Key: "log.level", Value: f.LogLevel},
		config.Flag{Name: "--log-format", Key: "log.format", Value: f.LogFormat},
	)...)
	if err != nil {
		return config.Config{}, usageError(err)
	}
	return c, nil
}

// errorLog takes the service's log and the program's last error: standard error,
// unless the host has none.
var errorLog = stderr

// newLogger returns the service's log.
func newLogger(c config.Log) *slog.Logger {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "warn": slog.LevelWarn, "error": slog.LevelError}
	options := &slog.HandlerOptions{Level: levels[strings.ToLower(c.Level)]}
	// Both handlers escape the ASCII control characters, but not all that can steer a terminal.
	out := terminal.SafeJSON(errorLog)
	if c.Format == "json" {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}

// folderFlags are the flags of the commands that work on a data folder alone.
type folderFlags struct {
	Config string `placeholder:"FILE" help:"YAML file of settings, which names the data folder."`
	Data   string `placeholder:"DIR" help:"The service's data folder. Default: streamer-data."`
}

func (f folderFlags) load() (config.Config, error) {
	return settingsFlags{Config: f.Config, Data: f.Data}.load()
}
