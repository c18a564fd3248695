package wire

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/joingroup"
)

const (
	clientID = "streamer"
	// maxResponseBytes is above the largest request, and so the largest batch,
	// that a broker accepts by default.
	maxResponseBytes = 128 << 20
)

var errHungUp = errors.New("the connection was lost")

// conn is one authenticated connection, for one goroutine.
type conn struct {
	client  *Client
	addr    string
	socket  net.Conn // beneath any TLS, whose own Close can wait for the peer
	wire    *protocol.Conn
	offered map[protocol.ApiKey]versionRange // by the broker
	epochs  map[partitionKey]int32           // the leader epochs that it has confirmed

	detach     func() bool
	ready      bool
	used       time.Time
	sessionEnd time.Time // of SASL; zero for never
}

func (c *Client) connect(ctx context.Context, addr string) (*conn, error) {
	limited, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	defer context.AfterFunc(c.life, cancel)()

	socket, err := new(net.Dialer).DialContext(limited, "tcp", addr)
	if err != nil {
		c.invalidate(addr)
		if slices.Contains(c.seeds, addr) {
			return nil, fmt.Errorf("cannot reach the Kafka broker at %s: %w", addr, err)
		}
		return nil, fmt.Errorf("cannot reach the Kafka broker at %s, an address from the cluster's advertised.listeners: %w", addr, err)
	}
	cn := &conn{client: c, addr: addr, socket: socket, epochs: map[partitionKey]int32{}}
	cn.detach = context.AfterFunc(c.life, func() { socket.Close() })
	if err := cn.open(limited); err != nil {
		cn.close()
		c.invalidate(addr)
		return nil, fmt.Errorf("connecting to the Kafka broker at %s: %w", addr, err)
	}
	cn.ready = true
	return cn, nil
}

func (cn *conn) open(ctx context.Context) error {
	stream := cn.socket
	if cn.client.tls != nil {
		secure := tls.Client(stream, cn.client.tlsFor(cn.addr))
		err := secure.HandshakeContext(ctx)
		if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
			return fmt.Errorf("its TLS certificate is not trusted; check tls.ca and tls.server_name: %w", err)
		} else if err != nil {
			return fmt.Errorf("the TLS handshake failed; check that this listener uses TLS: %w", err)
		}
		stream = secure
	}
	cn.wire = protocol.NewConn(stream, clientID)
	if err := cn.exchange(ctx, requestTimeout, cn.greet); err != nil {
		if cn.client.tls != nil && len(cn.client.tls.Certificates) == 0 && errors.Is(err, errHungUp) {
			return fmt.Errorf("%w; if the listener requires mutual TLS, set tls.cert and tls.key", err)
		}
		return err
	}
	if cn.client.sasl != nil {
		return cn.authenticate(ctx)
	}
	return nil
}

// greet asks for the broker's versions. It looks at the first bytes of the
// answer itself, because kafka-go would take anything for a length.
func (cn *conn) greet() error {
	if err := protocol.WriteRequest(cn.wire, 0, 0, clientID, &apiversions.Request{}); err != nil {
		return err
	}
	head, err := cn.wire.Peek(4)
	const tlsAlert = 0x15
	switch {
	case err != nil && cn.client.tls == nil:
		return fmt.Errorf("%w; if the listener expects TLS, set tls.enabled or tls.ca", err)
	case err != nil:
		return err
	case head[0] == tlsAlert:
		return protocol.Error("it expects TLS: set tls.enabled or tls.ca")
	case binary.BigEndian.Uint32(head) > 1<<16:
		return protocol.Errorf("it does not speak Kafka: its answer begins %q", head)
	}
	_, res, err := protocol.ReadResponse(cn.wire, protocol.ApiVersions, 0)
	if err != nil {
		return err
	}
	cn.offered = map[protocol.ApiKey]versionRange{}
	for _, api := range res.(*apiversions.Response).ApiKeys {
		cn.offered[protocol.ApiKey(api.ApiKey)] = versionRange{api.MinVersion, api.MaxVersion}
	}
	return nil
}

// expired reports whether the broker may be about to hang up.
func (cn *conn) expired() bool {
	return !cn.used.IsZero() && time.Since(cn.used) > maxIdleTime ||
		!cn.sessionEnd.IsZero() && time.Now().After(cn.sessionEnd)
}

func (cn *conn) close() {
	cn.detach()
	cn.socket.Close()
}

// exchange runs talk, which writes a request and reads its answer, within
// limit and ctx. After an error the connection is of no more use.
func (cn *conn) exchange(ctx context.Context, limit time.Duration, talk func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	first := cn.ready && cn.used.IsZero()
	_ = cn.socket.SetDeadline(time.Now().Add(limit)) // if it fails, so does talk
	stop := context.AfterFunc(ctx, func() { cn.socket.Close() })
	err := talk()
	var garbled protocol.Error
	switch {
	case !stop():
		if err = ctx.Err(); errors.Is(err, context.Canceled) {
			return err
		}
		err = fmt.Errorf("no answer in time: %w", err)
	case err == nil:
		if cn.ready {
			cn.used = time.Now()
		}
		return nil
	case cn.client.life.Err() != nil:
		return errClosed
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = fmt.Errorf("no answer within %v", limit)
	case errors.As(err, &garbled):
	default:
		// Not wrapped, because to a Reader's caller io.EOF is the end of the log.
		err = fmt.Errorf("%w (%s)", errHungUp, err.Error())
		if first && cn.client.sasl == nil {
			err = fmt.Errorf("%w; if the listener expects SASL, set user, password and sasl", err)
		}
	}
	if !cn.ready {
		return err
	}
	cn.client.losses.Add(1)
	cn.client.invalidate(cn.addr)
	return fmt.Errorf("the Kafka broker at %s: %w", cn.addr, err)
}

func roundTrip[Response protocol.Message](ctx context.Context, cn *conn, req protocol.Message) (res Response, err error) {
	version, err := cn.version(req.ApiKey())
	if err != nil {
		return res, err
	}
	limit := requestTimeout
	if join, ok := req.(*joingroup.Request); ok { // It is answered when the rebalance ends.
		limit += time.Duration(join.RebalanceTimeoutMS) * time.Millisecond
	}
	err = cn.exchange(ctx, limit, func() error {
		msg, err := protocol.RoundTrip(cn.wire, version, 0, clientID, req)
		if err == nil {
			res = msg.(Response)
		}
		return err
	})
	return res, err
}

// raw sends a request and has parse read the answer, for those answers that
// kafka-go does not know or misreads. parse may keep the bytes. The request is
// either a message for kafka-go to encode, or, if that is nil, a whole frame.
func (cn *conn) raw(ctx context.Context, req protocol.Message, frame []byte, parse func(*cursor)) (err error) {
	var version int16
	if req != nil {
		if version, err = cn.version(req.ApiKey()); err != nil {
			return err
		}
	}
	return cn.exchange(ctx, requestTimeout, func() (err error) {
		if req != nil {
			err = protocol.WriteRequest(cn.wire, version, 0, clientID, req)
		} else {
			_, err = cn.wire.Write(frame)
		}
		if err != nil {
			return err
		}
		var head [4]byte
		if _, err := io.ReadFull(cn.wire, head[:]); err != nil {
			return err
		}
		size := binary.BigEndian.Uint32(head[:])
		if size > maxResponseBytes {
			return protocol.Errorf("an answer of %d bytes is above the limit of %d", size, maxResponseBytes)
		}
		r := cursor{rest: make([]byte, size), flexible: req == nil, version: version}
		if _, err := io.ReadFull(cn.wire, r.rest); err != nil {
			return err
		}
		correlation := r.int32()
		r.tags()
		if parse(&r); r.short || correlation != 0 {
			return protocol.Error("its answer is malformed")
		}
		return nil
	})
}
