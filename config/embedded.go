package config

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
)

// Embedded secures the embedded broker. It has no effect with an outside one.
type Embedded struct {
	// User and Password are the login that every client must give.
	User     string `yaml:"user"`
	Password Secret `yaml:"password"`
	// Cert and Key name PEM files, and make every client use TLS.
	Cert string `yaml:"cert"`
	Key  string `yaml:"key"`
}

func (e Embedded) validate() error {
	return errors.Join(
		refuseIf((e.User == "") != (e.Password.Reveal() == ""), "embedded.user and embedded.password go together; give both"),
		refuseIf((e.Cert == "") != (e.Key == ""), "embedded.cert and embedded.key go together; give both"))
}

// client returns the settings with which this machine reaches the broker.
func (e Embedded) client(listen string) Bus {
	if host, port, err := net.SplitHostPort(listen); err == nil && net.ParseIP(cmp.Or(host, "::")).IsUnspecified() {
		listen = net.JoinHostPort("127.0.0.1", port)
	}
	// The certificate names the machine as others know it, and seldom 127.0.0.1.
	return Bus{URL: "nats://" + listen, User: e.User, Password: e.Password, TLS: TLS{CA: e.Cert, pinned: e.Cert != ""}}
}

// pin makes c accept only the first certificate in text. That is stricter than the
// usual check of authority and name, which it replaces.
func pin(c *tls.Config, file string, text []byte) {
	block, rest := pem.Decode(text)
	for block != nil && block.Type != "CERTIFICATE" {
		block, rest = pem.Decode(rest)
	}
	c.InsecureSkipVerify = true
	c.VerifyConnection = func(s tls.ConnectionState) error {
		if block == nil || !bytes.Equal(s.PeerCertificates[0].Raw, block.Bytes) {
			return fmt.Errorf("the broker's certificate is not the one in %s; restart the service if that was renewed", file)
		}
		return nil
	}
}
