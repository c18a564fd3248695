package kafka

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// withOAuth returns settings for the real broker's SASL listener. The fake knows no
// OAUTHBEARER, so this plays its part, with sessions of the given length.
func withOAuth(t *testing.T, k *kafkatest.Broker, oauth config.OAuth, session time.Duration) config.Config {
	cfg := k.Config()
	oauth.Extensions = "logicalCluster=lkc-1, identityPoolId=pool-2"
	if k.Fake == nil {
		cfg.Bus = k.Secured(kafkatest.SASLOverTLS)
	} else {
		message := regexp.MustCompile("^n,,\x01auth=Bearer [^.]+\\.([^.]+)\\.\x01logicalCluster=lkc-1\x01identityPoolId=pool-2\x01\x01$")
		k.Fake.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
			k.Fake.KeepControl()
			login, ok := req.(*kmsg.SASLAuthenticateRequest)
			if !ok {
				return req.ResponseKind(), nil, req.Key() == kmsg.SASLHandshake.Int16()
			}
			res := req.ResponseKind().(*kmsg.SASLAuthenticateResponse)
			res.SASLAuthBytes = []byte(`{"status":"invalid_token"}`)
			if parts := message.FindSubmatch(login.SASLAuthBytes); parts != nil &&
				bytes.Contains(must(base64.RawURLEncoding.DecodeString(string(parts[1]))), []byte(`"aud":"kafka"`)) {
				res.SASLAuthBytes, res.SessionLifetimeMillis = nil, session.Milliseconds()
			}
			return res, nil, true
		})
	}
	cfg.Bus = config.Bus{URL: cfg.Bus.URL, TLS: cfg.Bus.TLS, SASL: "oauthbearer", OAuth: oauth}
	check(t, cfg.Validate())
	return cfg
}

// echo returns a function that writes an event and reads it back, always on one reader.
func echo(t *testing.T, b *kafkaBus) func() {
	reader := must(b.Input(0).Open(patient(t), must(b.Input(0).Extent(patient(t))).End))
	t.Cleanup(func() { reader.Close() })
	return func() {
		t.Helper()
		check(t, b.Append(patient(t), []pipeline.Message{{Lot: "L"}}))
		_, err := reader.Read(patient(t))
		check(t, err)
	}
}

// tokenLife leaves a real broker, which ends a session with its token, room for a busy machine.
func tokenLife(k *kafkatest.Broker) time.Duration {
	if k.Fake == nil {
		return 12 * time.Second
	}
	return 2 * time.Second
}

func TestOAuthTokensAreRenewedBeforeTheyExpire(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	issuer := k.Issuer(tokenLife(k))
	cfg := withOAuth(t, k, issuer.Settings, 300*time.Millisecond)
	check(t, exercise(t, cfg))

	b, before := prepared(t, cfg), issuer.Issued.Load()
	roundTrip := echo(t, b)
	proctest.Until(t, "the first token is two renewals old", func() bool { roundTrip(); return issuer.Issued.Load() >= before+2 })
	if losses := b.client.ConnectionLosses(); losses > 0 {
		t.Errorf("the broker closed %d connections", losses)
	}

	issuer.Down.Store(true)
	proctest.Until(t, "the token has run out", func() bool {
		return strings.Contains(fmt.Sprint(b.Append(patient(t), []pipeline.Message{{Lot: "L"}})), "the OAuth issuer answered 503")
	})
	issuer.Down.Store(false)
	proctest.Eventually(t, func() error { return b.Append(patient(t), []pipeline.Message{{Lot: "L"}}) })
}

func TestAnOAuthTokenFileIsReadAgain(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	issuer, file := k.Issuer(0), filepath.Join(t.TempDir(), "token")
	b := open(t, withOAuth(t, k, config.OAuth{TokenFile: file}, 300*time.Millisecond))
	prepare := func() error { _, err := b.Prepare(patient(t), 0); return err }
	wantWords(t, prepare(), "cannot read oauth.token_file")

	wrong := issuer.Token("another service", time.Hour)
	check(t, os.WriteFile(file, []byte(wrong), 0o600))
	if err := prepare(); !strings.Contains(fmt.Sprint(err), "refused the OAuth token") || strings.Contains(err.Error(), wrong) {
		t.Errorf("got %v", err)
	}

	firstEnds := time.Now().Add(tokenLife(k) + time.Second)
	check(t, os.WriteFile(file, []byte(issuer.Token("kafka", tokenLife(k))+"\n"), 0o600))
	check(t, prepare())
	roundTrip := echo(t, b)
	check(t, os.WriteFile(file, []byte(issuer.Token("kafka", time.Hour)), 0o600))
	proctest.Until(t, "the first token has expired", func() bool { roundTrip(); return time.Now().After(firstEnds) })
}

func TestAWrongClientSecretIsNamedAndNotShown(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	settings := k.Issuer(time.Hour).Settings
	settings.ClientSecret = config.NewSecret("hunter2")
	problems := described(open(t, withOAuth(t, k, settings, 0)).Check(patient(t)), broker.Problem)
	if wantWords(t, problems, "401", "invalid_client", "client_secret"); strings.Contains(problems, "hunter2") {
		t.Error("the finding shows the secret")
	}
}

func TestARefusedOAuthTokenIsReplaced(t *testing.T) {
	t.Parallel()
	for _, way := range []string{"challenge", "error code", "close"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			k := kafkatest.StartFake(t)
			var first []byte // The fake runs one control function at a time.
			k.Fake.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
				k.Fake.KeepControl()
				login, ok := req.(*kmsg.SASLAuthenticateRequest)
				if !ok {
					return req.ResponseKind(), nil, req.Key() == kmsg.SASLHandshake.Int16()
				} else if first == nil {
					first = bytes.Clone(login.SASLAuthBytes)
				}
				res := req.ResponseKind().(*kmsg.SASLAuthenticateResponse)
				switch {
				case !bytes.Equal(login.SASLAuthBytes, first):
				case way == "challenge":
					res.SASLAuthBytes = []byte(`{"status":"invalid_token"}`)
				case way == "error code":
					res.ErrorCode = kerr.SaslAuthenticationFailed.Code
				default:
					return nil, net.ErrClosed, true
				}
				return res, nil, true
			})
			cfg := k.Config()
			cfg.Bus.SASL, cfg.Bus.OAuth = "oauthbearer", k.Issuer(time.Hour).Settings
			b := open(t, cfg)
			proctest.Eventually(t, func() error { _, err := b.Prepare(patient(t), 0); return err })
		})
	}
}
