package web

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"example.com/bcestream/config"
)

// reloadInterval is how long a certificate is used before its files are read
// again, so that renewing it needs no restart.
const reloadInterval = 10 * time.Second

type reloadingKeyPair struct {
	cfg config.HTTP
	log *slog.Logger

	mu     sync.Mutex
	pair   *tls.Certificate
	loaded time.Time
}

// serverTLS returns nil if TLS is off.
func serverTLS(cfg config.HTTP, log *slog.Logger) (*tls.Config, error) {
	if cfg.Cert == "" && cfg.Key == "" {
		return nil, nil
	}
	c := &reloadingKeyPair{cfg: cfg, log: log}
	if err := c.load(); err != nil {
		return nil, fmt.Errorf("%w: http.cert and http.key: %w", ErrSettings, err)
	}
	return &tls.Config{GetCertificate: c.get, MinVersion: tls.VersionTLS12}, nil
}

func (c *reloadingKeyPair) load() error {
	c.loaded = time.Now()
	pair, err := tls.LoadX509KeyPair(c.cfg.Cert, c.cfg.Key)
	if err == nil {
		c.pair = &pair
	}
	return err
}

func (c *reloadingKeyPair) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.loaded) > reloadInterval {
		if err := c.load(); err != nil {
			c.log.Warn("cannot read http.cert and http.key again; keeping the old certificate", "error", err)
		}
	}
	return c.pair, nil
}
