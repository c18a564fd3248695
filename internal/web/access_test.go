package web

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
)

var guardedPaths = []string{
	"/", "/app.js", "/metrics", "/api/line", "/api/lots", "/api/lots.csv", "/api/lots/L", "/api/lots/L/steps", "/api/lots/L/evidence",
	"/api/lots/L/certificate", "/api/lots/L/chips", "/api/lots/L/chips.csv", "/api/chips/x1", "/api/jigs", "/api/trend",
	"/station", "/api/tests", "/api/plan?size=3",
}

func TestOnlyGetAndHeadAreServed(t *testing.T) {
	r := newRig(t, config.HTTP{})
	for _, method := range []string{"POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE"} {
		for _, path := range append(guardedPaths, "/healthz") {
			if response, _ := r.call(method, path); response.StatusCode != http.StatusMethodNotAllowed || response.Header.Get("Allow") != "GET, HEAD" {
				t.Errorf("%s %s: %s", method, path, response.Status)
			}
		}
	}
	response, body := r.call("HEAD", "/")
	if response.StatusCode != http.StatusOK || body != "" {
		t.Errorf("HEAD /: %s, %q", response.Status, body)
	}
	contains(t, response.Header.Get("Content-Security-Policy"), "default-src 'none'", "frame-ancestors 'none'")
	for _, path := range []string{"/../server.go", "/%2e%2e/server.go", "/page/app.js", "/.", "/api/", "/api/lots/a/b", "/api/lots/a//steps", "/metrics"} {
		r.expect(path, http.StatusNotFound, "no_route")
	}
}

func TestLoopbackChecksTheHost(t *testing.T) {
	r := newRig(t, config.HTTP{})
	for _, host := range []string{"localhost", "LocalHost.:8470", "127.0.0.1:1", "[::1]:8470"} {
		if response, _ := r.call("GET", "/api/lots", "Host", host); response.StatusCode != http.StatusOK {
			t.Errorf("host %s: %s", host, response.Status)
		}
	}
	for _, host := range []string{"site.example", "localhost.example", "127.0.0.1.example:8470", "192.0.2.1"} {
		for _, path := range guardedPaths {
			if response, _ := r.call("GET", path, "Host", host); response.StatusCode != http.StatusForbidden {
				t.Errorf("host %s, %s: %s", host, path, response.Status)
			}
		}
		if _, body := r.call("GET", "/readyz", "Host", host); body != `{"ready":true}`+"\n" {
			t.Errorf("host %s is told %s", host, body)
		}
	}
}

func TestTheToken(t *testing.T) {
	r := newRig(t, config.HTTP{Token: config.NewSecret("s3cret")})
	basic := func(text string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(text)) }
	for _, wrong := range []string{"", "Bearer", "Bearer s3cre", "Bearer s3crett", "s3cret", basic("s3cret:")} {
		for _, path := range guardedPaths {
			response, _ := r.call("GET", path, "Authorization", wrong)
			if response.StatusCode != http.StatusUnauthorized || !strings.HasPrefix(response.Header.Get("WWW-Authenticate"), "Basic") {
				t.Errorf("%q, %s: %s", wrong, path, response.Status)
			}
		}
	}
	for _, right := range []string{"Bearer s3cret", "bearer s3cret", basic("anyone:s3cret"), basic(":s3cret")} {
		if response, _ := r.call("GET", "/api/lots", "Authorization", right); response.StatusCode != http.StatusOK {
			t.Errorf("%q: %s", right, response.Status)
		}
	}

	r.behind.Store(true)
	r.expect("/healthz", http.StatusOK)
	if response, body := r.call("GET", "/readyz"); response.StatusCode != http.StatusServiceUnavailable || body != `{"ready":false}`+"\n" {
		t.Errorf("a stranger is told %s: %s", response.Status, body)
	}
	status, err := r.client.Status(t.Context())
	must(t, err)
	contains(t, strings.Join(status.Reasons(), "\n"), "shard 0 is catching up")
}

func TestOtherAddressesNeedATokenOrAWaiver(t *testing.T) {
	for _, ip := range []net.IP{nil, net.IPv4zero, net.IPv6unspecified, net.IPv4(192, 0, 2, 1)} {
		if _, err := newGuard(config.HTTP{}, ip); !errors.Is(err, ErrSettings) {
			t.Errorf("%v with neither: %v", ip, err)
		}
		request := httptest.NewRequest("GET", "http://line.example/", nil)
		open, err := newGuard(config.HTTP{Open: true}, ip)
		must(t, errors.Join(err, open.check(request)))
		both, err := newGuard(config.HTTP{Open: true, Token: config.NewSecret("t")}, ip)
		if must(t, err); both.check(request) == nil {
			t.Errorf("%v: the waiver turns a token off", ip)
		}
		request.Header.Set("Authorization", "Bearer t")
		must(t, both.check(request))
	}
}

func TestATakenPortIsNamed(t *testing.T) {
	addr := strings.TrimPrefix(newRig(t, config.HTTP{}).server.URL(), "http://")
	_, err := Listen(config.HTTP{Addr: addr}, Backend{}, slog.Default())
	if err == nil {
		t.Fatal("two servers have one port")
	}
	contains(t, err.Error(), addr, "--http")
}

func writeCertificate(t *testing.T, dir string, template x509.Certificate) config.HTTP {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template.NotAfter = time.Now().Add(time.Hour)
	public, err := x509.CreateCertificate(rand.Reader, &template, &template, key.Public(), key)
	must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	cfg := config.HTTP{Cert: filepath.Join(dir, "cert.pem"), Key: filepath.Join(dir, "key.pem")}
	must(t, os.WriteFile(cfg.Cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: public}), 0o600))
	must(t, os.WriteFile(cfg.Key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
	return cfg
}

func TestTLS(t *testing.T) {
	byName := writeCertificate(t, t.TempDir(), x509.Certificate{DNSNames: []string{"line.example"}})
	byAddress := writeCertificate(t, t.TempDir(), x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}})
	named, addressed := newRig(t, byName).server.URL(), newRig(t, byAddress).server.URL()
	for _, c := range []struct {
		name  string
		cfg   config.HTTP
		ca    string
		works bool
	}{
		{"the service's own settings", config.HTTP{Addr: named[len("https://"):], Cert: byName.Cert}, "", true},
		{"an authority", config.HTTP{Addr: addressed[len("https://"):]}, byAddress.Cert, true},
		{"another certificate", config.HTTP{Addr: named, Cert: byAddress.Cert}, "", false},
		{"another name", config.HTTP{Addr: named}, byName.Cert, false},
		{"no trust", config.HTTP{Addr: addressed}, "", false},
		{"no TLS", config.HTTP{Addr: addressed[len("https://"):]}, "", false},
	} {
		api, err := client.New(c.cfg, c.ca)
		must(t, err)
		if err := api.Alive(t.Context()); (err == nil) != c.works {
			t.Errorf("%s: %v", c.name, err)
		}
		api.Close()
	}
}

func TestARenewedCertificateIsTakenUp(t *testing.T) {
	dir := t.TempDir()
	c := &reloadingKeyPair{cfg: writeCertificate(t, dir, x509.Certificate{DNSNames: []string{"old"}}), log: slog.New(slog.DiscardHandler)}
	later := func() string {
		c.loaded = time.Time{}
		pair, err := c.get(nil)
		must(t, err)
		return pair.Leaf.DNSNames[0]
	}
	must(t, c.load())
	must(t, os.WriteFile(c.cfg.Key, []byte("half written"), 0o600))
	if name := later(); name != "old" {
		t.Errorf("amid the renewal it serves %s", name)
	}
	writeCertificate(t, dir, x509.Certificate{DNSNames: []string{"new"}})
	if name := later(); name != "new" {
		t.Errorf("after the renewal it serves %s", name)
	}
}

func TestServeOutlastsItsHandlers(t *testing.T) {
	var finished atomic.Bool
	entered, release := make(chan struct{}), make(chan struct{})
	server, err := Listen(config.HTTP{Addr: "127.0.0.1:0"}, Backend{Store: func() *checkpoint.Store {
		close(entered)
		<-release
		finished.Store(true)
		return nil
	}}, slog.Default())
	must(t, err)
	stop := background(t, server.Serve)
	api, err := client.New(config.HTTP{Addr: server.URL()}, "")
	must(t, err)
	go func() {
		// This call ends once the server, tired of draining, has cut it off.
		_, _ = client.Get[report.List](context.Background(), api, "/api/lots", nil)
		close(release)
	}()
	<-entered
	if stop(); !finished.Load() {
		t.Error("Serve returned while a handler was at work")
	}
}

func TestBeforeTheStoreIsOpen(t *testing.T) {
	server, err := Listen(config.HTTP{Addr: "127.0.0.1:0"}, Backend{
		Store:  func() *checkpoint.Store { return nil },
		Status: func() report.Status { return report.Status{Problems: []string{"starting"}} },
	}, slog.Default())
	must(t, err)
	background(t, server.Serve)
	r := &rig{t: t, server: server, http: &http.Client{}}
	r.expect("/healthz", http.StatusOK)
	r.expect("/readyz", http.StatusServiceUnavailable, "starting")
	r.expect("/api/line", http.StatusOK, `"partial":true`)
	r.expect("/api/lots/L", http.StatusServiceUnavailable, `"error":"starting"`)
}
