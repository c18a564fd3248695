package wire

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"example.com/bcestream/config"
)

// tlsFor returns the TLS settings for one broker. An ingress routes by the name
// that a client asks for, so a broker is asked for by the name that it advertises.
// Its certificate may have that name or tls.server_name.
func (c *Client) tlsFor(addr string) *tls.Config {
	c.mu.Lock()
	advertised := slices.Contains(c.advertised, addr)
	c.mu.Unlock()
	settings := c.tls.Clone()
	host, _, _ := net.SplitHostPort(addr)
	if settings.ServerName == "" {
		settings.ServerName = host
	} else if advertised && net.ParseIP(host) == nil {
		// crypto/tls would check the certificate for one name only.
		settings.ServerName, settings.InsecureSkipVerify = host, true
		settings.VerifyConnection = func(s tls.ConnectionState) error {
			return verifyAny(s.PeerCertificates, c.tls.RootCAs, host, c.tls.ServerName)
		}
	}
	return settings
}

// verifyAny does the usual check of a server's chain, for any one of these names.
func verifyAny(chain []*x509.Certificate, roots *x509.CertPool, names ...string) (err error) {
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	for _, cert := range chain[1:] {
		options.Intermediates.AddCert(cert)
	}
	for _, options.DNSName = range names {
		if _, err = chain[0].Verify(options); err == nil {
			return nil
		}
	}
	return &tls.CertificateVerificationError{UnverifiedCertificates: chain, Err: err}
}

func mechanism(cfg config.Bus) (sasl.Mechanism, error) {
	name, password := strings.ToLower(cfg.SASL), cfg.Password.Reveal()
	if name == "oauthbearer" {
		return newOAuth(cfg.OAuth)
	}
	if cfg.User == "" {
		if name != "" || password != "" {
			return nil, errors.New("SASL needs a user")
		}
		return nil, nil
	}
	algorithm := scram.SHA512
	switch name {
	case "", "plain":
		return plain.Mechanism{Username: cfg.User, Password: password}, nil
	case "scram-sha-256":
		algorithm = scram.SHA256
	case "scram-sha-512":
	default:
		return nil, fmt.Errorf("sasl is %q: write plain, scram-sha-256, scram-sha-512 or oauthbearer", cfg.SASL)
	}
	m, err := scram.Mechanism(algorithm, cfg.User, password)
	if err != nil {
		// Not wrapped, because the library's error quotes the password.
		return nil, errors.New("the user or the password holds a character that SCRAM forbids")
	}
	return m, nil
}

func (cn *conn) authenticate(ctx context.Context) error {
	mechanism := cn.client.sasl
	offer, err := roundTrip[*saslhandshake.Response](ctx, cn, &saslhandshake.Request{Mechanism: mechanism.Name()})
	switch {
	case err != nil:
		return err
	case kafka.Error(offer.ErrorCode) == kafka.UnsupportedSASLMechanism:
		return fmt.Errorf("it does not offer SASL %s: set sasl to one of %q", mechanism.Name(), strings.ToLower(strings.Join(offer.Mechanisms, ", ")))
	case offer.ErrorCode != 0:
		return errors.New("this listener does not use SASL: remove sasl and the login, or choose another port")
	}
	session, message, err := mechanism.Start(ctx)
	if err != nil {
		return err
	}
	// A broker refuses a token by a challenge, by an error code, or by closing the connection.
	err = cn.signIn(ctx, session, message)
	if bearer, ok := mechanism.(*oauth); ok && err != nil && ctx.Err() == nil {
		bearer.refused.Store(true)
	}
	return err
}

// signIn sends the first message of a login, and answers the broker until the login is done.
func (cn *conn) signIn(ctx context.Context, session sasl.StateMachine, message []byte) (err error) {
	mechanism := cn.client.sasl
	for done := false; err == nil && !done; {
		var res *saslauthenticate.Response
		if res, err = roundTrip[*saslauthenticate.Response](ctx, cn, &saslauthenticate.Request{AuthBytes: message}); err != nil {
			return fmt.Errorf("signing in with SASL %s, perhaps with wrong credentials: %w", mechanism.Name(), err)
		}
		if _, bearer := mechanism.(*oauth); res.ErrorCode != 0 && bearer {
			return fmt.Errorf("it refused the OAuth token: %.200q", res.ErrorMessage)
		} else if res.ErrorCode != 0 {
			return fmt.Errorf("wrong user or password for %q with SASL %s", cn.client.user, mechanism.Name())
		}
		if res.SessionLifetimeMs > 0 {
			cn.sessionEnd = time.Now().Add(time.Duration(res.SessionLifetimeMs) * time.Millisecond * 4 / 5)
		}
		done, message, err = session.Next(ctx, res.AuthBytes)
	}
	return err
}
