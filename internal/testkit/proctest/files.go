package proctest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Write saves a file in a folder, and returns its path.
func Write(t testing.TB, folder, name, text string) string {
	t.Helper()
	file := filepath.Join(folder, name)
	Must(t, os.MkdirAll(filepath.Dir(file), 0o700))
	Must(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

// SaveFolder copies a broker's folder. The function that it returns imitates a
// power cut that loses all that was acknowledged since. Both restart the broker.
func SaveFolder(t testing.TB, folder string, stop, start func()) (rewind func()) {
	t.Helper()
	saved := t.TempDir()
	stop()
	Must(t, os.CopyFS(saved, os.DirFS(folder)))
	start()
	return func() {
		t.Helper()
		stop()
		Must(t, errors.Join(os.RemoveAll(folder), os.CopyFS(folder, os.DirFS(saved))))
		start()
	}
}

// Certificates names PEM files. The broker's certificate is its own authority, and
// has signed the client's. Both have the same key.
type Certificates struct{ Cert, ClientCert, Key string }

// NewCertificates makes them for a broker on loopback, and a client with this name.
func NewCertificates(t testing.TB, client string) (c Certificates) {
	dir := t.TempDir()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	Must(t, err)
	save := func(name, kind string, der []byte) string {
		return Write(t, dir, name, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	from, to := time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	authority := &x509.Certificate{
		Subject: pkix.Name{CommonName: "broker"}, NotBefore: from, NotAfter: to, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	sign := func(name string, template *x509.Certificate) string {
		der, err := x509.CreateCertificate(rand.Reader, template, authority, key.Public(), key)
		Must(t, err)
		return save(name, "CERTIFICATE", der)
	}
	c.Cert, c.Key = sign("broker.pem", authority), save("key.pem", "PRIVATE KEY", encodedKey)
	c.ClientCert = sign("client.pem", &x509.Certificate{Subject: pkix.Name{CommonName: client}, NotBefore: from, NotAfter: to})
	return c
}
