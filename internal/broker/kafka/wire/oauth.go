package wire

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
	"golang.org/x/sync/semaphore"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/certs"
	"example.com/bcestream/internal/decode/textfile"
)

const (
	maxTokenBytes = 64 << 10
	// defaultTokenLife is for an issuer that does not say how long a token lasts.
	defaultTokenLife = 10 * time.Minute
	// renewTimeout bounds a renewal while the old token still serves.
	renewTimeout = 2 * time.Second
	// issuerPause is the least time between two requests to the issuer.
	issuerPause = time.Second
)

// oauth is SASL OAUTHBEARER (RFC 7628). Each new connection signs in with the
// current token. The broker ends a session when its token does, and says when, so
// the pool replaces the connection before that as with any other mechanism.
type oauth struct {
	file       string
	issuer     clientcredentials.Config
	http       *http.Client
	extensions string

	// refused is set when a broker has not taken the token, as when the issuer has changed its key.
	refused atomic.Bool

	turn *semaphore.Weighted // held while the rest is used
	// token is renewed from renewAt on, and used until expires if that fails.
	token                   string
	asked, renewAt, expires time.Time
	err                     error // of the last request
}

func newOAuth(cfg config.OAuth) (sasl.Mechanism, error) {
	trust, err := certs.Load(config.TLS{CA: cfg.CA})
	if err != nil {
		return nil, fmt.Errorf("oauth.ca: %w", err)
	}
	o := &oauth{
		file: cfg.TokenFile, turn: semaphore.NewWeighted(1),
		issuer: clientcredentials.Config{TokenURL: cfg.TokenURL, ClientID: cfg.ClientID, ClientSecret: cfg.ClientSecret.Reveal(), Scopes: strings.Fields(cfg.Scope)},
		http: &http.Client{
			Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true},
			// A redirect could take the secret to another host.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
	for pair := range strings.FieldsFuncSeq(cfg.Extensions, func(r rune) bool { return r == ',' }) {
		o.extensions += strings.TrimSpace(pair) + "\x01"
	}
	return o, nil
}

func (o *oauth) Name() string { return "OAUTHBEARER" }

func (o *oauth) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	get := o.issued
	if o.file != "" {
		get = o.readFile
	}
	token, err := get(ctx)
	if err != nil {
		return nil, nil, err
	}
	if token == "" || len(token) > maxTokenBytes || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, nil, errors.New("the OAuth token is empty, over 64 KiB, or more than one word of ASCII")
	}
	return o, []byte("n,,\x01auth=Bearer " + token + "\x01" + o.extensions + "\x01"), nil
}

// Next takes the broker's answer, which is empty unless it refuses the token.
func (o *oauth) Next(_ context.Context, challenge []byte) (done bool, response []byte, err error) {
	if len(challenge) == 0 {
		return true, nil, nil
	}
	return false, nil, fmt.Errorf("it refused the OAuth token; check its audience, issuer and expiry: %.200q", challenge)
}

// readFile reads the token each time, since whoever renews it rewrites the file.
func (o *oauth) readFile(context.Context) (string, error) {
	text, err := textfile.ReadFile(o.file, 1<<20)            // Start holds the token to maxTokenBytes.
	if failed, ok := errors.AsType[*os.PathError](err); ok { // The path may be a token, put in the wrong place.
		return "", fmt.Errorf("cannot read oauth.token_file: %w", failed.Err)
	}
	return strings.TrimSpace(string(text)), err
}

// issued returns a token from the issuer. It renews one at half its life, which
// leaves the other half for an outage of the issuer.
func (o *oauth) issued(ctx context.Context) (string, error) {
	if err := o.turn.Acquire(ctx, 1); err != nil {
		return "", fmt.Errorf("waiting for the OAuth issuer: %w", err)
	}
	defer o.turn.Release(1)
	if o.refused.Swap(false) {
		o.renewAt = time.Time{}
	}
	if now := time.Now(); now.After(o.renewAt) && now.Sub(o.asked) >= issuerPause {
		limit := dialTimeout
		if now.Before(o.expires) {
			limit = renewTimeout
		}
		asking, cancel := context.WithTimeout(context.WithValue(ctx, oauth2.HTTPClient, o.http), limit)
		defer cancel()
		token, err := o.issuer.Token(asking)
		if errors.Is(ctx.Err(), context.Canceled) { // That says nothing about the issuer.
			return "", ctx.Err()
		}
		if o.asked, o.err = time.Now(), err; err == nil {
			o.token, o.expires = token.AccessToken, cmp.Or(token.Expiry, now.Add(defaultTokenLife))
			o.renewAt = now.Add(o.expires.Sub(now) / 2)
		}
	}
	if o.err == nil || time.Now().Before(o.expires) {
		return o.token, nil
	}
	if refused, ok := errors.AsType[*oauth2.RetrieveError](o.err); ok { // Its own text has the whole body.
		return "", fmt.Errorf("the OAuth issuer answered %d %.200q; check oauth.token_url, client_id, client_secret and scope",
			refused.Response.StatusCode, strings.TrimSpace(refused.ErrorCode+" "+refused.ErrorDescription))
	}
	// Not wrapped, because a time-out here is not the broker's.
	return "", errors.New("cannot get a token from the OAuth issuer: " + o.err.Error())
}
