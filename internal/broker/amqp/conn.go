// Package amqp reads and writes a site's AMQP 1.0 broker, such as the RabbitMQ to
// which IPC-CFX machines publish.
package amqp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
)

// Transport is AMQP 1.0. Its Site is a broker.Queue.
var Transport = broker.Transport{Name: "amqp", OpenSite: openSite, CheckTopic: checkAddress}

const (
	// answerTime is how long the broker may take to answer. A full queue never does.
	answerTime = 10 * time.Second
	// idleTime is the silence after which a connection counts as dead.
	idleTime = 15 * time.Second
)

type site struct {
	cfg     config.Bus
	servers broker.Servers

	mu     sync.Mutex
	sender *sender // nil until there is something to send
}

func openSite(cfg config.Bus, _ *slog.Logger) (broker.Site, error) {
	servers, err := broker.NewServers(cfg, "5672", "5671")
	return &site{cfg: cfg, servers: servers}, err
}

func checkAddress(address string) error {
	if len(address) > 255 || strings.ContainsFunc(address, unicode.IsControl) {
		return errors.New("an AMQP address has up to 255 bytes, and no control character")
	}
	return nil
}

// conn is a connection with one session. It does not reconnect.
type conn struct {
	*amqp.Conn
	socket  *tap
	session *amqp.Session
	product
}

func (s *site) connect(ctx context.Context) (*conn, error) {
	options := amqp.ConnOptions{IdleTimeout: idleTime, WriteTimeout: answerTime, SASLType: amqp.SASLTypeAnonymous()}
	if s.cfg.User != "" {
		options.SASLType = amqp.SASLTypePlain(s.cfg.User, s.cfg.Password.Reveal())
	} else if s.cfg.TLS.Cert != "" {
		options.SASLType = amqp.SASLTypeExternal("")
	}
	_, servers, _ := strings.Cut(s.cfg.URL, "://")
	_, path, _ := strings.Cut(servers, "/")
	virtualHost, _ := url.PathUnescape(path) // Package config has checked it.

	c := &conn{}
	err := s.servers.Connect(ctx, func(ctx context.Context, socket net.Conn, host string) (err error) {
		if c.socket, options.HostName = newTap(socket), host; virtualHost != "" {
			options.HostName = "vhost:" + virtualHost
		}
		if c.Conn, err = amqp.NewConn(ctx, c.socket, &options); err != nil {
			return fmt.Errorf("%w; check the login, the virtual host, whether the port wants TLS (amqps://), "+
				"and that it speaks AMQP 1.0, for which RabbitMQ 3 needs the plugin rabbitmq_amqp1_0", plain(err))
		}
		if c.session, err = c.NewSession(ctx, nil); err != nil {
			c.close()
			return fmt.Errorf("%w; check the virtual host, and this user's permissions in it", plain(err))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	c.product = productOf(c.Properties())
	return c, nil
}

// close ends in bounded time, even if the broker is gone.
func (c *conn) close() {
	defer time.AfterFunc(time.Second, func() { c.socket.Close() }).Stop()
	c.Close()
}

// plain gives a broker's error as its condition and description.
func plain(err error) error {
	if remote, ok := errors.AsType[*amqp.Error](err); ok && remote != nil {
		return fmt.Errorf("%s: %.300s", remote.Condition, remote.Description)
	} else if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("the broker does not answer")
	}
	return err
}

func isCondition(err error, condition amqp.ErrCond) bool {
	remote, ok := errors.AsType[*amqp.Error](err)
	return ok && remote != nil && remote.Condition == condition
}

// peek attaches to a queue without credit, so that no message is delivered, and
// detaches again. A refusal ends a session, so it uses one of its own.
func (c *conn) peek(ctx context.Context, address string, filters ...amqp.LinkFilter) error {
	session, err := c.NewSession(ctx, nil)
	if err != nil {
		return err
	}
	defer session.Close(ctx)
	_, err = session.NewReceiver(ctx, address, &amqp.ReceiverOptions{Credit: -1, Filters: filters, SourceCapabilities: c.capabilities()})
	return c.explainTopic(err)
}
