package broker

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/certs"
	"example.com/bcestream/internal/retry"
)

// connectTime bounds the attempt at one server.
const connectTime = 5 * time.Second

// Servers are the addresses in a bus's URL, for protocols whose client library is
// handed an open connection.
type Servers struct {
	addresses []string
	tls       *tls.Config // nil for none
}

// NewServers reads a bus's addresses and certificates. A scheme that ends in s turns
// TLS on even if the settings under tls do not, and has a default port of its own.
func NewServers(cfg config.Bus, defaultPort, securePort string) (s Servers, err error) {
	scheme, list, _ := strings.Cut(cfg.URL, "://")
	if strings.HasSuffix(scheme, "s") {
		cfg.TLS.Enabled, defaultPort = true, securePort
	}
	if s.tls, err = certs.Load(cfg.TLS); err != nil {
		return s, fmt.Errorf("bus.%w", err)
	}
	for address := range strings.SplitSeq(list, ",") {
		address = address[:strings.IndexAny(address+"/", "/?")]
		if _, _, err := net.SplitHostPort(address); err != nil {
			address += ":" + defaultPort
		}
		s.addresses = append(s.addresses, address)
	}
	return s, nil
}

// Connect tries the servers in order, until handshake succeeds with one. It closes
// the connections that it gives up.
func (s Servers) Connect(ctx context.Context, handshake func(ctx context.Context, conn net.Conn, host string) error) (err error) {
	for _, address := range s.addresses {
		if err = s.connect(ctx, address, handshake); err == nil {
			return nil
		}
		if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
			err = fmt.Errorf("the server's certificate is not trusted; check bus.tls.ca and bus.tls.server_name (%w)", err)
		} else if strings.Contains(err.Error(), "tls: ") {
			err = fmt.Errorf("TLS failed; check the port and the settings under bus.tls (%w)", err)
		}
		err = fmt.Errorf("connect to %s: %w", address, err)
	}
	return err
}

func (s Servers) connect(ctx context.Context, address string, handshake func(context.Context, net.Conn, string) error) (err error) {
	ctx, cancel := context.WithTimeout(ctx, connectTime)
	defer cancel()
	dial := (&net.Dialer{}).DialContext
	if s.tls != nil {
		// In TLS 1.3 a server refuses a client after the client's handshake has ended, and a reset
		// can overtake the alert that says why. The server's request is the only sure sign.
		secure, asked := s.tls.Clone(), false
		secure.GetClientCertificate = func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
			asked = true
			if len(secure.Certificates) == 0 || request.SupportsCertificate(&secure.Certificates[0]) != nil {
				return &tls.Certificate{}, nil
			}
			return &secure.Certificates[0], nil
		}
		defer func() {
			if err != nil && asked {
				err = fmt.Errorf("%w; the server asked for a client certificate: if it needs one, check bus.tls.cert and bus.tls.key", err)
			}
		}()
		dial = (&tls.Dialer{Config: secure}).DialContext
	}
	conn, err := dial(ctx, "tcp", address)
	if err != nil {
		return err
	}
	host, _, _ := net.SplitHostPort(address)
	disarm := context.AfterFunc(ctx, func() { conn.Close() })
	if err = handshake(ctx, conn, host); !disarm() {
		err = fmt.Errorf("the server does not answer: %w", ctx.Err())
	}
	if err != nil {
		conn.Close()
	}
	return err
}

// Await repeats try until it succeeds, finds the bus unusable, or ctx ends, and tells
// each setback to waiting. The end of ctx explains nothing, so it returns the setback before.
func Await[T any](ctx context.Context, every time.Duration, try func() (T, error), waiting func(error)) (T, error) {
	for last := error(nil); ; {
		result, err := try()
		if err == nil || errors.Is(err, ErrUnusable) {
			return result, err
		} else if ctx.Err() == nil || last == nil {
			last = err
			waiting(err)
		}
		if !retry.Sleep(ctx, every) {
			return result, last
		}
	}
}
