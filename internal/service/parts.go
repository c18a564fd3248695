package service

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/backup"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/broker/nats/embedded"
)

// parts are the things that a data folder and its settings open.
type parts struct {
	cfg      config.Config // with the embedded broker's URL filled in
	log      *slog.Logger
	store    *checkpoint.Store
	broker   *embedded.Server // nil with an outside broker
	bus      broker.Bus
	instance string
}

// openParts opens the store first, since its lock guards the whole folder.
func openParts(cfg config.Config, log *slog.Logger) (*parts, error) {
	store, err := openStore(cfg.Data, log)
	if err != nil {
		return nil, err
	}
	p := &parts{cfg: cfg, log: log, store: store, instance: instanceName(store, cfg.Data)}
	if p.cfg.Shards == 0 {
		p.cfg.Shards = store.Shards() // for an input that has to be created again
	}
	if cfg.Bus.URL == "" {
		if p.broker, err = embedded.Start(filepath.Join(cfg.Data, backup.BrokerDir), cfg.Listen, cfg.Embedded, log); err != nil {
			return nil, errors.Join(err, p.close())
		}
		p.cfg.Bus = cfg.SiteBus(config.Bus{})
		p.cfg.Bus.URL = p.broker.URL()
	}
	b, err := dial.Bus(p.cfg, log)
	if err != nil {
		return nil, errors.Join(settingsError{err}, p.close())
	}
	p.bus = b
	return p, nil
}

func openStore(data string, log *slog.Logger) (*checkpoint.Store, error) {
	return checkpoint.Open(filepath.Join(data, backup.CheckpointDir), checkpoint.Options{
		Log: log,
		// Whatever was synced is safe, and nothing else has been published.
		Fatal: func(err error) {
			log.Error("stopping", "error", err)
			os.Exit(1)
		},
	})
}

func (p *parts) close() error {
	var err error
	if p.bus != nil {
		err = p.bus.Close()
	}
	if p.broker != nil {
		p.broker.Close()
	}
	return errors.Join(err, p.store.Close())
}

// instanceName is the same across restarts, and differs for a copy of the folder.
func instanceName(store *checkpoint.Store, data string) string {
	host, _ := os.Hostname()
	path, _ := filepath.Abs(data)
	sum := sha256.Sum256([]byte(store.ID() + "\x00" + host + "\x00" + path))
	return fmt.Sprintf("%x", sum[:6])
}
