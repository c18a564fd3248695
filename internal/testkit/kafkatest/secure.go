package kafkatest

import (
	"cmp"
	"crypto/tls"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/twmb/franz-go/pkg/kfake"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/certs"
	"example.com/bcestream/internal/testkit/proctest"
)

// Listener is one of the secured listeners of scripts/kafka. Its value is how
// far its port lies above the plain one.
type Listener int

// The secured listeners.
const (
	TLS Listener = iota + 2
	MutualTLS
	SASL
	SASLOverTLS
)

// Secured returns the settings with which an administrator reaches a secured
// listener. On real Kafka it belongs to this broker, whose certificates are
// looked for where scripts/kafka puts them. Otherwise it is a further fake.
func (b *Broker) Secured(l Listener) config.Bus {
	b.t.Helper()
	host, plain, err := net.SplitHostPort(b.Addr)
	proctest.Must(b.t, err)
	port, err := strconv.Atoi(plain)
	proctest.Must(b.t, err)
	file := func(name string) string { return filepath.Join(b.keys(), name) }
	addr := net.JoinHostPort(host, strconv.Itoa(port+int(l)))
	client := config.TLS{CA: file("ca.pem"), Cert: file("client.pem"), Key: file("client.key")}
	if b.Fake != nil {
		c := proctest.NewCertificates(b.t, "admin")
		addr, client = b.securedFake(l, c), config.TLS{CA: c.Cert, Cert: c.ClientCert, Key: c.Key}
	}
	cfg := config.Bus{URL: "kafka://" + addr}
	if l == MutualTLS {
		cfg.TLS = client
	} else if l != SASL {
		cfg.TLS.CA = client.CA
	}
	if l >= SASL {
		cfg.User, cfg.Password = "admin", config.NewSecret("admin-secret")
	}
	return cfg
}

// keys returns the folder in which scripts/kafka keeps this broker's keys.
func (b *Broker) keys() string {
	_, port, _ := net.SplitHostPort(b.Addr)
	return filepath.Join(cmp.Or(os.Getenv("KAFKA_DATA"), filepath.Join(proctest.Root(b.t), ".cache", "kafka-"+port)), "tls")
}

func (b *Broker) securedFake(l Listener, c proctest.Certificates) (addr string) {
	var options []kfake.Opt
	if l != SASL {
		settings, err := certs.Load(config.TLS{CA: c.Cert, Cert: c.Cert, Key: c.Key})
		proctest.Must(b.t, err)
		if l == MutualTLS {
			settings.ClientAuth, settings.ClientCAs = tls.RequireAndVerifyClientCert, settings.RootCAs
		}
		options = append(options, kfake.TLS(settings))
	}
	if l >= SASL {
		options = append(options, kfake.EnableSASL())
		for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
			options = append(options, kfake.Superuser(mechanism, "admin", "admin-secret"))
		}
	}
	return startFake(b.t, options).ListenAddrs()[0]
}
