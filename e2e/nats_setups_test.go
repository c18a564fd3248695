package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/certs"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

// withOutput adds an output, which needs a bookmark, to a service's settings.
const withOutput = "outputs: [{name: mes, types: [chip.certified], topic: mes.certificates}]\n"

func settingsFile(t *testing.T, text string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

// selfSigned returns the files of a certificate for the name line.test.
func selfSigned(t *testing.T) (cert, key string) {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{"line.test"}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	return settingsFile(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))),
		settingsFile(t, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})))
}

// runsALine checks, serves and plays lots with these settings. js is the account
// that holds the streams.
func runsALine(t *testing.T, settings string, js jetstream.JetStream) *proctest.Service {
	t.Helper()
	file := settingsFile(t, settings+"\n"+withOutput)
	check := func() {
		proctest.Start(t, "check", "--config", file, "--http", "127.0.0.1:0").Expect(0, "may read and write stream CHIPS_OUT")
	}
	check()
	service := proctest.Serve(t, proctest.Options{Args: []string{"--config", file}})
	check()
	for _, name := range []string{"CHIPS_IN", "CHIPS_OUT"} {
		stream, err := js.Stream(t.Context(), name)
		must(t, err)
		for subject := range subjectsOf(t, stream) {
			if strings.HasSuffix(subject, "event.rejected.~") {
				t.Errorf("check left a message on %s", subject)
			}
		}
	}
	playThreeLots(t, file)
	proctest.Eventually(t, func() error {
		bookmarks, err := js.Stream(t.Context(), "KV_CHIPS_BOOKMARKS")
		if err == nil && bookmarks.CachedInfo().State.Msgs == 0 {
			err = errors.New("the output has stored no bookmark")
		}
		return err
	})
	return service
}

func subjectsOf(t *testing.T, stream jetstream.Stream) map[string]uint64 {
	info, err := stream.Info(t.Context(), jetstream.WithSubjectFilter(">"))
	must(t, err)
	return info.State.Subjects
}

func playThreeLots(t *testing.T, file string, args ...string) {
	t.Helper()
	proctest.Start(t, append([]string{"simulate", "--config", file, "--lots", "3", "--size", "5"}, args...)...).Expect(0, "lots certified rightly  3 ")
}

func TestALeafNodeUsesTheHubsJetStream(t *testing.T) {
	share(t)
	address := proctest.FreeAddresses(t, 1)[0]
	hub := natstest.Start(t, fmt.Sprintf("server_name: hub, jetstream {domain: hub}, leafnodes {listen: %q}", address))
	leaf := natstest.Start(t, fmt.Sprintf(`server_name: leaf, jetstream: false, leafnodes {reconnect: 1, remotes: [{url: "nats://%s"}]}`, address))
	through, err := jetstream.NewWithDomain(natstest.Connect(t, leaf.URL).Conn(), "hub")
	must(t, err)
	linked := func() error { _, err := through.AccountInfo(t.Context()); return err }
	proctest.Eventually(t, linked)

	proctest.Start(t, "check", "--bus", leaf.URL, "--http", "127.0.0.1:0").Expect(1, "set bus.domain")
	settings := fmt.Sprintf("bus: {url: %q, domain: hub}", leaf.URL)
	service := runsALine(t, settings, natstest.Connect(t, hub.URL))

	hub.Stop()
	service.Await("the leaf node is cut off")
	hub.Restart()
	proctest.Eventually(t, linked)
	playThreeLots(t, settingsFile(t, settings))
	judgeExactlyOnce(t, hub.URL)
}

func TestJetStreamImportedFromAnotherAccountWithAnInboxOfOurOwn(t *testing.T) {
	share(t)
	server := natstest.Start(t, `accounts {
		STORE {
			jetstream: enabled, users: [{user: store, password: a}]
			exports: [{service: "$JS.API.>", response_type: stream}, {service: "chips.>"}, {service: "$KV.CHIPS_BOOKMARKS.>"}]
		}
		LINE {
			users: [{user: line, password: b, permissions: {subscribe: "_LINE.>"}}]
			imports: [
				{service: {account: STORE, subject: "$JS.API.>"}, to: "store.api.>"}
				{service: {account: STORE, subject: "chips.>"}}
				{service: {account: STORE, subject: "$KV.CHIPS_BOOKMARKS.>"}, to: "store.api.$KV.CHIPS_BOOKMARKS.>"}
			]
		}
	}`)
	runsALine(t, fmt.Sprintf("bus: {url: %q, user: line, password: b, api_prefix: store.api, inbox_prefix: _LINE}", server.URL),
		natstest.Connect(t, server.URL, nats.UserInfo("store", "a")))
}

func TestNATSOverWebSocket(t *testing.T) {
	share(t)
	cert, key := selfSigned(t)
	for scheme, c := range map[string]struct{ server, client string }{
		"ws":  {"no_tls: true", ""},
		"wss": {fmt.Sprintf("tls {cert_file: %q, key_file: %q}", cert, key), fmt.Sprintf("tls: {ca: %q, server_name: line.test}", cert)},
	} {
		t.Run(scheme, func(t *testing.T) {
			addresses := proctest.FreeAddresses(t, 2) // Nothing listens on the first.
			server := natstest.Start(t, fmt.Sprintf("websocket {listen: %q, %s}", addresses[1], c.server))
			runsALine(t, fmt.Sprintf("bus: {url: '%s://%s/nats', %s}", scheme, strings.Join(addresses, ","), c.client), natstest.Connect(t, server.URL))
		})
	}
}

func TestAnAccountThatRequiresASize(t *testing.T) {
	share(t)
	server := natstest.Start(t, `no_auth_user: a
		accounts {A {users: [{user: a, password: a}], jetstream {max_bytes_required: true, max_file: 50MB, disk_max_stream_bytes: 30MB}}}`)
	js := natstest.Connect(t, server.URL)
	sized := func(mb int) string { return fmt.Sprintf("bus: {url: %q, max_stream_mb: %d}\n", server.URL, mb) }
	for mb, want := range map[int]string{0: "requires max_bytes on every stream; set bus.max_stream_mb", 31: "allows 30 MiB for a stream", 26: "has 24 MiB left"} {
		file := settingsFile(t, sized(mb))
		proctest.Start(t, "check", "--config", file, "--http", "127.0.0.1:0").Expect(1, want)
		service := proctest.Launch(t, proctest.Options{Args: []string{"--config", file}})
		service.Await(want)
		service.Kill()
		_ = js.DeleteStream(t.Context(), "CHIPS_IN") // if there was room for that one
	}

	runsALine(t, sized(10)+"bridges: [{name: site, topic: site.>, capture: SITE, rules: [{ignore: true}]}]", js)
	for name, want := range map[string]jetstream.DiscardPolicy{"CHIPS_IN": jetstream.DiscardNew, "CHIPS_OUT": jetstream.DiscardOld, "SITE": jetstream.DiscardOld} {
		stream, err := js.Stream(t.Context(), name)
		must(t, err)
		if got := stream.CachedInfo().Config; got.MaxBytes != 10<<20 || got.Discard != want {
			t.Errorf("stream %s has %d bytes and discards %v", name, got.MaxBytes, got.Discard)
		}
	}

	input, err := js.Stream(t.Context(), "CHIPS_IN")
	must(t, err)
	nearlyFull := input.CachedInfo().Config
	nearlyFull.MaxBytes = int64(input.CachedInfo().State.Bytes) + 10
	_, err = js.UpdateStream(t.Context(), nearlyFull)
	must(t, err)
	proctest.Start(t, "check", "--bus", server.URL, "--http", "127.0.0.1:0").Expect(0, "refuses events once it is full")
}

func TestTheEmbeddedBrokerTakesALoginAndTLS(t *testing.T) {
	share(t)
	cert, key := selfSigned(t)
	const settings = "embedded: {user: line, password: hunter2, cert: %q, key: %q}\n"
	file := settingsFile(t, fmt.Sprintf(settings, cert, key))
	service := proctest.Serve(t, proctest.Options{Args: []string{"--config", file}})
	listen := "listen: " + strings.TrimPrefix(service.Bus, "nats://") + "\n"
	file = settingsFile(t, listen+fmt.Sprintf(settings, cert, key))
	playThreeLots(t, file)
	proctest.Start(t, "check", "--config", file, "--http", "127.0.0.1:0").Expect(0, "may read and write stream CHIPS_IN")

	trust, err := certs.Load(config.TLS{CA: cert, ServerName: "line.test"})
	must(t, err)
	if _, err := nats.Connect(service.Bus, nats.Secure(trust), nats.UserInfo("line", "wrong")); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("with a wrong password: %v", err)
	}
	if _, err := nats.Connect(service.Bus, nats.UserInfo("line", "hunter2")); !errors.As(err, new(*tls.CertificateVerificationError)) {
		t.Errorf("a client that does not know the certificate: %v", err)
	}
	otherCert, otherKey := selfSigned(t)
	proctest.Start(t, "check", "--config", settingsFile(t, listen+fmt.Sprintf(settings, otherCert, otherKey)), "--http", "127.0.0.1:0").
		Expect(1, "certificate is not the one in")

	// A jig's own client, which finds the decisions marked as CloudEvents.
	output, err := natstest.Connect(t, service.Bus, nats.Secure(trust), nats.UserInfo("line", "hunter2")).Stream(t.Context(), "CHIPS_OUT")
	must(t, err)
	decision, err := output.GetLastMsgForSubject(t.Context(), "chips.out.chip.certified.*")
	must(t, err)
	if got := decision.Header.Values("Content-Type"); !slices.Equal(got, []string{"application/cloudevents+json"}) {
		t.Errorf("a decision's Content-Type is %q", got)
	}

	proctest.Start(t, "backup", "--data", service.Options.Data, filepath.Join(t.TempDir(), "live")).Expect(0)
	service.Stop()
	proctest.Start(t, "backup", "--data", service.Options.Data, filepath.Join(t.TempDir(), "stopped")).Expect(0)
	if log := service.Stderr(); strings.Contains(log, "hunter2") || strings.Contains(log, "Plaintext") {
		t.Errorf("the log has: %s", log)
	}
	proctest.Start(t, "run", "--config", settingsFile(t, "listen: 127.0.0.1:0\n"+fmt.Sprintf(settings, cert, otherKey))).Expect(2, "embedded.cert and embedded.key")
}

// Only check is run, so that nothing listens beyond loopback. The service logs the same findings.
func TestAnExposedEmbeddedBrokerIsWarnedOf(t *testing.T) {
	share(t)
	cert, key := selfSigned(t)
	_, port, _ := net.SplitHostPort(proctest.FreeAddresses(t, 1)[0])
	for settings, want := range map[string]string{
		"listen: ':PORT'": "asks for no login",
		"listen: '0.0.0.0:PORT'\nembedded: {user: a, password: b}":                                     "has no TLS",
		fmt.Sprintf("listen: ':PORT'\nembedded: {user: a, password: b, cert: %q, key: %q}", cert, key): "",
		"listen: 127.0.0.1:PORT": "",
	} {
		check := proctest.Start(t, "check", "--config", settingsFile(t, strings.Replace(settings, "PORT", port, 1)), "--http", "127.0.0.1:0")
		check.Expect(0, want)
		if warned := strings.Contains(check.Stdout(), "the embedded broker on"); warned != (want != "") {
			t.Errorf("%s: %s", settings, check.Stdout())
		}
	}
}
