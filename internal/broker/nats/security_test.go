package nats_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nkeys"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	natsbroker "example.com/bcestream/internal/broker/nats"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/sinktest"
	"example.com/bcestream/pipeline"
)

// sure unwraps the result of making a key or a certificate.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func save(t *testing.T, data []byte) string {
	file := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(file, data, 0o600))
	return file
}

// certificate returns the files of a self-signed certificate for nats.test.
func certificate(t *testing.T) (cert, key string) {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{"nats.test"}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	return save(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: sure(x509.CreateCertificate(rand.Reader, template, template, public, private))})),
		save(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: sure(x509.MarshalPKCS8PrivateKey(private))}))
}

// operator returns a server's settings for JWTs, and a user's credentials file.
func operator(t *testing.T) (serverSettings, credentials string) {
	op, system, account, user := sure(nkeys.CreateOperator()), sure(nkeys.CreateAccount()), sure(nkeys.CreateAccount()), sure(nkeys.CreateUser())
	systemClaims, claims := jwt.NewAccountClaims(sure(system.PublicKey())), jwt.NewAccountClaims(sure(account.PublicKey()))
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{MemoryStorage: -1, DiskStorage: -1, Streams: -1, Consumer: -1}
	token := sure(jwt.NewUserClaims(sure(user.PublicKey())).Encode(account))
	return fmt.Sprintf("operator: %q\nsystem_account: %q\nresolver: MEMORY\nresolver_preload {%s: %q, %s: %q}",
			sure(jwt.NewOperatorClaims(sure(op.PublicKey())).Encode(op)), systemClaims.Subject,
			systemClaims.Subject, sure(systemClaims.Encode(op)), claims.Subject, sure(claims.Encode(op))),
		save(t, sure(jwt.FormatUserConfig(token, sure(user.Seed()))))
}

func TestEveryWayToLogIn(t *testing.T) {
	t.Parallel()
	right, wrong := config.NewSecret("hush-right"), config.NewSecret("hush-wrong")
	user, stranger := sure(nkeys.CreateUser()), sure(nkeys.CreateUser())
	trusted, credentials := operator(t)
	_, otherCredentials := operator(t)
	cert, key := certificate(t)
	clientCert, clientKey := certificate(t)
	secure := config.TLS{CA: cert, ServerName: "nats.test"}
	mutual := config.TLS{CA: cert, ServerName: "nats.test", Cert: clientCert, Key: clientKey}
	serverTLS := fmt.Sprintf("cert_file: %q, key_file: %q, timeout: 60", cert, key)
	const refused = "refused the login"
	for name, test := range map[string]struct {
		server      string
		right, bad  config.Bus
		wantFromBad string
	}{
		"password": {`authorization {user: a, password: "hush-right"}`,
			config.Bus{User: "a", Password: right}, config.Bus{User: "a", Password: wrong}, refused},
		"token": {`authorization {token: "hush-right"}`, config.Bus{Token: right}, config.Bus{Token: wrong}, refused},
		"NKey": {fmt.Sprintf("authorization {users: [{nkey: %s}]}", sure(user.PublicKey())),
			config.Bus{NKey: save(t, sure(user.Seed()))}, config.Bus{NKey: save(t, sure(stranger.Seed()))}, refused},
		"credentials": {trusted, config.Bus{Credentials: credentials}, config.Bus{Credentials: otherCredentials}, refused},
		"TLS":         {"tls {" + serverTLS + "}", config.Bus{TLS: secure}, config.Bus{TLS: config.TLS{CA: clientCert, ServerName: "nats.test"}}, "not trusted"},
		"no TLS":      {"", config.Bus{}, config.Bus{TLS: secure}, "does not offer it"},
		"mutual TLS": {fmt.Sprintf("tls {%s, ca_file: %q, verify: true}", serverTLS, clientCert),
			config.Bus{TLS: mutual}, config.Bus{TLS: secure}, "client certificate"},
	} {
		t.Run(name, func(t *testing.T) {
			url, cfg := natstest.Start(t, test.server).URL, config.Default()
			cfg.Bus, test.bad.URL = test.right, url
			cfg.Bus.URL = url
			must(t, prepare(t, open(t, cfg)).Append(t.Context(), make([]pipeline.Message, 1)))

			var log bytes.Buffer
			cfg.Bus = test.bad
			b, err := natsbroker.Open(cfg, slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})))
			must(t, err)
			said := fmt.Sprint(fails(t, b, test.wantFromBad), b.Check(t.Context()), b.Close(), log.String())
			if strings.Contains(said, "hush") {
				t.Errorf("a secret got out: %s", said)
			}
		})
	}
}

func TestBadSettingsAreRefusedWithoutTheirSecrets(t *testing.T) {
	t.Parallel()
	url, secret := natstest.Start(t).URL, config.NewSecret("hush")
	seed := string(sure(sure(nkeys.CreateUser()).Seed()))
	for _, test := range []struct {
		cfg  config.Bus
		want string
	}{
		{config.Bus{URL: "nats://a:hush@127.0.0.1:port"}, "bus.url"},
		{config.Bus{URL: strings.Replace(url, "nats", "http", 1)}, "bus.url"},
		{config.Bus{Token: secret}, "bus.url"},
		{config.Bus{URL: url, Password: secret}, "bus.user and bus.password go together"},
		{config.Bus{URL: url, User: "a", Password: secret, Token: secret}, "different ways to log in"},
		{config.Bus{URL: url, NKey: seed}, "not its contents"},
		{config.Bus{URL: url, NKey: save(t, []byte("hush"))}, "bus.nkey"},
		{config.Bus{URL: url, Credentials: save(t, []byte(seed))}, "not a .creds file"},
		{config.Bus{URL: url, TLS: config.TLS{CA: save(t, nil)}}, "bus.tls.ca"},
	} {
		cfg := config.Default()
		cfg.Bus = test.cfg
		err := cfg.Validate()
		if err == nil {
			_, err = natsbroker.OpenSite(test.cfg, nil)
		}
		if text := fmt.Sprint(err); !strings.Contains(text, test.want) || strings.Contains(text, "hush") || strings.Contains(text, seed) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
}

func TestAUserWhoMayHearNoAnswersIsToldSo(t *testing.T) {
	t.Parallel()
	cfg := settings(natstest.Start(t, `authorization {users: [{user: a, password: b, permissions: {subscribe: {deny: ">"}}}]}`).URL)
	cfg.Bus.User, cfg.Bus.Password = "a", config.NewSecret("b")
	fails(t, open(t, cfg), `Subscription to "_INBOX`)
}

// serve does all that the service does on its bus.
func serve(t *testing.T, b broker.Bus, admin jetstream.JetStream) error {
	ctx := t.Context()
	if _, err := b.Prepare(ctx, 0); err != nil {
		return err
	}
	if err := b.Append(ctx, make([]pipeline.Message, 20)); err != nil {
		return err
	}
	if _, err := proctest.ReadAll(ctx, b.Input(0)); err != nil {
		return err
	}
	sink := b.Output(0)
	if _, err := sink.Tail(ctx, nil); err != nil {
		return err
	}
	if _, err := sink.Publish(ctx, sinktest.Messages(1, 50)); err != nil {
		return err
	}
	natstest.Put(t, admin, slices.Repeat([]*nats.Msg{{Subject: "chips.out.foreign"}}, 20)...)
	if _, err := sink.Tail(ctx, nil); err != nil {
		return err
	}
	err := b.Bookmark("bridge").Store(ctx, pipeline.Progress{Next: 1})
	_, loadErr := b.Bookmark("bridge").Load(ctx)
	return errors.Join(err, loadErr)
}

func TestThePermissionsFileIsEnoughAndNoMore(t *testing.T) {
	t.Setenv("STREAMER_NATS_PASSWORD", "one")
	t.Setenv("LINE_NATS_PASSWORD", "two")
	file := string(sure(os.ReadFile("../../../deploy/nats-permissions.conf")))
	start := func(t *testing.T, text string) (string, broker.Bus) {
		cfg := settings(natstest.Start(t, text).URL)
		cfg.Bus.User, cfg.Bus.Password = "streamer", config.NewSecret("one")
		return cfg.Bus.URL, open(t, cfg)
	}

	url, b := start(t, file)
	if severity, text := worst(b.Check(t.Context())); severity != broker.OK {
		t.Errorf("Check, before the first start: %s", text)
	}
	must(t, serve(t, b, natstest.Connect(t, url, nats.UserInfo("streamer", "one"))))
	if severity, text := worst(b.Check(t.Context())); severity != broker.OK {
		t.Errorf("Check: %s", text)
	}
	if in, out := len(readAll(t, b.Input(0))), len(decisions(t, b)); in != 20 || out != 70 {
		t.Errorf("after Check the streams hold %d and %d messages", in, out)
	}
	line := natstest.Connect(t, url, nats.UserInfo("line", "two"))
	natstest.Put(t, line, &nats.Msg{Subject: "chips.in.L1"})
	jig, err := line.CreateOrUpdateConsumer(t.Context(), "CHIPS_OUT", jetstream.ConsumerConfig{Durable: "jig", FilterSubject: "chips.out.test.>"})
	must(t, err)
	request, err := jig.Next()
	must(t, err)
	must(t, request.DoubleAck(t.Context()))

	// Earlier releases did not ask for this one.
	url, b = start(t, strings.Replace(file, `"$JS.API.INFO"`, "", 1))
	must(t, serve(t, b, natstest.Connect(t, url, nats.UserInfo("streamer", "one"))))

	service, _, _ := strings.Cut(file, "user: line")
	for grant := range strings.Lines(service) {
		subject := strings.Trim(grant, " \"\r\n")
		if !strings.HasPrefix(strings.TrimSpace(grant), `"`) || strings.Contains(subject, "DELETE") || strings.Contains(subject, "LIST") || subject == "$JS.API.INFO" {
			continue
		}
		t.Run("without "+subject, func(t *testing.T) {
			url, b := start(t, strings.Replace(strings.Replace(file, grant, "", 1), "users = [", "users = [{user: admin, password: three}\n", 1))
			want := "may not publish to " + strings.TrimRight(subject, "*>")
			_, before := worst(b.Check(t.Context()))
			if err := serve(t, b, natstest.Connect(t, url, nats.UserInfo("admin", "three"))); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %q", err, want)
			}
			if !strings.Contains(subject, "BOOKMARKS") && !strings.Contains(before, want) {
				t.Errorf("Check found %q, want %q", before, want)
			}
		})
	}
}
