package queuetest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"testing"
	"time"
)

// Certificates names PEM files. The broker's certificate is its own authority, and
// has signed the client's, which is that of User. Both have the same key.
type Certificates struct{ Cert, ClientCert, Key string }

func newCertificates(t testing.TB, dir string) (c Certificates) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	save := func(name, kind string, der []byte) string {
		return write(t, dir, name, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	from, to := time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	authority := &x509.Certificate{
		Subject: pkix.Name{CommonName: "broker"}, NotBefore: from, NotAfter: to, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	sign := func(name string, template *x509.Certificate) string {
		der, err := x509.CreateCertificate(rand.Reader, template, authority, key.Public(), key)
		must(t, err)
		return save(name, "CERTIFICATE", der)
	}
	c.Cert, c.Key = sign("broker.pem", authority), save("key.pem", "PRIVATE KEY", encodedKey)
	c.ClientCert = sign("client.pem", &x509.Certificate{Subject: pkix.Name{CommonName: User}, NotBefore: from, NotAfter: to})
	return c
}
