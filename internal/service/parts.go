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
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/broker/nats/embedded"
)

// parts are the things that a data folder and its settings open.
type parts struct {
	cfg      config.Config // with the embedded broker's URL filled in
	log      *slog.Logger
	store    *checkpoint.Store
	bus      broker.Bus
	instance string
	// busName is the bus of the settings, and lastBus the one that the folder last read.
	busName, lastBus folder.Bus

	// These are nil with an outside broker.
	broker       *embedded.Server
	unlockBroker func() error
}

// openParts opens the store first, and starts no broker unless check allows the bus.
func openParts(cfg config.Config, log *slog.Logger, check folder.BusCheck) (*parts, error) {
	store, err := checkpoint.Open(filepath.Join(cfg.Data, folder.CheckpointDir), checkpoint.Options{Log: log, Fatal: func(err error) { exit(log, err) }})
	if err != nil {
		return nil, err
	}
	p := &parts{
		cfg: cfg, log: log, store: store, instance: instanceName(store, cfg.Data),
		busName: folder.BusOf(cfg), lastBus: folder.LastBus(cfg.Data, store.Shards() > 0),
	}
	if err = check(cfg.Data, p.lastBus, p.busName); err != nil {
		err = settingsError{err}
	} else {
		err = p.openBus()
	}
	if err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (p *parts) openBus() (err error) {
	if p.cfg.Shards == 0 {
		p.cfg.Shards = p.store.Shards() // for an input that has to be created again
	}
	if p.cfg.Bus.URL == "" {
		if p.unlockBroker, err = folder.LockBroker(p.cfg.Data); err != nil {
			return err
		}
		if p.broker, err = embedded.Start(filepath.Join(p.cfg.Data, folder.BrokerDir), p.cfg.Listen, p.cfg.Embedded, p.log); err != nil {
			return err
		}
		p.cfg.Bus = dial.SiteBus(p.cfg, config.Bus{})
		p.cfg.Bus.URL = p.broker.URL()
	}
	b, err := dial.Bus(p.cfg, p.log)
	if err != nil {
		return settingsError{err}
	}
	p.bus = b
	return nil
}

// exit ends the process when the disk has failed, so that the store cannot be closed.
// It is as safe as a crash: only what was synced has been published.
func exit(log *slog.Logger, err error) {
	log.Error("stopping", "error", err.Error())
	os.Exit(1)
}

func (p *parts) close() error {
	var err error
	if p.bus != nil {
		err = p.bus.Close()
	}
	if p.broker != nil {
		p.broker.Close()
	}
	if p.unlockBroker != nil {
		err = errors.Join(err, p.unlockBroker())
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
