package proctest

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
)

// These ports lie below those that systems hand out for port 0 and for outgoing
// connections, so only a program that asks for one by its number can take it.
const firstPort, endPort = 10_000, 32_000

// reserved holds a UDP socket for each TCP port that this process has given out, by row.
// The socket is a lock among test processes, and leaves the TCP port free. It
// stays open until the process ends, so a server finds its port again after a restart.
var reserved sync.Map

// FreeAddresses reserves loopback addresses on which nothing listens.
func FreeAddresses(t testing.TB, n int) []string {
	t.Helper()
	first, addresses := FreePorts(n), make([]string, n)
	for i := range addresses {
		addresses[i] = loopback(first + i)
	}
	return addresses
}

// FreePorts reserves n free ports in a row, and returns the first.
func FreePorts(n int) int {
	var err error
	for range 1000 {
		first := firstPort + rand.IntN(endPort-firstPort-n)
		if err = reserve(first, n); err == nil {
			return first
		}
	}
	panic(fmt.Sprintf("found no %d free ports in a row: %v", n, err))
}

// reserve takes all of the ports or none.
func reserve(first, n int) (err error) {
	var sockets []io.Closer
	defer func() {
		if err != nil {
			for _, socket := range sockets {
				socket.Close()
			}
		}
	}()
	for port := first; port < first+n; port++ {
		socket, err := net.ListenPacket("udp", loopback(port))
		if err != nil {
			return err
		}
		sockets = append(sockets, socket)
		probe, err := net.Listen("tcp", loopback(port))
		if err != nil {
			return err
		}
		probe.Close()
	}
	AwaitClosed()
	reserved.Store(first, sockets)
	return nil
}

func loopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }
