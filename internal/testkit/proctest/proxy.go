package proctest

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// Proxy is a link to a bus that can be cut.
type Proxy struct {
	// URL reaches the bus through the proxy.
	URL string

	// aliases maps a Kafka broker's address, as responses spell it, to the
	// proxy's. Without that a client would go round the proxy.
	aliases map[string][]byte
	workers sync.WaitGroup
	life    context.Context               // ends with the test, and closes every connection
	open    atomic.Pointer[chan struct{}] // closed while the link works
}

// NewProxy stands in front of every address of a nats:// or kafka:// URL. A
// NATS cluster must not advertise its own addresses, and Kafka's must be plain.
func NewProxy(t testing.TB, url string) *Proxy {
	t.Helper()
	life, end := context.WithCancel(context.Background())
	p := &Proxy{aliases: map[string][]byte{}, life: life}
	p.open.Store(new(make(chan struct{})))
	p.Heal()
	t.Cleanup(p.workers.Wait)
	t.Cleanup(end)
	scheme, hosts, _ := strings.Cut(url, "://")
	var fronts []string
	targets := map[net.Listener]string{}
	for target := range strings.SplitSeq(hosts, ",") {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		Must(t, err)
		t.Cleanup(func() { listener.Close() })
		front := listener.Addr().String()
		fronts, targets[listener] = append(fronts, front), target
		if scheme == "kafka" {
			p.aliases[string(kafkaAddress(target))] = kafkaAddress(front)
		}
	}
	for listener, target := range targets {
		p.workers.Go(func() { p.accept(listener, target) })
	}
	p.URL = scheme + "://" + strings.Join(fronts, ",")
	return p
}

// Cut holds back every byte, as a pulled cable does: neither end is told.
func (p *Proxy) Cut() { p.open.Store(new(make(chan struct{}))) }

// Heal undoes Cut. What was held back arrives late.
func (p *Proxy) Heal() { close(*p.open.Load()) }

func (p *Proxy) accept(listener net.Listener, target string) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		p.workers.Go(func() {
			defer client.Close()
			p.pass()
			server, err := net.Dial("tcp", target)
			if err != nil {
				return
			}
			hangUp := func() { client.Close(); server.Close() }
			defer hangUp()
			defer context.AfterFunc(p.life, hangUp)()
			p.workers.Go(func() { p.pump(server, client, readChunk) })
			if len(p.aliases) > 0 {
				p.pump(client, server, p.readKafkaResponse)
			} else {
				p.pump(client, server, readChunk)
			}
		})
	}
}

// pass waits while the link is cut.
func (p *Proxy) pass() {
	select {
	case <-*p.open.Load():
	case <-p.life.Done():
	}
}

func (p *Proxy) pump(to, from net.Conn, read func(io.Reader, []byte) ([]byte, error)) {
	defer to.Close()
	room := make([]byte, 64<<10)
	for {
		data, err := read(from, room)
		p.pass()
		if err != nil {
			return
		}
		if _, err := to.Write(data); err != nil {
			return
		}
	}
}

func readChunk(r io.Reader, room []byte) ([]byte, error) {
	n, err := r.Read(room)
	return room[:n], err
}

func (p *Proxy) readKafkaResponse(r io.Reader, room []byte) ([]byte, error) {
	if _, err := io.ReadFull(r, room[:4]); err != nil {
		return nil, err
	}
	response := bytes.NewBuffer(room[:4])
	if _, err := io.CopyN(response, r, int64(binary.BigEndian.Uint32(room))); err != nil {
		return nil, err
	}
	data := response.Bytes()
	for address, alias := range p.aliases {
		data = bytes.ReplaceAll(data, []byte(address), alias)
	}
	return data, nil
}

// kafkaAddress spells an address as Kafka's protocol does: the host's text,
// then the port in four bytes.
func kafkaAddress(hostPort string) []byte {
	address := netip.MustParseAddrPort(hostPort)
	return binary.BigEndian.AppendUint32([]byte(address.Addr().String()), uint32(address.Port()))
}
