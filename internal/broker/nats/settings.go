package nats

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/nats-io/nats.go"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/certs"
)

// security returns the options for TLS and for logging in. Package config has
// made sure that there is at most one way to log in.
func security(cfg config.Bus) ([]nats.Option, error) {
	options := []nats.Option{nats.UserInfo(cfg.User, cfg.Password.Reveal()), nats.Token(cfg.Token.Reveal())}
	if cfg.Credentials != "" {
		if err := checkCredentials(cfg.Credentials); err != nil {
			return nil, fmt.Errorf("bus.credentials: %w", err)
		}
		options = append(options, nats.UserCredentials(cfg.Credentials))
	}
	if cfg.NKey != "" {
		option, err := nats.NkeyOptionFromSeed(cfg.NKey)
		if err != nil {
			return nil, fmt.Errorf("bus.nkey: want a file with a user's seed: %w", withoutSeed(err, cfg.NKey))
		}
		options = append(options, option)
	}
	secure, err := certs.Load(cfg.TLS)
	if err != nil {
		return nil, fmt.Errorf("bus.%w", err)
	}
	if secure != nil {
		options = append(options, nats.Secure(secure))
	}
	return options, nil
}

func checkCredentials(file string) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return withoutSeed(err, file)
	}
	if _, err := nats.NkeyOptionFromSeed(file); err != nil || !strings.Contains(string(text), "USER JWT") {
		return fmt.Errorf("%s is not a .creds file with a user's JWT and seed", file)
	}
	return nil
}

// withoutSeed keeps a secret out of an error, where it was given in place of
// the name of its file.
func withoutSeed(err error, file string) error {
	if strings.Contains(file, "-----BEGIN") || strings.HasPrefix(file, "SU") && len(file) >= 58 {
		return errors.New("give the name of the file, not its contents")
	}
	return err
}

// diagnose says in plain words why a connection failed.
func diagnose(err error) error {
	text := strings.ToLower(err.Error())
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case errors.Is(err, nats.ErrNoServers):
		return errors.New("connection refused")
	case strings.Contains(text, "authorization violation"), strings.Contains(text, "authentication"):
		return fmt.Errorf("the server refused the login; check the user, password, token, credentials or NKey (%w)", err)
	case errors.Is(err, nats.ErrSecureConnWanted):
		return errors.New("TLS is on here, but the server does not offer it")
	case untrusted:
		return fmt.Errorf("TLS: the server's certificate is not trusted; check bus.tls.ca and bus.tls.server_name (%w)", err)
	case errors.Is(err, nats.ErrTLS), strings.Contains(text, "tls:"):
		return fmt.Errorf("TLS failed; if the server wants a client certificate, check bus.tls.cert and bus.tls.key (%w)", err)
	case errors.Is(err, io.EOF):
		return errors.New("the server closed the connection")
	}
	return err
}
