package embedded

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
)

// ErrSettings marks an error in the files that the settings name.
var ErrSettings = errors.New("embedded.cert and embedded.key")

// loadTLS reads the broker's certificate. It returns nil if TLS is off.
func loadTLS(access config.Embedded) (*tls.Config, error) {
	if access.Cert == "" {
		return nil, nil
	}
	pair, err := tls.LoadX509KeyPair(access.Cert, access.Key)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSettings, err)
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair}}, nil
}

// exposure warns of a broker that other machines can reach without a login or without TLS.
func exposure(listen string, access config.Embedded) []broker.Finding {
	host, _, _ := net.SplitHostPort(listen)
	switch {
	case strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback():
	case access.User == "":
		return broker.Found(broker.Warning, "set embedded.user and embedded.password, and embedded.cert and embedded.key for TLS",
			"the embedded broker on %s asks for no login: whoever can reach it can send test results, and so have a chip certified", listen)
	case access.Cert == "":
		return broker.Found(broker.Warning, "set embedded.cert and embedded.key",
			"the embedded broker on %s has no TLS: its password crosses the network unencrypted", listen)
	}
	return nil
}

// Check returns what Start would refuse or warn of in these settings.
func Check(listen string, access config.Embedded) []broker.Finding {
	if _, err := loadTLS(access); err != nil {
		return broker.Found(broker.Problem, "name PEM files that this user may read", "%v", err)
	}
	return exposure(listen, access)
}
