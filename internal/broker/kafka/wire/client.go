// Package wire talks to Kafka brokers through kafka-go's protocol, SASL and
// compression packages.
//
// It stands in for kafka-go's Reader, Writer and Transport. Those deliver
// aborted records, know no topic ids, answer from stale metadata, and cannot
// interrupt a request.
package wire

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/sasl"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/certs"
)

const (
	dialTimeout = 5 * time.Second
	// requestTimeout is above ackTimeout. A broker that was replaced is given up
	// much sooner: see unlessReplaced.
	requestTimeout = 30 * time.Second
	// maxIdleTime is below the time after which brokers and load balancers hang up.
	maxIdleTime  = 3 * time.Minute
	maxIdleConns = 32 // for each broker
)

var errClosed = errors.New("the Kafka client is closed")

// Client is a pool of connections to one cluster, safe for concurrent use. A
// request has a connection to itself, so a long poll delays nothing else.
type Client struct {
	seeds []string
	tls   *tls.Config
	sasl  sasl.Mechanism
	user  string

	life   context.Context // ends at Close
	end    context.CancelFunc
	losses atomic.Uint64
	probes sync.WaitGroup
	// spare is the last request's buffer. A sync.Pool would lose it too often, since collections are frequent.
	spare atomic.Pointer[[]byte]

	mu           sync.Mutex
	idle         map[string][]*conn
	brokers      []string // seeds and advertised addresses, in the order to try them
	advertised   []string
	silent       map[string]*silence // by address
	compacted    map[string]bool     // by topic, as last heard
	failures     int                 // about any topic
	topics       map[string]*Topic
	coordinators map[string]string
	batchLimits  map[string]int // by topic, where one has refused a batch as too large
}

// NewClient checks the settings. It does not connect.
func NewClient(cfg config.Bus) (*Client, error) {
	c := &Client{
		user:         cfg.User,
		silent:       map[string]*silence{},
		compacted:    map[string]bool{},
		idle:         map[string][]*conn{},
		topics:       map[string]*Topic{},
		coordinators: map[string]string{},
		batchLimits:  map[string]int{},
	}
	var err error
	if c.seeds, err = parseURL(cfg.URL); err != nil {
		return nil, err
	}
	if c.tls, err = certs.Load(cfg.TLS); err != nil {
		return nil, err
	}
	if c.sasl, err = mechanism(cfg); err != nil {
		return nil, err
	}
	c.brokers = c.seeds
	c.life, c.end = context.WithCancel(context.Background())
	return c, nil
}

func parseURL(url string) ([]string, error) {
	if strings.Contains(url, "@") {
		return nil, errors.New("a Kafka URL holds no credentials: set user and password instead")
	}
	if !strings.HasPrefix(url, "kafka://") {
		return nil, fmt.Errorf("%q is no Kafka URL: write kafka://host:port[,host:port]", url)
	}
	var seeds []string
	for seed := range strings.SplitSeq(url, ",") {
		seed = strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(seed), "kafka://"), "/")
		host, port, err := net.SplitHostPort(seed)
		if err != nil {
			host, port, err = net.SplitHostPort(seed + ":9092")
		}
		if err != nil || host == "" || port == "" || strings.Trim(port, "0123456789") != "" {
			return nil, fmt.Errorf("%q in %q is no broker address: write host:port", seed, url)
		}
		seeds = append(seeds, net.JoinHostPort(host, port))
	}
	return seeds, nil
}

// Close closes every connection, which interrupts every request.
func (c *Client) Close() error {
	c.mu.Lock()
	c.end() // under the lock, so that no probe starts afterwards
	c.mu.Unlock()
	c.probes.Wait()
	return nil
}

// ConnectionLosses counts the connections that have failed. While it stands still, no
// broker in use has restarted.
func (c *Client) ConnectionLosses() uint64 { return c.losses.Load() }

// take returns an idle connection to addr, or a new one.
func (c *Client) take(ctx context.Context, addr string) (cn *conn, reused bool, err error) {
	if c.life.Err() != nil {
		return nil, false, errClosed
	}
	c.mu.Lock()
	for cn == nil && len(c.idle[addr]) > 0 {
		last := len(c.idle[addr]) - 1
		cn, c.idle[addr] = c.idle[addr][last], c.idle[addr][:last]
		if cn.expired() {
			cn.close()
			cn = nil
		}
	}
	c.mu.Unlock()
	if cn != nil {
		return cn, true, nil
	}
	cn, err = c.dial(ctx, addr)
	return cn, false, err
}

func (c *Client) release(cn *conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.idle[cn.addr]) == maxIdleConns {
		cn.close()
		return
	}
	c.idle[cn.addr] = append(c.idle[cn.addr], cn)
}

// invalidate drops whatever may be out of date once a broker has failed.
func (c *Client) invalidate(addr string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closeIdle(addr)
	clear(c.topics)
	clear(c.coordinators)
}

func (c *Client) closeIdle(addr string) {
	for _, cn := range c.idle[addr] {
		cn.close()
	}
	delete(c.idle, addr)
}

// with lends use a connection to addr. If use is repeatable, and finds that the
// broker has hung up on an idle connection, it runs again on a new one.
func (c *Client) with(ctx context.Context, addr string, repeatable bool, use func(*conn) error) error {
	for {
		cn, reused, err := c.take(ctx, addr)
		if err != nil {
			return err
		}
		if err = use(cn); err == nil {
			c.release(cn)
			return nil
		}
		cn.close()
		if !repeatable || !reused || !errors.Is(err, errHungUp) {
			return err
		}
		repeatable = false
	}
}

// call sends a request that may safely be sent twice.
func call[Response protocol.Message](ctx context.Context, c *Client, addr string, req protocol.Message) (res Response, err error) {
	err = c.with(ctx, addr, true, func(cn *conn) error {
		res, err = roundTrip[Response](ctx, cn, req)
		return err
	})
	return res, err
}
