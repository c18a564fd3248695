package kafkatest

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"example.com/bcestream/config"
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
	b.must(err)
	port, err := strconv.Atoi(plain)
	b.must(err)
	dir := b.keys()
	cfg := config.Bus{URL: "kafka://" + net.JoinHostPort(host, strconv.Itoa(port+int(l)))}
	if b.Fake != nil {
		dir = b.t.TempDir()
		cfg.URL = "kafka://" + b.securedFake(l, dir)
	}
	if l != SASL {
		cfg.TLS.CA = filepath.Join(dir, "ca.pem")
	}
	if l == MutualTLS {
		cfg.TLS.Cert, cfg.TLS.Key = filepath.Join(dir, "client.pem"), filepath.Join(dir, "client.key")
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

func (b *Broker) securedFake(l Listener, dir string) (addr string) {
	options := []kfake.Opt{kfake.NumBrokers(1)}
	if l != SASL {
		settings := b.selfSigned(dir)
		if l == MutualTLS {
			settings.ClientAuth = tls.RequireAndVerifyClientCert
		}
		options = append(options, kfake.TLS(settings))
	}
	if l >= SASL {
		options = append(options, kfake.EnableSASL())
		for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
			options = append(options, kfake.Superuser(mechanism, "admin", "admin-secret"))
		}
	}
	fake, err := NewFake(options...)
	b.must(err)
	b.t.Cleanup(fake.Close)
	return fake.ListenAddrs()[0]
}

// selfSigned makes one certificate to serve as authority, broker and client.
func (b *Broker) selfSigned(dir string) *tls.Config {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	b.must(err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	b.must(err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	b.must(err)
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})
	for name, content := range map[string][]byte{"ca.pem": certPEM, "client.pem": certPEM, "client.key": keyPEM} {
		b.must(os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(certPEM)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{cert}, PrivateKey: key}}, ClientCAs: pool}
}
