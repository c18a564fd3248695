package mqtt

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	v5 "github.com/eclipse/paho.golang/packets"
	v3 "github.com/eclipse/paho.mqtt.golang/packets"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
)

const (
	keepAliveSeconds = 60
	// answerTime is how long the broker may take to answer, or to take what we write.
	answerTime = 10 * time.Second
	// maxPacketBytes is the most that is kept of a packet. A message that is cut to
	// this is still too large for a bridge, which rejects it.
	maxPacketBytes = event.MaxMessageBytes + 256<<10
)

var (
	errClosed  = errors.New("the broker closed the connection")
	errVersion = errors.New("the broker does not speak this version of MQTT")
	errLogin   = errors.New("the broker refused the login; check bus.user, bus.password and bus.tls")

	errNoSession = errors.New("the broker ends a session with its connection, which loses what is sent while the bridge is away; allow lasting sessions")
)

// conn is one connection, for one goroutine. It has no goroutine of its own, and it
// neither reconnects nor acknowledges by itself.
type conn struct {
	net.Conn
	codec
	in  *bufio.Reader
	out *bufio.Writer

	sessionPresent bool
	sendQuota      int // the most unacknowledged messages that the broker takes
	keepAlive      time.Duration
	terms
}

// visit connects in order to send or to check, and leaves every lasting session as it is.
//
// A broker may ignore the client id and give each login one session, as Mosquitto does with
// use_username_as_clientid. A clean start would then wipe a bridge's session. So visit first
// asks for a lasting one. If the broker has a session for a random id, that is another
// client's, and sessionPresent says so: the caller must then acknowledge nothing, subscribe
// to nothing, and leave soon. Otherwise a clean start ends the session that we have just made.
func (s *site) visit(ctx context.Context) (*conn, error) {
	id := "streamer" + rand.Text()[:15] // Every broker takes up to 23 letters and digits.
	first, err := s.connect(ctx, hello{clientID: id, lasting: true}, nil)
	if err != nil || first.sessionPresent {
		return first, err
	}
	first.leave()
	c, err := s.connect(ctx, hello{clientID: id}, nil)
	if err == nil {
		c.keepsNoSession, c.sessionLimit = first.keepsNoSession, first.sessionLimit
	}
	return c, err
}

// connect speaks version 5, unless the URL or the broker's answer say otherwise. onAsk is a
// broker.Subscriber's, or nil.
func (s *site) connect(ctx context.Context, h hello, onAsk func(open bool) error) (c *conn, err error) {
	h.user, h.password, h.reads = s.cfg.User, s.cfg.Password.Reveal(), onAsk != nil
	if !h.reads {
		onAsk = func(bool) error { return nil }
	}
	using := func(version codec) error {
		return s.servers.Connect(ctx, func(ctx context.Context, nc net.Conn, _ string) error {
			if err := onAsk(true); err != nil {
				return err
			}
			c = &conn{Conn: nc, codec: version, in: bufio.NewReaderSize(nc, 256<<10), out: bufio.NewWriterSize(nc, 32<<10)}
			err := c.handshake(h)
			// A closed connection counts as turned away: a proxy does that while its broker is down.
			if err != nil && ctx.Err() == nil {
				err = errors.Join(err, onAsk(false))
			}
			return err
		})
	}
	if strings.HasSuffix(s.cfg.URL, "?version=3.1.1") {
		err = using(version3{})
	} else if err = using(version5{}); errors.Is(err, errVersion) {
		err = using(version3{})
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (c *conn) handshake(h hello) error {
	if err := c.send(func() error { return c.connect(c.out, h) }); err != nil {
		return err
	}
	ack, err := c.read()
	switch {
	case errors.Is(err, errClosed):
		return fmt.Errorf("%w; check the port, whether it wants TLS (mqtts://), and whether its URL needs ?version=3.1.1", err)
	case err != nil:
		return err
	case ack.kind != v5.CONNACK:
		return errors.New("the server does not speak MQTT")
	case ack.code == v3.ErrRefusedBadProtocolVersion, ack.code == v5.ConnackUnsupportedProtocolVersion:
		return errVersion
	case ack.code == v3.ErrRefusedBadUsernameOrPassword, ack.code == v3.ErrRefusedNotAuthorised,
		ack.code == v5.ConnackBadUsernameOrPassword, ack.code == v5.ConnackNotAuthorized:
		return fmt.Errorf("%w (%s)", errLogin, ack.reason)
	case ack.code != 0:
		return fmt.Errorf("the broker refused client %s: %s", h.clientID, ack.reason)
	case ack.onlyQoS0:
		return errors.New("the broker allows only QoS 0, which loses messages; allow QoS 1")
	case ack.keepsNoSession && h.reads:
		return errNoSession
	}
	c.terms = ack.terms
	// A 3.1.1 broker states no quota. Mosquitto's default is 20.
	c.sessionPresent, c.sendQuota = ack.sessionPresent, min(int(cmp.Or(ack.receiveMax, 20)), broker.MaxInFlight)
	c.keepAlive = time.Duration(cmp.Or(ack.keepAlive, keepAliveSeconds)) * time.Second
	return nil
}

// send runs a function that writes to c.out, and flushes that.
func (c *conn) send(write func() error) error {
	return plain(cmp.Or(c.SetWriteDeadline(time.Now().Add(answerTime)), write(), c.out.Flush()))
}

func (c *conn) sendBytes(packets []byte) error {
	return c.send(func() error { _, err := c.out.Write(packets); return err })
}

// read waits for the next packet.
func (c *conn) read() (p packet, err error) {
	if err := c.SetReadDeadline(time.Now().Add(answerTime)); err != nil {
		return p, plain(err)
	}
	first, err := c.in.ReadByte()
	if err != nil {
		return p, plain(err)
	}
	length, err := binary.ReadUvarint(c.in) // MQTT's variable byte integer is the same.
	if err != nil {
		return p, plain(err)
	} else if length >= 1<<28 {
		return p, errors.New("the server does not speak MQTT")
	}
	body := make([]byte, min(length, maxPacketBytes))
	if _, err = io.ReadFull(c.in, body); err != nil {
		return p, plain(err)
	}
	for rest := int(length) - len(body); rest > 0; rest -= maxPacketBytes {
		_ = c.SetReadDeadline(time.Now().Add(answerTime)) // If that fails, so does the read.
		if _, err = c.in.Discard(min(rest, maxPacketBytes)); err != nil {
			return p, plain(err)
		}
	}
	p = packet{kind: first >> 4, duplicate: first&8 != 0, qos: first >> 1 & 3, retained: first&1 != 0}
	switch err := c.decode(&p, body); {
	case err != nil && p.kind == v5.PUBLISH && p.qos == 1:
		// It would come again for ever, so keep what there is for the bridge to reject.
		return salvage(p, body)
	case err != nil:
		return p, fmt.Errorf("cannot read a packet of type %d: %w", p.kind, err)
	case p.kind == v5.DISCONNECT:
		return p, fmt.Errorf("%w: %s", errClosed, p.reason)
	}
	return p, nil
}

// salvage reads a message whose properties cannot be read. They become part of its body.
func salvage(p packet, body []byte) (packet, error) {
	if err := (version3{}).decode(&p, body); err != nil {
		return p, fmt.Errorf("cannot read a message: %w", err)
	}
	p.message.Body = append([]byte("unreadable MQTT properties: "), p.message.Body...)
	return p, nil
}

func plain(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) {
		return errClosed
	}
	return err
}

// leave says goodbye, if the broker listens, and closes the connection.
func (c *conn) leave() {
	_ = c.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
	_, _ = c.Write(disconnectPacket)
	c.Close()
}
