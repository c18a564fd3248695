package proctest

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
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
	closed  chan struct{}

	mu   sync.Mutex
	open chan struct{} // closed while the link works
}

// NewProxy stands in front of every address of a nats:// or kafka:// URL. A
// NATS cluster must not advertise its own addresses, and Kafka's must be plain.
func NewProxy(t testing.TB, url string) *Proxy {
	t.Helper()
	p := &Proxy{aliases: map[string][]byte{}, closed: make(chan struct{}), open: make(chan struct{})}
	close(p.open)
	t.Cleanup(func() {
		close(p.closed)
		p.workers.Wait()
	})
	scheme, hosts, _ := strings.Cut(url, "://")
	var fronts []string
	targets := map[net.Listener]string{}
	for target := range strings.SplitSeq(hosts, ",") {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		p.closeAtEnd(nil, listener)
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
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.open = make(chan struct{})
}

// Heal undoes Cut. What was held back arrives late.
func (p *Proxy) Heal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.open)
}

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
			done := make(chan struct{})
			defer close(done)
			p.closeAtEnd(done, client, server)
			p.workers.Go(func() { p.pump(server, client, readChunk) })
			if len(p.aliases) > 0 {
				p.pump(client, server, p.readKafkaResponse)
			} else {
				p.pump(client, server, readChunk)
			}
		})
	}
}

func (p *Proxy) closeAtEnd(done <-chan struct{}, closers ...io.Closer) {
	p.workers.Go(func() {
		select {
		case <-done:
		case <-p.closed:
		}
		for _, c := range closers {
			c.Close()
		}
	})
}

// pass waits while the link is cut.
func (p *Proxy) pass() {
	p.mu.Lock()
	open := p.open
	p.mu.Unlock()
	select {
	case <-open:
	case <-p.closed:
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
