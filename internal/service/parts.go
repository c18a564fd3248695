package service

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/broker/nats/embedded"
	"example.com/bcestream/internal/web"
)

// parts are the things that a data folder and its settings open.
type parts struct {
	cfg      config.Config // with the embedded broker's URL filled in
	log      *slog.Logger
	store    *checkpoint.Store
	bus      broker.Bus
	instance string
	closing  sync.Once
	// busName is the bus of the settings, and lastBus the one that the folder last read.
	busName, lastBus folder.Bus

	// These are nil with an outside broker.
	broker       *embedded.Server
	unlockBroker func() error
}

// openParts opens the store first, and starts no broker unless allow accepts the bus.
func openParts(cfg config.Config, log *slog.Logger, guard *diskGuard, allow func(data string, last, next folder.Bus) error) (*parts, error) {
	store, err := checkpoint.Open(filepath.Join(cfg.Data, folder.CheckpointDir), checkpoint.Options{Log: log, Fatal: guard.halt})
	if err != nil {
		return nil, err
	}
	p := &parts{
		cfg: cfg, log: log, store: store, instance: instanceName(store, cfg.Data),
		busName: folder.BusOf(cfg), lastBus: folder.LastBus(cfg.Data, store.Shards() > 0),
	}
	if err = allow(cfg.Data, p.lastBus, p.busName); err != nil {
		err = settingsError{err}
	} else {
		err = p.openBus()
	}
	if err != nil {
		return nil, errors.Join(err, p.close())
	}
	guard.parts.Store(p)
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

func (p *parts) close() error { return errors.Join(p.closeBus(), p.store.Close()) }

// closeBus closes all but the store. It may be called again.
func (p *parts) closeBus() (err error) {
	p.closing.Do(func() {
		if p.bus != nil {
			err = p.bus.Close()
		}
		if p.broker != nil {
			p.broker.Close()
		}
		if p.unlockBroker != nil {
			err = errors.Join(err, p.unlockBroker())
		}
	})
	return err
}

// instanceName is the same across restarts, and differs for a copy of the folder.
func instanceName(store *checkpoint.Store, data string) string {
	host, _ := os.Hostname()
	path, _ := filepath.Abs(data)
	sum := sha256.Sum256([]byte(store.ID() + "\x00" + host + "\x00" + path))
	return fmt.Sprintf("%x", sum[:6])
}

// settingsError is a fault in the settings, or in a file that they name.
type settingsError struct{ error }

func (e settingsError) Unwrap() error { return e.error }

// BadSettings reports whether an error of Run or Recover is a mistake in the
// configuration, which no restart would fix.
func BadSettings(err error) bool {
	_, is := errors.AsType[settingsError](err)
	return is || errors.Is(err, web.ErrSettings) || errors.Is(err, embedded.ErrSettings)
}
